"""One gene's fit: the three stages, iterated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.calls import reaches
from nbts_cli.options import Options
from nbts_cli.stages.model.gamma import GammaFit, estimate_gamma
from nbts_cli.stages.model.gene import GeneData
from nbts_cli.stages.model.glarma import Glarma
from nbts_cli.stages.model.regression import Regression, refit, starting_fit
from nbts_cli.stages.selection.plain_lasso import PlainLassoSelector
from nbts_cli.stages.selection.problem import Selection
from nbts_cli.stages.selection.solvers import Engine
from nbts_cli.stages.selection.stability import StabilitySelector

Selector = Callable[[Glarma], Selection]


@dataclass(frozen=True)
class Estimate:
    """β and α on a support, and the γ that goes with them."""

    support: Ints
    regression: Regression
    serial: GammaFit


@dataclass(frozen=True)
class Round:
    gamma: Floats  # the γ that the selection used
    selection: Selection
    estimate: Estimate


@dataclass(frozen=True)
class Fit:
    rounds: list[Round]
    final: Round
    stable: bool
    cycled: bool = False


def fit(data: GeneData, selector: Selector, engine: Engine, options: Options) -> Fit:
    # Stage one: γ by Newton-Raphson, from 0, at the starting GLM's β and α.
    serial = first_serial_fit(data, engine, options)
    rounds: list[Round] = []
    for _ in range(options.iterations):
        # Stage two: select β on the quadratic approximation at the current estimates.
        selection = selector(serial.model)
        support = selection.best_support
        if support is None:
            support = np.flatnonzero(reaches(selection.scores, options.threshold or 1.0))

        # A support fixes β, α and γ, so one that comes back would repeat the rounds since.
        for index, earlier in enumerate(rounds):
            if np.array_equal(earlier.estimate.support, support):
                rounds.append(Round(serial.model.gamma, selection, earlier.estimate))
                cycle = rounds[index + 1 :]
                final = min(cycle, key=lambda entry: _parsimony(entry.estimate.support))
                return Fit(rounds, final, len(cycle) == 1, len(cycle) > 1)

        # Stage three, then the next round's stage one.
        estimate = estimate_on(data, support, engine, options, serial.model.gamma)
        rounds.append(Round(serial.model.gamma, selection, estimate))
        serial = estimate.serial
    return Fit(rounds, rounds[-1], stable=False)


def first_serial_fit(data: GeneData, engine: Engine, options: Options) -> GammaFit:
    return _serial_fit(data, starting_fit(data, engine), np.zeros(options.order), options)


def estimate_on(
    data: GeneData, support: Ints, engine: Engine, options: Options, gamma: Floats
) -> Estimate:
    regression = refit(data, engine, support)
    return Estimate(support, regression, _serial_fit(data, regression, gamma, options))


def lasso_selector(
    data: GeneData, engine: Engine, options: Options, rng: np.random.Generator
) -> PlainLassoSelector | StabilitySelector:
    if options.method == "lasso_cv":
        return PlainLassoSelector(data, engine, rng)
    return StabilitySelector(data, engine, rng, options.subsamples, options.method == "ss_cv")


def _serial_fit(data: GeneData, at: Regression, start: Floats, options: Options) -> GammaFit:
    pearson = options.residuals == "pearson"
    return estimate_gamma(data.counts, at.linear, data.position, start, at.alpha, pearson)


def _parsimony(support: Ints) -> tuple[int, list[int]]:
    """A cycle ends on its smallest support, wherever it was entered."""
    return len(support), support.tolist()
