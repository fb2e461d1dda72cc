"""The z of the experiment's own unrelated pairs, modules and all."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats, slots_in
from nbts_cli.kernels.supports import Z_GRID
from nbts_cli.pooled.genome import LEVELS_OF_EXPRESSION, Genome
from nbts_cli.pooled.membership import Membership
from nbts_cli.pooled.sharing import by_content
from nbts_cli.pooled.weighing import NoisePrior, Terms, Weighed, weigh

_PAIRS = 200_000
_NORMAL_PAIRS = 100  # that are added, for classes of expression with few pairs
_FEWEST_IN_TAIL = 10


def measure_null(genome: Genome, noise: NoisePrior, classes: Membership, given: Weighed) -> Floats:
    """The normal score of each z of Z_GRID: classes of expression × forms × z."""
    count, width, fitted = len(genome.genes), genome.width, np.flatnonzero(genome.is_fitted)
    each = min(max(_PAIRS // max(len(fitted), 1), 1), width)
    draws = np.random.default_rng(0).integers(width, size=(count, 1))[fitted]
    places = (draws + np.arange(each) * (width // each)) % width
    lncrnas = by_content(genome.lncrnas[0])[places]
    keys = (fitted[:, None] * width + lncrnas).ravel()
    keys = keys[slots_in(classes.keys, keys) < 0]
    (genes, lncrnas), nothing = np.divmod(keys, width), np.zeros(len(keys))
    sets = [
        Terms(genes, lncrnas + form * width, np.zeros((1, len(Z_GRID))), 0 * keys, nothing)
        for form in range(len(genome.lncrnas))
    ]
    # A false pair's z is taken beside the gene's regulators, and so is this.
    rest = replace(
        genome, genes=genome.residuals(np.arange(count), given.likeliest(), given.levels)
    )
    forms, expression = weigh(rest, noise, sets, budget=1).z, classes.expression(keys)
    return np.array(
        [
            [normal_scores(z[expression == level]) for z in forms]
            for level in range(LEVELS_OF_EXPRESSION)
        ]
    )


def normal_scores(sample: Floats) -> Floats:
    """On Z_GRID. Where a tail runs out of pairs, z is scaled as it was there."""
    steps, halves = Z_GRID[len(Z_GRID) // 2 :], []
    for values in (np.sort(-sample), np.sort(sample)):
        tail = len(values) - np.searchsorted(values, steps)
        scores = -ndtri((tail + _NORMAL_PAIRS * ndtr(-steps)) / (len(values) + _NORMAL_PAIRS))
        last = max(int((tail >= _FEWEST_IN_TAIL).sum()) - 1, 0)
        scores[last + 1 :] = steps[last + 1 :] * (
            scores[last] / steps[last] if steps[last] > 1 else 1
        )
        halves.append(scores)
    return np.concatenate([-halves[0][:0:-1], halves[1]])
