"""The samples: their order in time, their series, and what else the sheet says of them."""

import re
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from nbts_cli.arrays import Ints

MOST_SAMPLES = 10_000  # a longer axis holds genes


@dataclass(frozen=True)
class Samples:
    """Series after series, each in time order. A shared baseline is in the first of its series."""

    names: list[str]
    series: list[str]
    times: list[float]
    time_unit: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)
    sheet: str | None = None
    baselines: dict[str, list[str]] = field(default_factory=dict)  # what a series borrows
    are_unpaired: bool = False  # whether nbts numbered the replicates, so that a series is no run

    @classmethod
    def in_given_order(cls, names: list[str]) -> "Samples":
        return cls(names, [""] * len(names), [float(t + 1) for t in range(len(names))], "sample")

    @classmethod
    def independent(cls, names: list[str]) -> "Samples":
        return cls(names, [""] * len(names), [0.0] * len(names))

    @property
    def position(self) -> Ints:
        return positions_in(self.series)

    @property
    def have_order(self) -> bool:
        return len(set(self.times)) > 1

    def courses(self) -> dict[str, list[int]]:
        """Each series' samples in order, from any baseline that it shares."""
        courses = {
            name: list(map(self.names.index, self.baselines.get(name, ()))) for name in self.series
        }
        for sample, name in enumerate(self.series):
            courses[name].append(sample)
        return courses

    def earlier(self, steps: int) -> Ints:
        """The sample that many steps before each one, or -1."""
        found = np.full(len(self.names), -1)
        for name, course in self.courses().items():
            for before, sample in zip(course, course[steps:], strict=False):
                if self.series[sample] == name:
                    found[sample] = before
        return found


def positions_in(series: list[str]) -> Ints:
    """How many samples precede each one in its series."""
    return np.array([place for _, run in groupby(series) for place, _ in enumerate(run)], np.int64)


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts T2 before T10."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [(int(part), "") if i % 2 else (0, part) for i, part in enumerate(parts)]
