"""Whether two sets of counts differ by more than counting alone would make them.

The one rule: given their sum, two counts of the same thing split binomially.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nbts_cli.arrays import Floats, Ints, unit_rows

_TELLING_GENES = 1000  # the best expressed, where biology shows most beside counting
_FEWEST_READS = 20
_BETWEEN_LANES = 2.0
_READ_AGAIN = 1.2  # the scatter of one library, sequenced twice
_MEDIAN_OF_CHI_SQUARE = float(chdtri(1, 0.5))
_ERROR_OF_MEDIAN = 2.33  # relative, for one gene


class Scatter(NamedTuple):
    """The variance between two columns, as a multiple of what counting alone gives."""

    ratio: float
    genes: int

    @property
    def error(self) -> float:
        """Of a ratio that is truly 1."""
        return _ERROR_OF_MEDIAN / max(self.genes, 1) ** 0.5

    @property
    def of_second_reading(self) -> float:
        """The highest ratio that one library would give, if it were sequenced twice."""
        return _READ_AGAIN + 2 * self.error

    @property
    def suits_lanes(self) -> bool:
        """Lanes and runs of one library differ by little more than counting. Few reads pass."""
        return not self.ratio > _BETWEEN_LANES + 3 * self.error


def split_chi_squares(first: Floats, totals: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each count's χ² for being this share of its total, and its binomial variance."""
    variances = totals * shares * (1 - shares)
    return (first - totals * shares) ** 2 / np.maximum(variances, 1e-12), variances


def scatter_between(first: Floats, second: Floats, bias: Floats | float = 1.0) -> Scatter:
    """Of two columns. `bias` is each gene's expected first / second."""
    totals = first + second
    rows = np.argsort(-totals, kind="stable")[:_TELLING_GENES]
    rows = rows[totals[rows] >= _FEWEST_READS]
    if not len(rows):
        return Scatter(np.nan, 0)
    first, totals, bias = first[rows], totals[rows], np.broadcast_to(bias, totals.shape)[rows]
    odds = bias * np.median((first + 0.5) / (totals - first + 0.5) / bias)
    squares, _ = split_chi_squares(first, totals, odds / (1 + odds))
    return Scatter(float(np.median(squares)) / _MEDIAN_OF_CHI_SQUARE, len(rows))


def most_alike(first: Floats, second: Floats | None = None) -> Ints:
    """For each column of counts, the closest of `second`, or else the closest other one."""
    roots = unit_rows(np.sqrt(first.T))
    if second is None:
        return (roots @ roots.T - 2 * np.eye(len(roots))).argmax(axis=1)
    return (roots @ unit_rows(np.sqrt(second.T)).T).argmax(axis=1)
