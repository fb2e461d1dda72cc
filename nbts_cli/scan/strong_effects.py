"""Pairs that are real on their own evidence: the odds f_strong / f_weak of equation (4)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats
from nbts_cli.kernels.z_scale import Z_GRID, Z_LIMIT, log_prior_factors, on_grid
from nbts_cli.mixtures import mixture_weights

PRIOR_UNRELATED_PAIRS = 10  # that every mixture is taken to have besides its real ones
_STRONG_MEANS = 4  # of each sign
_STRONG_MARGIN = 0.5  # the smallest strong effect lies this far above the level of chance
_WEAK_SHARE_OF_CHANCE = 0.65  # where the weak links lie
_WEAK_GAIN = 8.0  # in log-likelihood. A tail that gains less would only swallow regulators.
_INITIAL_REGULATORS = 0.5  # per gene
_START_WEIGHT, _START_VARIANCE = 0.01, 4.0  # the fit starts from few effects, and small ones
_STEPS = 150


def chance_level(candidates: float) -> float:
    """√(2 ln p): about the z of the best of a gene's p unrelated candidates."""
    return float(np.sqrt(2 * np.log(max(candidates, 2))))


def detection_limit(candidates: float) -> float:
    """The |z| that two of a gene's unrelated candidates pass. Its shortlist holds all above it."""
    return float(-ndtri(1 / max(candidates, 2)))


class _Components(NamedTuple):
    """A value for each normal component of the mixture of z. Positive effects come first."""

    null: Floats
    weak: Floats
    strong: Floats

    @classmethod
    def means(cls, candidates: float) -> "_Components":
        chance = chance_level(candidates)
        weak = np.array([_WEAK_SHARE_OF_CHANCE * chance])
        strong = np.linspace(chance + _STRONG_MARGIN, Z_LIMIT, _STRONG_MEANS)
        return cls(np.zeros(1), np.r_[weak, -weak], np.r_[strong, -strong])

    def joined(self) -> Floats:
        return np.concatenate(self)

    def holding(self, joined: Floats) -> "_Components":
        return _Components(*np.split(joined, np.cumsum([len(self.null), len(self.weak)])))


@dataclass(frozen=True)
class StrongEffects:
    """Effects beyond what the best of a gene's unrelated candidates reaches. Odds are on Z_GRID."""

    share: float  # of the pairs that have one
    odds: Floats  # f_strong / f_weak
    odds_without_tail: Floats  # against a normal null, and with each sign's own weights

    @classmethod
    def initial(cls, candidates: float) -> "StrongEffects":
        """A start that is generous enough to find two regulators which hide each other."""
        share = _INITIAL_REGULATORS / candidates
        odds = share * _density_ratios(Z_GRID, _Components.means(candidates).strong).mean(axis=1)
        return cls(share, odds, odds)

    @classmethod
    def learn(cls, z: Floats, pairs: float, candidates: float, all_pairs: float) -> "StrongEffects":
        """From the z of those among so many `pairs` that pass the detection limit.

        A gene has so many `candidates`, and the experiment `all_pairs`.
        """
        means = _Components.means(candidates)
        weights = _fitted_weights(z, pairs, detection_limit(candidates), means)

        strong = np.tile(weights.strong.reshape(2, -1).mean(axis=0), 2)  # both signs alike
        # No pair vouches for itself, but the experiment may always hold one.
        strong_pairs = strong.sum() * (pairs + PRIOR_UNRELATED_PAIRS)
        strong *= max(1 - 1 / (strong_pairs + 1e-300), 0)
        strong += 1 / len(strong) / (all_pairs + PRIOR_UNRELATED_PAIRS)

        f_weak = weights.null + _density_ratios(Z_GRID, means.weak) @ weights.weak
        strong_ratios = _density_ratios(Z_GRID, means.strong)
        return cls(
            share=float(strong.sum()),
            odds=strong_ratios @ strong / f_weak,
            odds_without_tail=strong_ratios @ np.maximum(weights.strong, strong),
        )

    @property
    def break_even(self) -> float:
        """The smallest |z| with even odds."""
        return float(np.abs(Z_GRID[self.odds >= 1]).min(initial=Z_LIMIT))

    def log_odds(self, z: Floats) -> Floats:
        return np.interp(z, Z_GRID, log_prior_factors(self.odds)) + z**2 / 2


def _fitted_weights(z: Floats, pairs: float, limit: float, means: _Components) -> _Components:
    """The weak links give the unrelated pairs a heavier tail, if that fits clearly better."""
    steps, seen = np.unique(on_grid(z[np.abs(z) > limit]), return_counts=True)
    # Of the other pairs, only the number is known.
    effects = means.joined()
    below_limit = ndtr(limit - effects) - ndtr(-limit - effects) + 1e-9
    likelihoods = np.vstack([_density_ratios(Z_GRID[steps], effects), below_limit / below_limit[0]])
    cases = np.append(seen, max(pairs - seen.sum(), 0)).astype(float)
    prior_counts = PRIOR_UNRELATED_PAIRS * (effects == 0).astype(float)

    def fit(weak: Floats, strong: Floats) -> tuple[_Components, float]:
        start = _Components(np.array([1 - weak.sum() - strong.sum()]), weak, strong)
        weights = mixture_weights(likelihoods, prior_counts, _STEPS, start.joined(), cases)
        return means.holding(weights), float(cases @ np.log(likelihoods @ weights))

    start = means.holding(_START_WEIGHT * np.exp(-(effects**2) / (2 * _START_VARIANCE)))
    with_tail, loglik_with = fit(start.weak, start.strong)
    without_tail, loglik_without = fit(np.zeros_like(start.weak), start.strong)
    return with_tail if loglik_with > loglik_without + _WEAK_GAIN else without_tail


def _density_ratios(z: Floats, means: Floats) -> Floats:
    """Normal(z; mean, 1) / Normal(z; 0, 1), as z × means."""
    return np.exp(z[:, None] * means - means**2 / 2)
