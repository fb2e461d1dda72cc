"""The distribution of |β| in real pairs, which tells them from chance pairs of the same z."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Floats, Ints

_STEPS, _LOWEST, _BINS = 6, -6, 55  # bins per unit of ln |β|, and their range
_ASSUMED = 20  # real pairs that are taken to be like chance pairs


@dataclass(frozen=True)
class SizePrior:
    real: Floats  # the expected number of real pairs, by |β|
    errors: Floats  # the share of chance pairs, by standard error

    @classmethod
    def learn(cls, beta: Floats, errors: Floats, real: Floats, false: Floats) -> "SizePrior":
        """Pairs count by their chances of being real and false."""
        spread = _histogram(errors, false, 1.5) + 0.01
        return cls(_histogram(beta, real, 1.0), spread / spread.sum())

    def log_weights(self, beta: Floats, errors: Floats) -> Floats:
        """Given its z, a chance pair's β follows from its standard error."""
        ratios = self.real[_bins(beta)] / self.errors[_bins(errors)]
        return np.log((ratios + _ASSUMED) / (self.real.sum() + _ASSUMED)).clip(-3, 2)


def _bins(values: Floats) -> Ints:
    return np.rint((np.log(values + 1e-9) - _LOWEST) * _STEPS).astype(np.int64).clip(0, _BINS - 1)


def _histogram(values: Floats, weights: Floats, smoothing: float) -> Floats:
    kernel = np.exp(-((np.arange(-6, 7) / smoothing) ** 2) / 2)
    return np.convolve(np.bincount(_bins(values), weights, _BINS), kernel / kernel.sum(), "same")
