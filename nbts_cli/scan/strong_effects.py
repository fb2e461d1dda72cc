"""Pairs that are real on their own evidence: the odds f_strong / f_weak of equation (4)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats
from nbts_cli.kernels.z_scale import Z_GRID, Z_LIMIT, log_odds_at, log_prior_factors, on_grid
from nbts_cli.mixtures import mixture_weights

PRIOR_UNRELATED_PAIRS = 10  # that every mixture is taken to have besides its real ones
_STRONG_MEANS = 7  # of each sign
_STRONG_MARGIN = 0.35  # the smallest strong effect lies this far above the level of chance
_WEAK_SHARE_OF_CHANCE = 0.65  # where the weak links lie
# In log-likelihood: what the pairs need for a tail of their own, and coding genes for any.
_OWN_TAIL_GAIN, _GENE_TAIL_GAIN = 8.0, 2.0
_TIMES_GENE_TAIL, _UNSEEN_TAIL = 3, 0.002  # the pairs' own tail is at most 3 × the genes' + 0.002
_INITIAL_REGULATORS = 0.5  # per gene
_START_WEIGHT, _START_VARIANCE = 0.01, 4.0  # the fit starts from few effects, and small ones
_STEPS = 150
NO_WEAK_LINKS = np.zeros(2)  # by sign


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
    def learn(
        cls,
        z: Floats,
        pairs: float,
        candidates: float,
        all_pairs: float,
        between_genes: Floats | None = None,
    ) -> "StrongEffects":
        """From the z of those among so many `pairs` that pass the detection limit.

        A gene has so many `candidates`, and the experiment `all_pairs`. `between_genes` are
        the `weak_link_weights` of coding genes, if they are known.
        """
        mixture = _Mixture(z, pairs, candidates)
        means, weights = mixture.means, mixture.best_fit(between_genes, _OWN_TAIL_GAIN)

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

    def halfway_from(self, before: "StrongEffects") -> "StrongEffects":
        return replace(self, odds=np.sqrt(self.odds * before.odds))

    def log_odds(self, z: Floats) -> Floats:
        return log_odds_at(z, log_prior_factors(self.odds))


def weak_link_weights(z: Floats, candidates: float) -> Floats:
    """By sign, among pairs with these z, none of which is a regulation."""
    weights = _Mixture(z, z.size, candidates).best_fit(None, _GENE_TAIL_GAIN)
    return weights.weak + weights.strong.reshape(2, -1).sum(axis=1)


class _Fit(NamedTuple):
    weights: _Components
    loglik: float


class _Mixture:
    """Of the pairs below the detection limit, only the number is known."""

    def __init__(self, z: Floats, pairs: float, candidates: float) -> None:
        self.means, limit = _Components.means(candidates), detection_limit(candidates)
        steps, seen = np.unique(on_grid(z[np.abs(z) > limit]), return_counts=True)
        means = self.means.joined()
        below = ndtr(limit - means) - ndtr(-limit - means) + 1e-9
        self._is_null = means == 0
        ratios = _density_ratios(Z_GRID[steps], means)
        self._likelihoods = np.vstack([ratios, below / below[self._is_null]])
        self._cases = np.append(seen, max(pairs - seen.sum(), 0)).astype(float)
        self._start = self.means.holding(
            _START_WEIGHT * np.exp(-(means**2) / (2 * _START_VARIANCE))
        )

    def best_fit(self, between_genes: Floats | None, gain: float) -> _Components:
        """The weak links are as common as between coding genes, unless the pairs clearly differ.

        Even then they cannot be many times as common. Learned from the pairs alone, they would
        swallow a table whose effects are all modest.
        """
        learned = self._fit(None)
        if between_genes is None:
            usual, other = self._fit(NO_WEAK_LINKS), learned
        else:
            usual = self._fit(between_genes)
            most = _TIMES_GENE_TAIL * between_genes.max() + _UNSEEN_TAIL
            is_plausible = (learned.weights.weak <= most).all()
            other = learned if is_plausible else self._fit(np.minimum(learned.weights.weak, most))
        return (other if other.loglik > usual.loglik + gain else usual).weights

    def _fit(self, held_tail: Floats | None) -> _Fit:
        """A tail that is held is part of the null component."""
        start = self._start
        tail, weak = (
            (NO_WEAK_LINKS, start.weak) if held_tail is None else (held_tail, NO_WEAK_LINKS)
        )
        f_weak = _Components(np.array([1 - tail.sum()]), tail, np.zeros_like(start.strong))
        likelihoods = self._likelihoods.copy()
        likelihoods[:, self._is_null] = (self._likelihoods @ f_weak.joined())[:, None]
        first = _Components(np.array([1 - weak.sum() - start.strong.sum()]), weak, start.strong)
        prior_counts = PRIOR_UNRELATED_PAIRS * self._is_null.astype(float)
        joined = mixture_weights(likelihoods, prior_counts, _STEPS, first.joined(), self._cases)
        null, weak, strong = self.means.holding(joined)
        weights = _Components(null * f_weak.null, weak + null * tail, strong)
        return _Fit(weights, float(self._cases @ np.log(likelihoods @ joined)))


def _density_ratios(z: Floats, means: Floats) -> Floats:
    """Normal(z; mean, 1) / Normal(z; 0, 1), as z × means."""
    return np.exp(z[:, None] * means - means**2 / 2)
