"""The prior of each gene's noise in equation (1): its level h, and its scale σ²."""

import numpy as np
from scipy.special import digamma, polygamma

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import NOISE_LEVELS
from nbts_cli.mixtures import mixture_weights
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior

_PRIOR_DEGREES = np.arange(0.5, 12.1, 0.5)  # how many samples the trend in σ² may count for
_TREND_DEGREE = 2  # of its polynomial
_STEPS = 30
_OPTIMISM = 2  # times Akaike's, as K also holds the regulators that genes share


def learn_noise(
    genome: Genome, posterior: SupportPosterior, before: NoisePrior, teachers: Ints
) -> NoisePrior:
    """For all genes, from the residuals that the `teachers` have on their likeliest supports."""
    supports = posterior.likeliest()
    residuals = genome.residuals(np.arange(len(supports)), supports, posterior.noise_levels)
    squares = np.square(residuals, out=residuals)
    rss = squares @ genome.background.precisions.T + 1e-12  # genes × noise levels
    members = (supports >= 0).sum(axis=1)
    degrees = genome.background.free + genome.has_past - members

    prior_degrees, prior_squares = _prior_of_scale(
        rss.min(axis=1), degrees, genome.transcripts.counting_noise, teachers
    )
    # With σ² integrated out, a level's likelihood is (RSS + prior squares)^(-degrees / 2).
    exponents = (degrees + prior_degrees)[:, None] / 2
    log_likelihoods = -exponents * np.log(rss + prior_squares[:, None])
    # Their weights are learned over all supports, as a gene with no clear one would favour K.
    optimism = _optimism(genome)
    over_supports = np.log(posterior.level_posterior + 1e-300) - before.log_level_weights - optimism
    log_weights = _log_level_weights(over_supports, genome.expression_classes, teachers) - optimism
    likeliest = (log_likelihoods + log_weights).argmax(axis=1)
    return NoisePrior(log_weights, prior_squares, prior_degrees, likeliest)


def _optimism(genome: Genome) -> Floats:
    """By noise level: what a gene gains in log-likelihood from having helped to make K.

    K's parameters per gene are ((tr M)² + tr M²) / (2 genes), with M = K (K + h I)⁻¹.
    """
    eigenvalues = genome.background.eigenvalues
    shares = eigenvalues / (eigenvalues + np.median(eigenvalues) * NOISE_LEVELS[:, None])
    genes = max(genome.transcripts.is_informative.sum(), 1)
    return _OPTIMISM * (shares.sum(axis=1) ** 2 + (shares**2).sum(axis=1)) / (2 * genes)


def _prior_of_scale(
    rss: Floats, degrees: Ints, counting_noise: Floats, teachers: Ints
) -> tuple[float, Floats]:
    """The degrees d₀, and each gene's d₀ s₀², by the moments of ln σ² (Smyth 2004)."""
    log_variances = (np.log(rss / 2) - digamma(degrees / 2))[teachers]
    log_noise = np.log(counting_noise)
    within_range = log_noise.clip(log_noise[teachers].min(), log_noise[teachers].max())
    powers = np.vander(within_range - log_noise.mean(), _TREND_DEGREE + 1)
    trend = powers @ np.linalg.lstsq(powers[teachers], log_variances, rcond=None)[0]

    by_chance = polygamma(1, degrees[teachers].mean() / 2)
    between_genes = np.var(log_variances - trend[teachers]) - by_chance
    misfits = np.abs(polygamma(1, _PRIOR_DEGREES / 2) - between_genes)
    prior_degrees = float(_PRIOR_DEGREES[misfits.argmin()])
    return prior_degrees, 2 * np.exp(trend + digamma(prior_degrees / 2))


def _log_level_weights(log_likelihoods: Floats, expression_classes: Ints, teachers: Ints) -> Floats:
    """genes × noise levels: how common each level is in the gene's expression class."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    log_weights, one_gene_each = np.empty_like(likelihoods), np.ones(likelihoods.shape[1])
    for expression_class in np.unique(expression_classes):
        in_class = expression_classes == expression_class
        weights = mixture_weights(likelihoods[teachers[in_class[teachers]]], one_gene_each, _STEPS)
        log_weights[in_class] = np.log(weights)
    return log_weights
