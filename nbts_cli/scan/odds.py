"""The three ways into a gene's support, and each pair's posterior over them.

A lncRNA enters by standing out, or as one of its classes' excess over unrelated pairs, in either
form. A sample enters as an outlier.
"""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, slots_in, union
from nbts_cli.scan.effects import Outstanding, detection_limit, excess_odds
from nbts_cli.scan.genome import LEVELS_OF_EXPRESSION, Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.screen import as_z, closest
from nbts_cli.scan.sizes import SizePrior
from nbts_cli.scan.weighing import NoisePrior, Terms, Weighed, weigh

_OUTLIERS = 4  # that a gene may have


@dataclass(frozen=True)
class PooledPriors:
    noise: NoisePrior
    outliers: Terms
    outstanding: list[Outstanding]  # by expression
    links: Outstanding | None = None  # between two genes
    null: Floats | None = None  # from `measure_null`
    excess: Floats | None = None  # from `learn_excess`
    sizes: SizePrior | None = None


@dataclass(frozen=True)
class Pairs:
    keys: Ints
    is_shortlisted: Bools  # the others are here for their classes alone
    expression: Ints
    classes: Ints
    rivalry: Floats  # the log of what rivals divide the odds of standing out by
    rivals: Ints  # the best of them, or -1
    alone: Floats  # the z with no other lncRNA, where rivals were looked for
    size_weights: Floats  # logs

    @classmethod
    def of(cls, classes: Membership, shortlisted: Ints, with_classes: bool = False) -> "Pairs":
        keys = union(shortlisted, classes.keys) if with_classes else shortlisted
        rivalry, alone, weights = np.zeros((3, len(keys)))
        return cls(
            keys,
            slots_in(shortlisted, keys) >= 0,
            classes.expression(keys),
            classes.of(keys),
            rivalry,
            0 * keys - 1,
            alone,
            weights,
        )

    @property
    def strata(self) -> Ints:
        return Membership.strata(self.classes, self.expression)

    def take(self, slots: Ints) -> "Pairs":
        return Pairs(*(values[slots] for values in vars(self).values()))


@dataclass(frozen=True)
class Posterior:
    pairs: Pairs
    priors: PooledPriors
    scores: Floats
    denoised: Floats  # the part of each score that the denoised form has
    z: Floats  # pairs × forms
    is_taken: Bools  # by rivals, from standing out
    ways: list[tuple[Ints, Terms]]  # the pairs that can take each: standing out, then by form
    weighed: Weighed


def outlying_samples(genome: Genome, levels: Ints) -> Terms:
    samples = genome.background.spectrum[1]
    places, correlations = closest(genome, genome.genes, levels, samples, _OUTLIERS)
    z = as_z(correlations, genome.background.free)
    genes, slots = np.nonzero(np.abs(z) > detection_limit(len(samples)))
    odds = [
        Outstanding.learn(
            z[own].ravel(), own.sum() * len(samples), len(samples), len(z) * len(samples)
        ).odds
        for own in genome.expression == np.arange(LEVELS_OF_EXPRESSION)[:, None]
    ]
    columns = genome.first_sample + places[genes, slots]
    return Terms(genes, columns, np.array(odds), genome.expression[genes], np.zeros(len(genes)))


def posterior_of(genome: Genome, pairs: Pairs, priors: PooledPriors) -> Posterior:
    genes, lncrnas = np.divmod(pairs.keys, genome.width)
    odds = np.array([own.odds for own in priors.outstanding])
    discounts = -pairs.size_weights
    own = np.flatnonzero(pairs.is_shortlisted)
    ways = [(own, Terms(genes[own], lncrnas[own], odds, pairs.expression[own], discounts[own]))]
    if priors.excess is not None and priors.null is not None and pairs.classes.any():
        own = np.flatnonzero(pairs.classes.any(axis=1))
        kinds = pairs.classes[own] @ len(priors.excess) ** np.arange(3)
        _, examples, tables = np.unique(kinds, return_index=True, return_inverse=True)
        weights = priors.excess[pairs.classes[own[examples]]].sum(axis=1)
        odds = excess_odds(weights, priors.null[pairs.strata[own[examples]]])
        for form in range(len(genome.lncrnas)):
            columns = lncrnas[own] + form * genome.width
            discounts = -pairs.size_weights[own] * (form == 0)
            ways.append((own, Terms(genes[own], columns, odds[:, form], tables, discounts)))
    weighed = weigh(genome, priors.noise, [*(terms for _, terms in ways), priors.outliers])
    chances, z = np.zeros((3, len(genes))), np.zeros((len(genes), len(genome.lncrnas)))
    for way, (own, _) in enumerate(ways):
        chances[way, own], z[own, max(way - 1, 0)] = weighed.chances[way], weighed.z[way]
    # A rival stands in for the lncRNA and for its look-alikes together, so it is weighed last.
    strongest = np.where(np.abs(pairs.alone) > np.abs(z[:, 0]), pairs.alone, z[:, 0])
    log_odds = pairs.size_weights.copy()
    for level, outstanding in enumerate(priors.outstanding):
        own = np.flatnonzero(pairs.expression == level)
        log_odds[own] += outstanding.log_odds(strongest[own])
    scores = np.minimum(chances.sum(axis=0), 1)
    nothing = chances[0] * np.exp(-log_odds.clip(-50, 600))
    chances[0] *= np.exp(-np.minimum(pairs.rivalry, 600))
    left = chances.sum(axis=0) + 1e-300
    scores = np.where(
        pairs.rivalry > 0, np.minimum((scores + nothing) * left / (left + nothing), scores), scores
    )
    is_taken = pairs.rivalry > np.maximum(log_odds, 1)
    return Posterior(pairs, priors, scores, scores * chances[2] / left, z, is_taken, ways, weighed)
