"""Pairs that are real as part of their class's excess: the odds f_class / f₀ - 1 of equation (5).

Everything here is on the scale of normal scores, on which f₀ is the standard normal density.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.z_scale import Z_GRID, Z_LIMIT, on_grid
from nbts_cli.mixtures import maximise
from nbts_cli.scan.strong_effects import PRIOR_UNRELATED_PAIRS

# The normal components of f_class. The far ones are wider, so that they leave no gaps.
EFFECT_MEANS = np.array([1.5, 3.0, 4.5, 6.0, 8.0, -1.5, -3.0, -4.5, -6.0, -8.0])
_EFFECT_VARIANCES = 1 + (EFFECT_MEANS / Z_LIMIT) ** 2
_CHANCE_GAIN = 4.0  # in log-likelihood, which a class may reach with no effect at all
_START_WEIGHT, _STEPS = 0.005, 60
_LEAST_DENSITY = 1e-3  # a pair's classes together could otherwise leave f₀ a negative weight
# Pairs are pooled on a grid of their normal scores, and of the log odds of a strong effect.
_SCORE_COARSENESS = 2
_LOG_ODDS_GRID = np.arange(-4, 30.25, 0.5)  # the lowest stands for odds of zero


class _Bins(NamedTuple):
    """Pairs that are alike in all that the fit sees."""

    pairs: Ints  # how many each holds
    strong_odds: Floats
    density_ratios: Floats  # bins × (forms × EFFECT_MEANS)
    membership: csr_array  # classes × bins


def learn_class_weights(
    normal_scores: Floats, classes: Ints, class_sizes: Floats, strong_log_odds: Floats
) -> Floats:
    """The share of each class that has each effect: classes × forms × EFFECT_MEANS.

    `normal_scores` are pairs × forms. A pair is in every class on its row of `classes`, where 0 is
    none. Over f₀, its density is

        1 + odds of a strong effect + Σ_its classes Σ_k weight_k (Normal_k / f₀ - 1)
    """
    bins = _binned(normal_scores, classes, len(class_sizes), strong_log_odds)
    classes_of_bin = bins.membership.T.tocsr()

    def densities(weights: Floats) -> Floats:
        summed = classes_of_bin @ weights
        unrelated = np.maximum(1 - summed.sum(axis=1), _LEAST_DENSITY)
        return unrelated + bins.strong_odds + np.einsum("bk,bk->b", summed, bins.density_ratios)

    def expected_counts(weights: Floats) -> Floats:
        pairs_per_density = (bins.pairs / densities(weights))[:, None]
        return weights * (bins.membership @ (bins.density_ratios * pairs_per_density))

    start = np.full((len(class_sizes), bins.density_ratios.shape[1]), _START_WEIGHT)
    totals = class_sizes[:, None] + PRIOR_UNRELATED_PAIRS
    last_but_one = maximise(start, expected_counts, 0.0, totals, _STEPS - 1)
    weights = maximise(last_but_one, expected_counts, 0.0, totals, 1)
    weights *= _shrinkage(bins, weights, densities(last_but_one))[:, None]
    return weights.reshape(len(class_sizes), normal_scores.shape[1], -1)


def class_odds(weights: Floats, normal_scores: Floats) -> Floats:
    """max(f_class / f₀ - 1, 0). An effect near zero gives next to nothing, and so counts as false.

    `weights` end in an axis of EFFECT_MEANS, and `normal_scores` in one that the odds keep.
    """
    excess = (_density_ratios(normal_scores) - 1) * weights[..., None, :]
    return np.maximum(excess.sum(axis=-1), 0)


def _shrinkage(bins: _Bins, weights: Floats, densities: Floats) -> Floats:
    """1 - 4 / (a class's gain in log-likelihood), or a class would fit its own noise."""
    gains = np.zeros(len(weights))
    bins_by_class = np.split(bins.membership.indices, bins.membership.indptr[1:-1])
    for number, members in enumerate(bins_by_class):
        excess = (bins.density_ratios[members] - 1) @ weights[number]
        without_class = np.maximum(densities[members] - excess, _LEAST_DENSITY)
        gains[number] = bins.pairs[members] @ np.log(densities[members] / without_class)
    return 1 - _CHANCE_GAIN / np.maximum(gains, _CHANCE_GAIN)


def _binned(normal_scores: Floats, classes: Ints, count: int, strong_log_odds: Floats) -> _Bins:
    lowest, highest, step = _LOG_ODDS_GRID[0], _LOG_ODDS_GRID[-1], np.diff(_LOG_ODDS_GRID)[0]
    odds_steps = np.rint((strong_log_odds.clip(lowest, highest) - lowest) / step).astype(int)
    score_steps = on_grid(normal_scores, _SCORE_COARSENESS)
    features = np.column_stack([odds_steps, score_steps, classes])
    names = np.ravel_multi_index(tuple(features.T), features.max(axis=0, initial=0) + 1)
    _, examples, pairs = np.unique(names, return_index=True, return_counts=True)

    odds_steps, score_steps, classes = (
        odds_steps[examples],
        score_steps[examples],
        classes[examples],
    )
    in_bin, source = np.nonzero(classes)
    return _Bins(
        pairs,
        strong_odds=np.exp(_LOG_ODDS_GRID[odds_steps]) * (odds_steps > 0),
        density_ratios=np.hstack([_density_ratios(Z_GRID[form]) for form in score_steps.T]),
        membership=csr_array(
            (np.ones(len(in_bin)), (classes[in_bin, source], in_bin)), (count, len(pairs))
        ),
    )


def _density_ratios(normal_scores: Floats) -> Floats:
    """Each component's density over the standard normal one, on a new last axis."""
    z = np.clip(normal_scores, -Z_LIMIT, Z_LIMIT)[..., None]
    exponents = z**2 / 2 - (z - EFFECT_MEANS) ** 2 / (2 * _EFFECT_VARIANCES)
    return np.exp(exponents) / np.sqrt(_EFFECT_VARIANCES)
