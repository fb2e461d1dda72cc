"""Each pair's score: its probability of being in the gene's support (7), given its rivals (8).

A lncRNA has up to three routes into a support: as a strong effect (4), or as part of its classes'
excess (5), either as observed or denoised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from nbts_cli.arrays import Bools, Floats, Ints, slots_in, union
from nbts_cli.background.covariance import DENOISED, OBSERVED
from nbts_cli.scan.class_effects import class_odds
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.membership import ClassesOfPairs, Membership
from nbts_cli.scan.rivals import Rivalry
from nbts_cli.scan.sizes import SizePrior
from nbts_cli.scan.strong_effects import StrongEffects
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior, Terms, support_posterior

_STRONG = 0  # the first of the routes
_NO_LOG_ODDS = -100.0  # on a route that a pair cannot take
_CERTAIN = 100.0  # log odds, beyond which no probability changes
_LEAST_LOG_R_TO_TAKE = 1.0  # a pair is taken only by rivals that have evidence themselves


@dataclass(frozen=True)
class ScanPriors:
    """All that is learned from all pairs. The last four are learned last."""

    noise: NoisePrior
    outliers: Terms
    strong: list[StrongEffects]  # by expression class
    log_count_factors: Floats  # by the number of lncRNAs in a support
    weak_links: list[Floats | None]  # their weights between genes, by expression class
    gene_links: StrongEffects | None = None
    null: Floats | None = None  # from `measure_null`
    class_weights: Floats | None = None  # from `learn_class_weights`
    sizes: SizePrior | None = None

    def strong_log_odds(self, z: Floats, expression: Ints) -> Floats:
        log_odds = np.empty(len(z))
        for expression_class, effects in enumerate(self.strong):
            in_class = expression == expression_class
            log_odds[in_class] = effects.log_odds(z[in_class])
        return log_odds


@dataclass(frozen=True)
class Pairs:
    """The pairs that get an exact posterior, sorted by key."""

    keys: Ints
    is_shortlisted: Bools  # the others are here for their classes alone
    classes: ClassesOfPairs
    rivalry: Rivalry
    log_size_weights: Floats

    @classmethod
    def of(cls, membership: Membership, shortlisted: Ints, with_classes: bool = False) -> "Pairs":
        keys = union(shortlisted, membership.keys) if with_classes else shortlisted
        return cls(
            keys=keys,
            is_shortlisted=slots_in(shortlisted, keys) >= 0,
            classes=membership.of(keys),
            rivalry=Rivalry.none(len(keys)),
            log_size_weights=np.zeros(len(keys)),
        )

    def take(self, slots: Ints) -> "Pairs":
        return Pairs(
            self.keys[slots],
            self.is_shortlisted[slots],
            self.classes.take(slots),
            self.rivalry.take(slots),
            self.log_size_weights[slots],
        )


class Route(NamedTuple):
    """One route into the supports, for the pairs that can take it."""

    slots: Ints  # of those among the Pairs
    terms: Terms
    form: int
    is_strong: bool


@dataclass(frozen=True)
class PairPosterior:
    pairs: Pairs
    priors: ScanPriors
    scores: Floats
    kept_shares: Floats  # of the probability (7), that the correction and the rivals leave
    denoised_scores: Floats  # the part of each score that the denoised form has
    z_by_form: Floats  # pairs × forms, corrected; the denoised one is 0 for a pair in no class
    is_taken: Bools  # whether rivals leave the pair no even odds of a strong effect
    routes: list[Route]
    supports: SupportPosterior  # whose sets of terms are the routes', and then the outliers

    @property
    def z(self) -> Floats:
        """Of the lncRNA as observed."""
        return self.z_by_form[:, OBSERVED]

    def lists(self, membership: Membership) -> Ints:
        """Each pair's PairList. Its sign is that of the form with the larger z."""
        return membership.lists(self.pairs.keys, is_positive=self.z_by_form.sum(axis=1) > 0)


def pair_posterior(genome: Genome, pairs: Pairs, priors: ScanPriors) -> PairPosterior:
    routes = [_strong_route(genome, pairs, priors), *_class_routes(genome, pairs, priors)]
    sets = [*(route.terms for route in routes), priors.outliers]
    supports = support_posterior(
        genome, priors.noise, sets, log_count_factors=priors.log_count_factors
    )

    # By route and pair. `plain` are the odds that the supports were weighed with.
    shape = len(routes), len(pairs.keys)
    inclusion, (plain, corrected) = np.zeros(shape), np.full((2, *shape), _NO_LOG_ODDS)
    z = np.zeros((len(pairs.keys), len(genome.forms)))
    for number, route in enumerate(routes):
        keys, beside, alone = pairs.keys[route.slots], supports.z[number], supports.z_alone[number]
        inclusion[number, route.slots] = supports.inclusion[number]
        z[route.slots, route.form] = genome.corrected(beside, keys)
        # What speaks against a lncRNA speaks against its look-alikes too, so it meets the evidence
        # that the pair has without them.
        best = _larger(alone, beside)
        if route.is_strong:
            best = _larger(best, pairs.rivalry.z_alone[route.slots])
        plain[number, route.slots] = route.terms.log_odds(best)
        corrected[number, route.slots] = route.terms.log_odds(genome.corrected(best, keys))

    log_r = pairs.rivalry.log_r
    is_taken = log_r > np.maximum(corrected[_STRONG], _LEAST_LOG_R_TO_TAKE)
    corrected[_STRONG] -= log_r
    kept_shares = _kept_shares(plain, corrected)
    scores = np.minimum(inclusion.sum(axis=0), 1) * kept_shares
    by_route = softmax(np.log(inclusion + 1e-300) + corrected - plain, axis=0)
    denoised_scores = scores * by_route[[route.form == DENOISED for route in routes]].sum(axis=0)
    return PairPosterior(
        pairs, priors, scores, kept_shares, denoised_scores, z, is_taken, routes, supports
    )


def _larger(z: Floats, other: Floats) -> Floats:
    return np.where(np.abs(z) > np.abs(other), z, other)


def _kept_shares(plain: Floats, corrected: Floats) -> Floats:
    """The factor of equation (8), from log odds by route and pair.

    min(1, g(Σ corrected odds) / g(Σ plain odds)),  where g(o) = o / (1 + o)
    """
    before, after = (np.exp(np.minimum(logs, _CERTAIN)).sum(axis=0) for logs in (plain, corrected))
    return np.minimum((1 + 1 / (before + 1e-300)) / (1 + 1 / (after + 1e-300)), 1)


def _strong_route(genome: Genome, pairs: Pairs, priors: ScanPriors) -> Route:
    slots = np.flatnonzero(pairs.is_shortlisted)
    genes, lncrnas = genome.genes_and_lncrnas(pairs.keys[slots])
    terms = Terms(
        genes=genes,
        columns=genome.columns_of(lncrnas, OBSERVED),
        odds=np.array([effects.odds for effects in priors.strong]),
        tables=pairs.classes.expression[slots],
        log_size_weights=pairs.log_size_weights[slots],
    )
    return Route(slots, terms, OBSERVED, is_strong=True)


def _class_routes(genome: Genome, pairs: Pairs, priors: ScanPriors) -> list[Route]:
    slots = np.flatnonzero(pairs.classes.has_any)
    if priors.class_weights is None or priors.null is None or not len(slots):
        return []
    # Pairs that are in the same classes share a table of odds.
    classes = pairs.classes.take(slots)
    shape = (len(priors.class_weights),) * classes.indices.shape[1]
    combinations = np.ravel_multi_index(tuple(classes.indices.T), shape)
    _, examples, tables = np.unique(combinations, return_index=True, return_inverse=True)
    weights = priors.class_weights[classes.indices[examples]].sum(axis=1)
    odds = class_odds(weights, priors.null[classes.strata[examples]])  # tables × forms × Z_GRID

    genes, lncrnas = genome.genes_and_lncrnas(pairs.keys[slots])
    routes = []
    for form in range(len(genome.forms)):
        # The size of β is known only as observed.
        size_weights = pairs.log_size_weights[slots] if form == OBSERVED else np.zeros(len(slots))
        terms = Terms(genes, genome.columns_of(lncrnas, form), odds[:, form], tables, size_weights)
        routes.append(Route(slots, terms, form, is_strong=False))
    return routes
