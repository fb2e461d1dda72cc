"""Each pair's score: its probability of being in the gene's support (7), given its rivals (8).

A lncRNA has up to three routes into a support: as a strong effect (4), or as part of its classes'
excess (5), either as observed or denoised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, slots_in, union
from nbts_cli.background.covariance import DENOISED, OBSERVED
from nbts_cli.scan.class_effects import class_odds
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.membership import ClassesOfPairs, Membership
from nbts_cli.scan.rivals import Rivalry
from nbts_cli.scan.sizes import SizePrior
from nbts_cli.scan.strong_effects import StrongEffects
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior, Terms, support_posterior

_LOG_ODDS_RANGE = (-50, 600)  # within which exp() is safe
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
    denoised_scores: Floats  # the part of each score that the denoised form has
    z_by_form: Floats  # pairs × forms; the denoised one is 0 for a pair in no class
    is_taken: Bools  # whether rivals leave the pair no even odds of a strong effect
    routes: list[Route]
    supports: SupportPosterior  # whose sets of terms are the routes', and then the outliers

    @property
    def z(self) -> Floats:
        """Of the lncRNA as observed."""
        return self.z_by_form[:, OBSERVED]


def pair_posterior(genome: Genome, pairs: Pairs, priors: ScanPriors) -> PairPosterior:
    routes = [_strong_route(genome, pairs, priors), *_class_routes(genome, pairs, priors)]
    sets = [*(route.terms for route in routes), priors.outliers]
    supports = support_posterior(
        genome, priors.noise, sets, log_count_factors=priors.log_count_factors
    )

    as_strong = np.zeros(len(pairs.keys))
    in_class, z = np.zeros((2, len(pairs.keys))), np.zeros((len(pairs.keys), len(genome.forms)))
    for route, inclusion, route_z in zip(routes, supports.inclusion, supports.z, strict=False):
        (as_strong if route.is_strong else in_class[route.form])[route.slots] = inclusion
        z[route.slots, route.form] = route_z

    # A rival stands in for the lncRNA and for its look-alikes together, so it is weighed last, and
    # against the pair's evidence without those.
    rivalry = pairs.rivalry
    best_z = np.where(
        np.abs(rivalry.z_alone) > np.abs(z[:, OBSERVED]), rivalry.z_alone, z[:, OBSERVED]
    )
    log_odds = pairs.log_size_weights + priors.strong_log_odds(best_z, pairs.classes.expression)
    scores, denoised_scores = _beside_rivals(as_strong, in_class, log_odds, rivalry.log_r)
    is_taken = rivalry.log_r > np.maximum(log_odds, _LEAST_LOG_R_TO_TAKE)
    return PairPosterior(pairs, priors, scores, denoised_scores, z, is_taken, routes, supports)


def _beside_rivals(
    as_strong: Floats, in_class: Floats, strong_log_odds: Floats, log_r: Floats
) -> tuple[Floats, Floats]:
    """Equation (8): the scores, and their denoised parts. `in_class` is forms × pairs.

    With P = P_strong + P_class from (7), and N = P_strong / odds the matching mass of "no link",

        score = min(P, (P + N) Q / (Q + N)),  where Q = P_strong / R + P_class
    """
    inclusion = np.minimum(as_strong + in_class[OBSERVED] + in_class[DENOISED], 1)
    no_link = as_strong * np.exp(-strong_log_odds.clip(*_LOG_ODDS_RANGE))
    strong_left = as_strong * np.exp(-log_r.clip(*_LOG_ODDS_RANGE))
    link = strong_left + in_class[OBSERVED] + in_class[DENOISED] + 1e-300
    lowered = np.minimum((inclusion + no_link) * link / (link + no_link), inclusion)
    scores = np.where(log_r > 0, lowered, inclusion)
    return scores, scores * in_class[DENOISED] / link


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
