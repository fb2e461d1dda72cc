"""The weight w(β) of equation (6): how usual a pair's |β| is among the real pairs.

It tells a real pair from a chance pair of the same z whose β is implausibly small or large.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints, rows_in_cache
from nbts_cli.kernels.z_scale import BARTLETT, as_t
from nbts_cli.scan.genome import Genome
from nbts_cli.threads import in_blocks

_LEAST_Z, _FULL_Z = 2.5, 2.75  # below the first, the size of β says little. Its weight fades in.
_BINS, _BINS_PER_LOG, _LOWEST_LOG = 55, 6, -6  # of ln |β|
_REAL_BANDWIDTH, _CHANCE_BANDWIDTH, _KERNEL_REACH = 1.0, 1.5, 6  # in bins
_EMPTY_BIN = 0.01  # the chance pairs that every bin is taken to have
_PRIOR_PAIRS = 20  # real pairs that are taken to be like chance pairs
_LOG_WEIGHT_RANGE = (-3, 2)


class EffectSizes(NamedTuple):
    """Of the pairs whose size matters."""

    slots: Ints  # among all the pairs
    beta: Floats  # |β| with no other lncRNA
    errors: Floats  # the standard errors that give their z
    fading: Floats  # the share of ln w that applies


def effect_sizes(
    genome: Genome, keys: Ints, z: Floats, noise_levels: Ints, prior_degrees: Floats
) -> EffectSizes:
    slots = np.flatnonzero(np.abs(z) > _LEAST_Z)
    genes, lncrnas = genome.genes_and_lncrnas(keys[slots])
    beta = np.empty(len(slots))

    def regress(block: slice) -> None:
        x, y = genome.lncrnas[lncrnas[block]], genome.genes[genes[block]]
        weighted = x * genome.background.precisions[noise_levels[genes[block]]]
        cross_products = np.einsum("pk,pk->p", weighted, y)
        beta[block] = np.abs(cross_products) / np.einsum("pk,pk->p", weighted, x)

    in_blocks(regress, len(slots), rows_in_cache(genome.background.free))
    degrees = genome.background.free + prior_degrees[genes] - BARTLETT
    fading = np.interp(np.abs(z[slots]), (_LEAST_Z, _FULL_Z), (0, 1))
    return EffectSizes(slots, beta, beta / as_t(z[slots], degrees), fading)


@dataclass(frozen=True)
class SizePrior:
    real_by_beta: Floats  # the expected number of real pairs, by |β|
    chance_by_error: Floats  # the share of chance pairs, by standard error

    @classmethod
    def learn(cls, beta: Floats, errors: Floats, real: Floats, false: Floats) -> "SizePrior":
        """Pairs count by their probabilities of being real and false."""
        chance = _histogram(errors, false, _CHANCE_BANDWIDTH) + _EMPTY_BIN
        return cls(_histogram(beta, real, _REAL_BANDWIDTH), chance / chance.sum())

    def log_weights(self, beta: Floats, errors: Floats) -> Floats:
        """ln(density of |β| in real pairs / in chance pairs), pulled towards zero.

        Given its z, a chance pair's β follows from its standard error.
        """
        ratios = _at(beta, self.real_by_beta) / _at(errors, self.chance_by_error)
        weights = (ratios + _PRIOR_PAIRS) / (self.real_by_beta.sum() + _PRIOR_PAIRS)
        return np.log(weights).clip(*_LOG_WEIGHT_RANGE)


def _places(values: Floats) -> Floats:
    """Among the bins."""
    return ((np.log(values + 1e-9) - _LOWEST_LOG) * _BINS_PER_LOG).clip(0, _BINS - 1)


def _at(values: Floats, histogram: Floats) -> Floats:
    """Between the bins, or one more read could move a pair's weight by a whole step."""
    return np.interp(_places(values), np.arange(_BINS), histogram)


def _histogram(values: Floats, weights: Floats, bandwidth: float) -> Floats:
    kernel = np.exp(-((np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1) / bandwidth) ** 2) / 2)
    counts = np.bincount(np.rint(_places(values)).astype(np.int64), weights, _BINS)
    return np.convolve(counts, kernel / kernel.sum(), "same")
