"""Drawing counts from the model, and the paper's design."""

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.options import Residuals

PAPER_FREQUENCY = 0.7
PAPER_INTERCEPT = 1.73
PAPER_BETA = {1: 0.38, 15: 0.29, 31: -0.64, 42: -0.13}  # by covariate, from 0
PAPER_ALPHA = 2.0
PAPER_GAMMA = {1: (0.5,), 2: (0.5, 0.25)}

_MAX_LOG_MEAN = 25.0  # numpy's Poisson sampler overflows not far above this


def fourier_design(samples: int, covariates: int) -> Floats:
    """samples × covariates: cosines, then sines whose index runs on."""
    index = np.arange(1, covariates + 1)
    angle = 2 * np.pi * PAPER_FREQUENCY * np.outer(np.arange(1, samples + 1), index) / samples
    return np.where(index <= covariates // 2, np.cos(angle), np.sin(angle))


def draw_counts(
    rng: np.random.Generator,
    linear: Floats,
    position: Ints,
    gamma: Floats,
    alpha: Floats | float,
    residuals: Residuals = "score",
) -> Floats:
    """genes × samples, given offset + β'x in the same shape and each gene's (or one) α."""
    counts, errors = np.zeros_like(linear), np.zeros_like(linear)
    power = 0.5 if residuals == "pearson" else 1.0
    for t in range(linear.shape[1]):
        serial = sum(gamma[j] * errors[:, t - j - 1] for j in range(min(len(gamma), position[t])))
        means = np.exp(np.clip(linear[:, t] + serial, -_MAX_LOG_MEAN, _MAX_LOG_MEAN))
        counts[:, t] = rng.poisson(rng.gamma(alpha, means / alpha))
        errors[:, t] = (counts[:, t] - means) / (means + means**2 / alpha) ** power
    return counts


def plant_regulators(
    rng: np.random.Generator,
    genes: int,
    covariates: int,
    regulators: int,
    effect: float,
    null_share: float,
) -> Floats:
    """genes × covariates of β: ±effect at random places, and none for the null genes."""
    beta = np.zeros((genes, covariates))
    for gene in rng.permutation(genes)[round(genes * null_share) :]:
        chosen = rng.choice(covariates, regulators, replace=False)
        beta[gene, chosen] = effect * rng.choice([-1.0, 1.0], regulators)
    return beta
