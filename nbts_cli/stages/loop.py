"""One gene's three stages, iterated until the support is stable."""

from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.calls import reaches
from nbts_cli.options import Options
from nbts_cli.stages.selection.problem import Selection


class Estimate(Protocol):
    """β and α on a support, and the γ that goes with them."""

    @property
    def support(self) -> Ints | None:
        """None for a start that is fitted on no support."""

    @property
    def alpha(self) -> float: ...

    @property
    def gamma(self) -> Floats: ...


AnEstimate = TypeVar("AnEstimate", bound=Estimate)


class Stages(Protocol[AnEstimate]):
    """The paper's are in `glarma_stages`. A background adds its covariance to them."""

    def start(self) -> AnEstimate:
        """Stage one: γ, at a first β and α."""

    def select(self, at: AnEstimate) -> Selection:
        """Stage two: select β on the working response at these estimates."""

    def refit(self, support: Ints, before: AnEstimate) -> AnEstimate:
        """Stage three, β and α on the support, and then the next round's stage one."""


@dataclass(frozen=True)
class Round(Generic[AnEstimate]):
    gamma: Floats  # of its stage one
    selection: Selection
    support: Ints
    estimate: AnEstimate


@dataclass(frozen=True)
class Fit(Generic[AnEstimate]):
    rounds: list[Round[AnEstimate]]
    final: Round[AnEstimate]
    stable: bool
    cycled: bool = False


def iterate(stages: Stages[AnEstimate], options: Options) -> Fit[AnEstimate]:
    estimates = [stages.start()]
    rounds: list[Round[AnEstimate]] = []
    for _ in range(options.iterations):
        current = estimates[-1]
        selection = stages.select(current)
        support = selection.best_support
        if support is None:
            support = np.flatnonzero(reaches(selection.scores, options.threshold or 1.0))

        # A support fixes β, α and γ, so one that comes back would repeat the rounds since.
        for index, earlier in enumerate(estimates):
            if earlier.support is not None and np.array_equal(earlier.support, support):
                rounds.append(Round(current.gamma, selection, support, earlier))
                cycle = rounds[index:]
                final = min(cycle, key=lambda entry: _parsimony(entry.support))
                return Fit(
                    rounds, _with_all_draws(final), stable=len(cycle) == 1, cycled=len(cycle) > 1
                )

        estimates.append(stages.refit(support, current))
        rounds.append(Round(current.gamma, selection, support, estimates[-1]))
    return Fit(rounds, _with_all_draws(rounds[-1]), stable=False)


def _with_all_draws(final: Round[AnEstimate]) -> Round[AnEstimate]:
    completed = final.selection.completed
    return replace(final, selection=completed()) if completed else final


def _parsimony(support: Ints) -> tuple[int, list[int]]:
    """A cycle ends on its smallest support, wherever it was entered."""
    return len(support), support.tolist()
