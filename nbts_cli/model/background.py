"""How samples covary across genes: a mixture of shapes, one of which describes each gene."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.seeds import name_hash

FOLDS = 10
OUTLIER_CHANCE = 0.005
# A gene's own noise, in units of its shape's smallest variance.
OWN_NOISE = np.array([0.3, 1.0, 2.0, 4.0, 8.0, 20.0, 60.0, 200.0])


def fold_of(gene: str) -> int:
    return name_hash("background", gene) % FOLDS


@dataclass(frozen=True, eq=False)
class Shapes:
    """The covariances that one gene chooses from. The last shape is zero: nothing is shared."""

    patterns: Floats  # shapes × free samples × samples, orthonormal rows
    covariances: Floats  # shapes × samples × samples
    precisions: Floats  # shapes × OWN_NOISE × free samples
    log_determinants: Floats  # shapes × OWN_NOISE
    log_weights: Floats  # likewise
    outlier_chance: float = OUTLIER_CHANCE

    @classmethod
    def of(cls, patterns: Floats, variances: Floats, log_weights: Floats) -> "Shapes":
        covariances = patterns.transpose(0, 2, 1) @ (variances[:, :, None] * patterns)
        totals = variances[:, None, :] + OWN_NOISE[:, None]
        return cls(patterns, covariances, 1 / totals, np.log(totals).sum(axis=2), log_weights)

    def expecting(self, unshared: float, outlier_chance: float) -> "Shapes":
        """With the share `unshared` of the weight moved to the last shape."""
        weights = (1 - unshared) * np.exp(self.log_weights)
        weights[-1, 0] += unshared
        with np.errstate(divide="ignore"):
            return replace(self, log_weights=np.log(weights), outlier_chance=outlier_chance)

    def likelihoods(
        self, rests: Floats, degrees: int, counting: Floats | float
    ) -> tuple[Floats, Floats]:
        """From weighted sums of squares: log-likelihoods, and the scales that they are at.

        No scale may leave a gene less noise of its own than counting alone causes.
        """
        scales = np.maximum(rests / degrees, counting / OWN_NOISE)
        return -(self.log_determinants + degrees * np.log(scales) + rests / scales) / 2, scales


@dataclass(frozen=True, eq=False)
class Background:
    """Each fold's shapes are learned from the other folds, so no gene explains itself."""

    patterns: Floats  # by fold, as in Shapes
    variances: Floats  # folds × shapes × free samples, less the smallest and in units of it
    log_weights: Floats
    overall: Floats  # the one shape that fits all genes best: samples × samples, of mean variance 1

    @cached_property
    def folds(self) -> list[Shapes]:
        return [
            Shapes.of(patterns, variances, self.log_weights)
            for patterns, variances in zip(self.patterns, self.variances, strict=True)
        ]

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The overall shape's variances, falling, and its patterns in columns."""
        variances, patterns = np.linalg.eigh(self.overall)
        free = self.variances.shape[2]
        return variances[::-1][:free], patterns[:, ::-1][:, :free]

    def shares(self, profiles: Floats) -> Floats:
        """How much of each column's variance its other samples predict through the background."""
        variances, patterns = self.spectrum
        rotated = patterns.T @ profiles
        least = (rotated**2).sum(axis=0)
        whole = least + 1e-300
        for own in (0.0, 0.03, 0.1, 0.3, 1.0):
            weighted = patterns / (variances + own)
            diagonal = np.maximum((weighted * patterns).sum(axis=1), 1e-9)
            least = np.minimum(least, ((weighted @ rotated / diagonal[:, None]) ** 2).sum(axis=0))
        return 1 - least / whole


def log_expression(counts: Floats, offset: Floats) -> Floats:
    return np.log(counts + 0.5) - offset


def counting_noise(counts: Floats) -> Floats:
    """The variance that counting gives the log counts of a typical sample."""
    return np.exp(-np.log(counts + 1).sum(axis=-1) / counts.shape[-1])
