"""One gene's fit in a background, which takes the place of the serial terms in selection."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.gene.fit import Fit, parsimony, selected
from nbts_cli.model.background import Shapes
from nbts_cli.model.gene import GeneData
from nbts_cli.model.influence import symmetric
from nbts_cli.model.mixed import GeneInBackground, fit_in_background
from nbts_cli.model.quadratic import Quadratic
from nbts_cli.options import Options
from nbts_cli.selection.problem import (
    LassoProblem,
    Selection,
    standardised_problem,
)

Selector = Callable[[GeneInBackground, Ints], Selection]


@dataclass(frozen=True)
class Round:
    given: Ints  # the support that the covariance was fitted with
    model: GeneInBackground
    selection: Selection
    support: Ints


def fit(data: GeneData, shapes: Shapes, selector: Selector, options: Options) -> Fit[Round]:
    rounds: list[Round] = []
    given = np.zeros(0, np.int64)
    for _ in range(options.iterations):
        # The gene's shape, variances and outliers, given the lncRNAs found so far.
        model = fit_in_background(data, shapes, given)

        # Select on the rows that this covariance makes independent.
        selection = selector(model, given)
        support = selection.best_support
        if support is None:
            support = selected(selection.scores, options.threshold or 1.0)
        rounds.append(Round(given, model, selection, support))

        # Most genes select nothing, and so end after one round.
        for index, earlier in enumerate(rounds):
            if np.array_equal(earlier.given, support):
                cycle = rounds[index:]
                final = min(cycle, key=lambda entry: parsimony(entry.support))
                return Fit(rounds, final, len(cycle) == 1, len(cycle) > 1)
        given = support
    return Fit(rounds, rounds[-1], stable=False)


def on_whitened_rows(data: GeneData, select: Callable[[LassoProblem], Selection]) -> Selector:
    def selector(model: GeneInBackground, given: Ints) -> Selection:
        root = symmetric(model.fit.whitener)
        quadratic = Quadratic(root @ data.covariates, root @ model.fit.response, root @ data.fixed)
        problem = standardised_problem(quadratic)
        return replace(select(problem), columns=problem.design)

    return selector
