"""f₀ of equation (5): the z of the experiment's own unrelated pairs, modules and all.

It is kept as normal scores: for each z, the standard normal value that is as far in the tail.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from nbts_cli.arrays import Floats, Ints, slots_in
from nbts_cli.experiment.gene_profiles import by_content
from nbts_cli.kernels.z_scale import Z_GRID, Z_ZERO
from nbts_cli.scan.genome import EXPRESSION_CLASSES, Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior, Terms, support_posterior

_PAIRS = 200_000
_NORMAL_PAIRS = 100  # that are added, for expression classes with few pairs
_FEWEST_IN_TAIL = 10


def measure_null(
    genome: Genome, noise: NoisePrior, membership: Membership, posterior: SupportPosterior
) -> Floats:
    """The normal score of each z of Z_GRID: `ClassesOfPairs.strata` × forms × z."""
    # A false pair's z is taken beside the gene's regulators, and so is this.
    every_gene, likeliest = np.arange(len(genome.genes)), posterior.likeliest()
    residuals = genome.residuals(every_gene, likeliest, posterior.noise_levels)
    unexplained = genome.with_genes(residuals)
    lncrna_order = by_content(genome.lncrnas)

    def z_by_expression(keys: Ints, with_found: bool = False) -> list[Floats]:
        keys = keys[slots_in(membership.keys, keys) < 0]
        z, expression = z_alone(unexplained, noise, keys), membership.expression(keys)
        if with_found:  # a pair that is in its gene's support has left no trace in the residual
            genes, lncrnas = genome.genes_and_lncrnas(keys)
            is_found = (genome.lncrnas_in(likeliest)[genes] == lncrnas[:, None]).any(axis=1)
            z[:, is_found] = z_alone(genome, noise, keys[is_found])
        return [z[:, expression == number] for number in range(EXPRESSION_CLASSES)]

    random_pairs = z_by_expression(_at_random(genome, lncrna_order))
    strata = [list(map(normal_scores, z_by_form)) for z_by_form in random_pairs]
    # A list may hold few lncRNAs, and one in a module has high z with any genes, listed or not.
    for lncrnas in membership.listed_lncrnas():
        unlisted_pairs = z_by_expression(_with_other_genes(genome, lncrna_order, lncrnas), True)
        for expression, z_by_form in enumerate(unlisted_pairs):
            strata.append(list(map(_refined, strata[expression], z_by_form)))
    return np.array(strata)


def z_alone(genome: Genome, noise: NoisePrior, keys: Ints) -> Floats:
    """forms × pairs: the z of each with no other lncRNA in the support."""
    genes, lncrnas = genome.genes_and_lncrnas(keys)
    forms = range(len(genome.forms))
    sets = [Terms.without_odds(genes, genome.columns_of(lncrnas, form)) for form in forms]
    return genome.corrected(np.array(support_posterior(genome, noise, sets, most_opened=1).z), keys)


def normal_scores(sample: Floats) -> Floats:
    """On Z_GRID, from a sample of z."""
    return np.concatenate([-_upper_scores(-sample)[:0:-1], _upper_scores(sample)])


def _upper_scores(sample: Floats) -> Floats:
    """From z = 0 up. Where the tail runs out of pairs, z is scaled as it was there."""
    z = Z_GRID[Z_ZERO:]
    in_tail = len(sample) - np.searchsorted(np.sort(sample), z)
    scores = -ndtri((in_tail + _NORMAL_PAIRS * ndtr(-z)) / (len(sample) + _NORMAL_PAIRS))
    last = max(int((in_tail >= _FEWEST_IN_TAIL).sum()) - 1, 0)
    scale = scores[last] / z[last] if z[last] > 1 else 1
    scores[last + 1 :] = z[last + 1 :] * scale
    return scores


def _refined(scores: Floats, sample: Floats) -> Floats:
    """These normal scores, changed by as much as the sample shows them to be wrong."""
    return np.interp(scores, Z_GRID, normal_scores(np.interp(sample, Z_GRID, scores)))


def _at_random(genome: Genome, lncrna_order: Ints) -> Ints:
    """As many lncRNAs for each fitted gene, at even steps from a random start."""
    count, fitted = genome.lncrna_count, np.flatnonzero(genome.is_fitted)
    per_gene = min(max(_PAIRS // max(len(fitted), 1), 1), count)
    starts = np.random.default_rng(0).integers(count, size=(len(genome.genes), 1))[fitted]
    lncrnas = lncrna_order[(starts + np.arange(per_gene) * (count // per_gene)) % count]
    return genome.keys_of(fitted[:, None], lncrnas).ravel()


def _with_other_genes(genome: Genome, lncrna_order: Ints, listed: Ints) -> Ints:
    """Each lncRNA in proportion to how often it is listed, and with no gene twice."""
    genes = np.random.default_rng(0).permutation(np.flatnonzero(genome.is_fitted))
    times_listed = np.bincount(listed, minlength=genome.lncrna_count)[lncrna_order]
    scale = min(len(genes) / max(times_listed.max(), 1), _PAIRS / max(len(listed), 1))
    lncrnas = np.repeat(lncrna_order, np.ceil(times_listed * scale).astype(int))
    return genome.keys_of(np.resize(genes, len(lncrnas)), lncrnas)
