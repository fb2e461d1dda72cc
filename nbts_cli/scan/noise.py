"""The prior of each gene's noise: its level h, and its scale σ²."""

import numpy as np
from scipy.special import digamma, polygamma

from nbts_cli.arrays import Floats, Ints
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.weighing import NoisePrior, Weighed

_DEGREES = np.arange(0.5, 12.1, 0.5)  # how many samples the trend in σ² may count for


def learn_noise(genome: Genome, weighed: Weighed, known: Ints) -> NoisePrior:
    """From the residuals on their likeliest supports of the `known` genes."""
    best = weighed.likeliest()
    residuals = genome.residuals(np.arange(len(best)), best, weighed.levels)
    # Picking a column out of many costs more than one degree of freedom.
    halves = (genome.background.free + genome.has_past) / 2 - (best >= 0).sum(axis=1)
    rests = residuals**2 @ genome.background.precisions.T + 1e-12
    logs = (np.log(rests.min(axis=1) / 2) - digamma(halves))[known]
    noise = np.log(genome.counting)
    powers = np.vander(noise.clip(noise[known].min(), noise[known].max()) - noise.mean(), 3)
    trend = powers @ np.linalg.lstsq(powers[known], logs, rcond=None)[0]
    between_genes = np.var(logs - trend[known]) - polygamma(1, halves[known].mean())
    worth = float(_DEGREES[np.abs(polygamma(1, _DEGREES / 2) - between_genes).argmin()])
    squares = 2 * np.exp(trend + digamma(worth / 2))
    log_likelihoods = -(halves + worth / 2)[:, None] * np.log(rests + squares[:, None])
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    log_levels = np.empty_like(rests)
    for expression in np.unique(genome.expression):
        own = genome.expression == expression
        log_levels[own] = np.log(_mixing_weights(likelihoods[known[own[known]]]))
    return NoisePrior(log_levels, squares, worth, (log_likelihoods + log_levels).argmax(axis=1))


def _mixing_weights(likelihoods: Floats) -> Floats:
    genes, levels = likelihoods.shape
    weights = np.full(levels, 1 / levels)
    for _ in range(30):
        weights = (weights * ((1 / (likelihoods @ weights)) @ likelihoods) + 1) / (genes + levels)
    return weights
