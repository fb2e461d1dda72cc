"""The distributions of z that all pairs teach, as odds of being real at each z of Z_GRID."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.supports import Z_GRID, Z_LIMIT, Z_STEP

EFFECTS = np.array([1.5, 3.0, 4.5, 6.0, 8.0, -1.5, -3.0, -4.5, -6.0, -8.0])  # mean z
_SPREADS = 1 + (EFFECTS / Z_LIMIT) ** 2  # variances, so that they leave no gaps
_UNRELATED = 10  # pairs that every class is taken to have besides its own
_CHANCE_GAIN = 4.0  # in log-likelihood, which a class may reach with no effect at all
_STRONG_EFFECTS = 4
_STEPS = 150
_TAIL_GAIN = 8.0  # a tail that gains less would only swallow the regulators of a short series
_WEAK = 0.65  # of the level of chance


def chance_level(candidates: float) -> float:
    """About the z of a gene's best unrelated candidate."""
    return float(np.sqrt(2 * np.log(max(candidates, 2))))


def detection_limit(candidates: float) -> float:
    """The |z| that two of a gene's unrelated candidates pass. Its shortlist holds all above it."""
    return float(-ndtri(1 / max(candidates, 2)))


@dataclass(frozen=True)
class Outstanding:
    """Pairs that are real on their own evidence, with an effect beyond what chance reaches."""

    share: float  # of the pairs
    odds: Floats
    strong_odds: Floats  # by sign, and against a normal null

    @classmethod
    def hopeful(cls, candidates: float) -> "Outstanding":
        """With a regulator in every other gene: a start from which pairs of them can be found."""
        strong = _shifted(Z_GRID, _outstanding_effects(candidates)[2:])
        odds = 0.5 / candidates * strong.mean(axis=1)
        return cls(0.5 / candidates, odds, odds)

    @classmethod
    def learn(cls, z: Floats, pairs: float, candidates: float, all_pairs: float) -> "Outstanding":
        """From those of so many pairs that pass the detection limit. The first two effects are
        weak: they give the unrelated pairs a heavier tail, and count as false."""
        effects, limit = _outstanding_effects(candidates), detection_limit(candidates)
        seen, counts = np.unique(on_grid(z[np.abs(z) > limit]), return_counts=True)
        unseen = (ndtr(limit - effects) - ndtr(-limit - effects) + 1e-9) / (
            2 * ndtr(limit) - 1 + 1e-9
        )
        ratios = np.vstack([_shifted(Z_GRID[seen], effects), unseen])
        cells = np.append(counts, max(pairs - counts.sum(), 0)).astype(float)
        start = 0.01 * np.exp(-(effects**2) / 8)
        weights, with_tail = _mixture(ratios, cells, start)
        normal, without = _mixture(ratios, cells, start * (np.arange(len(start)) > 1))
        weights = weights if with_tail > without + _TAIL_GAIN else normal
        # Both signs alike. No pair vouches for itself, but the experiment may always hold one.
        strong = np.tile(weights[2:].reshape(2, -1).mean(axis=0), 2)
        strong *= max(1 - 1 / (strong.sum() * (pairs + _UNRELATED) + 1e-300), 0)
        strong += 1 / len(strong) / (all_pairs + _UNRELATED)
        ratios = _shifted(Z_GRID, effects)
        null = 1 - weights.sum() + ratios[:, :2] @ weights[:2]
        return cls(
            float(strong.sum()),
            ratios[:, 2:] @ strong / null,
            ratios[:, 2:] @ np.maximum(weights[2:], strong),
        )

    @property
    def break_even(self) -> float:
        return float(np.abs(Z_GRID[self.odds >= 1]).min(initial=Z_LIMIT))

    def log_odds(self, z: Floats) -> Floats:
        return np.interp(z, Z_GRID, log_ratios(self.odds)) + z**2 / 2


def learn_excess(scores: Floats, classes: Ints, sizes: Floats, log_odds: Floats) -> Floats:
    """The share of each class that has each effect: classes × forms × EFFECTS.

    `scores` are pairs × forms, and standard normal in unrelated pairs. A pair is in all of its
    `classes`, of which 0 is none, and has these `log_odds` of being real without them.
    """
    forms, steps = scores.shape[1], np.rint(np.clip(log_odds, -4, 30) * 2).astype(int) + 8
    rows = np.column_stack([steps, on_grid(scores, 2) // 2, classes]).T
    shape = rows.max(axis=1, initial=0) + 1
    cells, counts = np.unique(np.ravel_multi_index(tuple(rows), shape), return_counts=True)
    steps, *columns = np.unravel_index(cells, shape)
    outstanding, own = np.exp(steps / 2 - 4) * (steps > 0), np.array(columns[forms:])
    ratios = np.hstack([_likelihood_ratios(Z_GRID[2 * column]) for column in columns[:forms]])
    members = csr_array(
        (1.0 * (own.ravel() > 0), (own.ravel(), np.tile(np.arange(len(cells)), len(own)))),
        (len(sizes), len(cells)),
    )
    of_cell, weights = members.T.tocsr(), np.full((len(sizes), ratios.shape[1]), 0.005)
    for _ in range(60):
        mixed = of_cell @ weights
        densities = np.maximum(1 - mixed.sum(axis=1), 1e-3) + outstanding
        densities += np.einsum("ck,ck->c", mixed, ratios)
        weights *= (
            members @ (ratios * (counts / densities)[:, None]) / (sizes[:, None] + _UNRELATED)
        )
    # Without this shrinkage, a class with no effects fits its own noise and makes false calls.
    for number, own in enumerate(np.split(members.indices, members.indptr[1:-1])):
        without = np.maximum(densities[own] - (ratios[own] - 1) @ weights[number], 1e-3)
        gain = counts[own] @ np.log(densities[own] / without) if number else 0.0
        weights[number] *= 1 - _CHANCE_GAIN / max(gain, _CHANCE_GAIN)
    return weights.reshape(len(sizes), forms, -1)


def excess_odds(weights: Floats, scores: Floats) -> Floats:
    """f / f₀ - 1. An effect near zero gives next to nothing, and so counts as false."""
    return np.maximum(((_likelihood_ratios(scores) - 1) * weights[..., None, :]).sum(axis=-1), 0)


def log_ratios(odds: Floats) -> Floats:
    """ln r, as `kernels.supports` takes it."""
    return np.log(odds + 1e-30) - Z_GRID**2 / 2


def on_grid(z: Floats, coarseness: int = 1) -> Ints:
    places = (np.clip(z, -Z_LIMIT, Z_LIMIT) + Z_LIMIT) / (Z_STEP * coarseness)
    return np.rint(places).astype(np.int64) * coarseness


def _mixture(ratios: Floats, counts: Floats, weights: Floats) -> tuple[Floats, float]:
    """Expectation-maximisation: the effects' weights, and the log-likelihood."""
    for _ in range(_STEPS):
        densities = 1 - weights.sum() + ratios @ weights
        weights = weights * ((counts / densities) @ ratios) / (counts.sum() + _UNRELATED)
    return weights, float(counts @ np.log(densities))


def _outstanding_effects(candidates: float) -> Floats:
    chance = chance_level(candidates)
    strong = np.linspace(chance + 0.5, Z_LIMIT, _STRONG_EFFECTS)
    return np.r_[_WEAK * chance, -_WEAK * chance, strong, -strong]


def _shifted(z: Floats, effects: Floats) -> Floats:
    return np.exp(z[:, None] * effects - effects**2 / 2)


def _likelihood_ratios(scores: Floats) -> Floats:
    z = np.clip(scores, -Z_LIMIT, Z_LIMIT)[..., None]
    return np.exp(z**2 / 2 - (z - EFFECTS) ** 2 / (2 * _SPREADS)) / np.sqrt(_SPREADS)
