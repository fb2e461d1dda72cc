"""The samples: their order in time, their series, and what else the sheet says of them."""

import re
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.errors import InputError, quoted
from nbts_cli.notes import Notes
from nbts_cli.tables.document import header_key
from nbts_cli.tables.records import Records
from nbts_cli.tables.times import TimeError, parse_times

SAMPLE_COLUMN = ("sample", "sample_id", "sample_name", "samples", "")
SHEET_COLUMNS = {
    "sample": SAMPLE_COLUMN,
    "time": ("time", "time_point", "time_h", "time_hours", "time_min", "time_days"),
}
_MISSING = {"NA", "N/A", "#N/A", "NaN"}


@dataclass(frozen=True)
class Samples:
    """Series after series, each in time order."""

    names: list[str]
    series: list[str]
    times: list[float]
    time_unit: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)
    sheet: str | None = None

    @classmethod
    def in_given_order(cls, names: list[str]) -> "Samples":
        return cls(names, [""] * len(names), [float(t + 1) for t in range(len(names))], "sample")

    @property
    def position(self) -> Ints:
        """How many samples precede each one in its series."""
        return np.concatenate([np.arange(len(list(run))) for _, run in groupby(self.series)])


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts T2 before T10."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [(int(part), "") if i % 2 else (0, part) for i, part in enumerate(parts)]


def parse_sheet(records: Records, notes: Notes) -> Samples:
    names = records.unique(records.column(SAMPLE_COLUMN))
    time_column, series_column = records.column(SHEET_COLUMNS["time"]), records.find(["series"])
    keys = [header_key(heading) for heading in records.header]
    for column, key in enumerate(keys):
        if key and keys.index(key) != column:
            raise InputError(f"{records.name}: two columns named {quoted(records.header[column])}")
    texts = records.filled(time_column)
    try:
        times, unit = parse_times(texts)
    except TimeError as error:
        raise InputError(f"{records.place(error.index, time_column)}: {error.cause}") from None
    series = [""] * len(names) if series_column is None else records.filled(series_column)
    order = sorted(range(len(names)), key=lambda i: (natural_key(series[i]), series[i], times[i]))
    for earlier, later in pairwise(order):
        if (series[earlier], times[earlier]) == (series[later], times[later]):
            within = f" in series {quoted(series[later])}" if series[later] else ""
            raise InputError(
                f"{records.place(later, time_column)}: samples {quoted(names[earlier])} and "
                f"{quoted(names[later])} both have time {quoted(texts[later])}{within}. A series "
                "is one run through time, so give each replicate and condition its own name in a "
                "column called series"
            )
    if len(set(series)) > len({label.casefold() for label in series}):
        notes.warn(f"{records.name}: some series differ only in letter case; they are kept apart")
    columns = {
        key: ["" if records.rows[i][c] in _MISSING else records.rows[i][c] for i in order]
        for c, key in enumerate(keys)
        if key
    }
    return Samples(
        [names[i] for i in order],
        [series[i] for i in order],
        [times[i] for i in order],
        unit,
        columns,
        records.name,
    )
