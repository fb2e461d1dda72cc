"""How samples covary across genes, and what that makes of one transcript's profile.

A gene's log counts have the covariance σ² (K + h I), for one of a few levels h of own noise. In
the eigenbasis of K that is diagonal, so profiles are rotated once and no matrix is factorised.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbts_cli.arrays import Floats, Ints

OWN_NOISE = np.array([0.0, 0.5, 1.5, 4.0, 12.0, 40.0, 200.0])  # h, in median eigenvalues of K
_SIGNAL_TO_NOISE = np.geomspace(0.003, 3000, 21)
# At 1/2 a denoised lncRNA has a gene's spectrum. K holds counting noise too, so a little more
# finds more neighbours, and they repeat better in another study.
_RECOLOURING = 0.65


@dataclass(frozen=True, eq=False)
class Background:
    overall: Floats  # K: samples × samples, of mean variance one, and free of the fixed columns
    free: int  # its rank

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """K's variances, falling, and its patterns in columns."""
        variances, patterns = np.linalg.eigh(self.overall)
        return variances[::-1][: self.free].copy(), patterns[:, ::-1][:, : self.free].copy()

    @cached_property
    def variances(self) -> Floats:
        """Of K + h I: levels × patterns, scaled so that all levels have the same determinant."""
        totals = self.spectrum[0] + np.median(self.spectrum[0]) * OWN_NOISE[:, None]
        return totals / np.exp(np.log(totals).mean(axis=1, keepdims=True))

    @cached_property
    def precisions(self) -> Floats:
        return 1 / self.variances

    @cached_property
    def whiteners(self) -> Floats:
        """By level. They are symmetric, so that each row is still nearly one sample."""
        patterns = self.spectrum[1]
        changes = (patterns * (np.sqrt(self.precisions)[:, None] - 1)) @ patterns.T
        return changes + np.eye(len(patterns))

    def rotated(self, profiles: Floats) -> Floats:
        """From samples, on the last axis, to patterns."""
        return profiles @ self.spectrum[1]

    def unrotated(self, profiles: Floats) -> Floats:
        return profiles @ self.spectrum[1].T

    def levels_of(self, rotated: Floats) -> Ints:
        """Each row's likeliest level of own noise, with no prior."""
        return (rotated**2 @ self.precisions.T).argmin(axis=1)

    def denoised(self, rotated: Floats, counting: Floats) -> Floats:
        """Each row without its counting noise d, and coloured like a gene.

        A row has the variance S = L + d, of which L = a (K + h I) is its own. Multiplying it by
        √L / S gives the best test for a gene that shares L. a and h are averaged over.
        """
        variances = self.spectrum[0] / np.median(self.spectrum[0])
        own = np.multiply.outer(_SIGNAL_TO_NOISE, variances + OWN_NOISE[:-1, None])
        own = own.reshape(-1, self.free)
        logs = -(np.log1p(own).sum(axis=1) + (rotated**2 / counting[:, None]) @ (1 / (1 + own)).T)
        chances = np.exp((logs - logs.max(axis=1, keepdims=True)) / 2)
        filters = chances @ (np.sqrt(own) / (1 + own)) / chances.sum(axis=1, keepdims=True)
        return rotated * filters * variances**_RECOLOURING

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
    """The mean variance that counting gives each row's log counts."""
    return (1 / (counts + 1)).mean(axis=-1)
