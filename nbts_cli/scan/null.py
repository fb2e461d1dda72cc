"""The z of the experiment's own unrelated pairs, modules and all."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats, Ints, slots_in
from nbts_cli.background.profiles import by_content
from nbts_cli.kernels.supports import Z_GRID
from nbts_cli.scan.genome import LEVELS_OF_EXPRESSION, Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.weighing import NoisePrior, Terms, Weighed, weigh

_PAIRS = 200_000
_NORMAL_PAIRS = 100  # that are added, for classes of expression with few pairs
_FEWEST_IN_TAIL = 10


def measure_null(genome: Genome, noise: NoisePrior, classes: Membership, given: Weighed) -> Floats:
    """The normal score of each z of Z_GRID: `Membership.strata` × forms × z."""
    # A false pair's z is taken beside the gene's regulators, and so is this.
    residuals = genome.residuals(np.arange(len(genome.genes)), given.likeliest(), given.levels)
    rest, order = replace(genome, genes=residuals), by_content(genome.lncrnas[0])

    def by_expression(keys: Ints) -> list[Floats]:
        keys = keys[slots_in(classes.keys, keys) < 0]
        z, expression = _z(rest, noise, keys), classes.expression(keys)
        return [z[:, expression == level] for level in range(LEVELS_OF_EXPRESSION)]

    nulls = [list(map(normal_scores, z)) for z in by_expression(_at_random(genome, order))]
    # A list may hold few lncRNAs, and one in a module has high z with any genes, listed or not.
    for lncrnas in classes.listed_lncrnas():
        for level, z in enumerate(by_expression(_with_other_genes(genome, order, lncrnas))):
            nulls.append(list(map(_refined, nulls[level], z)))
    return np.array(nulls)


def _at_random(genome: Genome, order: Ints) -> Ints:
    width, fitted = genome.width, np.flatnonzero(genome.is_fitted)
    each = min(max(_PAIRS // max(len(fitted), 1), 1), width)
    draws = np.random.default_rng(0).integers(width, size=(len(genome.genes), 1))[fitted]
    lncrnas = order[(draws + np.arange(each) * (width // each)) % width]
    return (fitted[:, None] * width + lncrnas).ravel()


def _with_other_genes(genome: Genome, order: Ints, listed: Ints) -> Ints:
    """Each lncRNA in proportion to how often it is listed, and with no gene twice."""
    genes = np.random.default_rng(0).permutation(np.flatnonzero(genome.is_fitted))
    times = np.bincount(listed, minlength=genome.width)[order]
    scale = min(len(genes) / max(times.max(), 1), _PAIRS / max(len(listed), 1))
    lncrnas = np.repeat(order, np.ceil(times * scale).astype(int))
    return np.resize(genes, len(lncrnas)) * genome.width + lncrnas


def _z(genome: Genome, noise: NoisePrior, keys: Ints) -> Floats:
    (genes, lncrnas), never = np.divmod(keys, genome.width), np.zeros((1, len(Z_GRID)))
    sets = [
        Terms(genes, lncrnas + form * genome.width, never, 0 * keys, np.zeros(len(keys)))
        for form in range(len(genome.lncrnas))
    ]
    return np.array(weigh(genome, noise, sets, budget=1).z)


def _refined(scores: Floats, sample: Floats) -> Floats:
    """These normal scores, changed by as much as the sample shows them to be wrong."""
    return np.interp(scores, Z_GRID, normal_scores(np.interp(sample, Z_GRID, scores)))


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
