"""Posterior selection in a background: summed over supports, and averaged over covariances.

A covariance fitted without a regulator hides it, and one fitted with it flatters it. So each
round adds the covariance that suits one more support, and all compete by their evidence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.linear import aligned_product, padded
from nbts_cli.model.gene import GeneData
from nbts_cli.model.mixed import GeneInBackground, Whitened
from nbts_cli.selection.posterior import (
    CHAINS,
    SWEEPS,
    SparseRegression,
    chains_disagree,
    gene_evidence,
    prior_weights,
    sample_posterior,
    sparse_regression,
)
from nbts_cli.selection.priors import SLABS, GeneEvidence, Priors
from nbts_cli.selection.problem import Selection
from nbts_cli.selection.shortlist import Shortlist

_MAX_LOG_FACTOR = 300.0
MOST_OPENED = 200
_SCOUTING_WORK = 300_000  # multiply-adds
_MIN_SCOUTS = 1
# The chance that a support needs for a round of its own: the first, and any later one.
_FIRST_TRY, _LATER_TRY = 0.003, 0.1
_WORTH_SAMPLING = 0.02


@dataclass(frozen=True)
class Sums:
    """A posterior over supports."""

    inclusion: Floats
    supports: Ints  # those that matter, padded with -1
    chances: Floats
    sizes: Floats
    log_evidence: float
    settled: bool
    by_chain: Floats | float = 0.0  # how far each chain is from `inclusion`, if sampled


def whitened_regression(data: GeneData, priors: Priors, whitened: Whitened) -> SparseRegression:
    # A gene that is often off is noisy in a way that other genes say nothing about.
    if 3 * np.count_nonzero(data.counts) < 2 * len(data.counts):
        priors = replace(priors, noise_degrees=0)
    aligned = aligned_product(whitened.transform, data.covariates)
    regression = sparse_regression(
        data, priors, aligned[:, : data.covariates.shape[1]], whitened.response
    )
    regression.aligned = aligned
    regression.prior_squares += whitened.unseen
    return regression


def sum_posterior(model: SparseRegression, budget: int = MOST_OPENED) -> Sums:
    from nbts_cli.kernels.enumeration import sum_supports  # compiled only if it is used

    covariates, slots = model.design.shape[1], len(model.log_prior) - 1
    scouts = min(max(_SCOUTING_WORK // model.design.size, _MIN_SCOUTS), covariates, MOST_OPENED)
    supports, mass = np.full((scouts + budget, slots), -1), np.empty(scouts + budget)
    inclusion, sizes = np.empty(padded(covariates)), np.empty(slots + 3)
    opened, log_unit, settled = sum_supports(
        *model.kernel_arguments, scouts, supports, mass, inclusion, sizes
    )
    whole = sizes.sum()
    return Sums(
        np.minimum(inclusion[:covariates] / whole, 1.0),
        supports[:opened],
        mass[:opened] / whole,
        sizes[: slots + 1] / whole,
        log_unit + math.log(whole),
        settled,
    )


def sampled(model: SparseRegression, sums: Sums, rng: np.random.Generator) -> Sums:
    """For a posterior that is spread over too many supports to sum."""
    slots = sums.supports.shape[1]
    posterior = sample_posterior(model, rng.random((CHAINS, SWEEPS, slots)))
    sizes = np.bincount((posterior.draws >= 0).sum(axis=1), minlength=slots + 1)
    return replace(
        sums,
        inclusion=posterior.inclusion,
        sizes=sizes / sizes.sum(),
        settled=True,
        by_chain=posterior.by_chain - posterior.inclusion,
    )


@dataclass
class _View:
    """The posterior under one covariance."""

    regression: SparseRegression
    transform: Floats
    sums: Sums
    log_weight: float
    outliers: int


class AveragingSelector:
    def __init__(
        self,
        data: GeneData,
        rng: Callable[[], np.random.Generator],
        priors: Priors,
        classes: Ints | None = None,
        budget: int = MOST_OPENED,
        shortlist: Shortlist | None = None,
    ) -> None:
        self._data, self._rng, self._priors = data, rng, priors
        self._classes, self._budget, self._shortlist = classes, budget, shortlist
        self._views: list[_View] = []
        self._tried: list[set[int]] = []

    def __call__(self, model: GeneInBackground, support: Ints) -> Selection:
        """`best_support` is the next one to try, or this one if none is left."""
        self._tried.append(set(support.tolist()))
        whitened = model.whitened(self._data)
        regression = whitened_regression(self._data, self._priors, whitened)
        regression.favour = prior_weights(regression, self._priors, self._classes)
        if self._shortlist:
            regression = self._shortlist.weighed(regression, self._priors)
        sums = sum_posterior(regression, self._budget)
        log_weight = sums.log_evidence + whitened.log_constant
        self._views.append(
            _View(regression, whitened.transform, sums, log_weight, len(model.outliers))
        )
        shares = self._shares()
        supports = np.concatenate([view.sums.supports for view in self._views])
        chances = np.concatenate(
            [s * v.sums.chances for s, v in zip(shares, self._views, strict=True)]
        )
        following = self._next_support(supports, chances)
        scores = shares @ [view.sums.inclusion for view in self._views]
        columns = self._views[shares.argmax()].regression.design
        return Selection(
            scores, supports, support if following is None else following, (), chances, columns
        )

    def finish(self, last: Selection) -> Selection:
        """Sample where the sums were not enough."""
        shares = self._shares()
        for share, view in zip(shares, self._views, strict=True):
            if share > _WORTH_SAMPLING and not view.sums.settled:
                view.sums = sampled(view.regression, view.sums, self._rng())
        by_chain = sum(
            share * view.sums.by_chain for share, view in zip(shares, self._views, strict=True)
        )
        disagree = isinstance(by_chain, np.ndarray) and chains_disagree(by_chain)
        scores = shares @ [view.sums.inclusion for view in self._views]
        return replace(last, scores=scores, flags=("chains_disagree",) * disagree)

    def evidence(self, last: Selection, controls: Floats | None) -> GeneEvidence:
        shares, first = self._shares(), self._views[0]
        sizes = shares @ [view.sums.sizes for view in self._views]
        view = self._views[shares.argmax()]
        best = view.sums.supports[view.sums.chances.argmax()]
        found = gene_evidence(
            self._data, self._priors, view.regression, best[best >= 0], last.scores, sizes
        )
        found = replace(
            found, log_evidence=view.log_weight, outliers=view.outliers / len(self._data.counts)
        )
        if controls is None:
            return found
        others = replace(first.regression, design=first.transform @ controls, aligned=None)
        return replace(
            found, singles=_mean_factors(first.regression), controls=_mean_factors(others)
        )

    def likeliest(self) -> tuple[Floats, SparseRegression]:
        """The whitening of the round with most evidence, and what it leads to."""
        view = self._views[self._shares().argmax()]
        return view.transform, view.regression

    def _shares(self) -> Floats:
        logs = np.array([view.log_weight for view in self._views])
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def _next_support(self, supports: Ints, chances: Floats) -> Ints | None:
        worth = np.flatnonzero(chances >= (_LATER_TRY if len(self._tried) > 1 else _FIRST_TRY))
        for row in supports[worth[np.argsort(-chances[worth], kind="stable")]]:
            if set(row.tolist()) - {-1} not in self._tried:
                return np.sort(row[row >= 0])
        return None


def capped_factors(logs: Floats) -> Floats:
    """Bayes factors from their logs, scaled down together where they would overflow."""
    return np.exp(logs - max(logs.max() - _MAX_LOG_FACTOR, 0))


def _mean_factors(regression: SparseRegression) -> Floats:
    logs, positive = regression.alone(1 / SLABS[:, None]), regression.chances_positive(slice(None))
    factors = capped_factors(logs)
    return factors @ np.column_stack([positive, 1 - positive]) * 2 / len(positive)
