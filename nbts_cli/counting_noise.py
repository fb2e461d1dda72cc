"""Whether two columns of counts differ by more than two readings of one library would."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nbts_cli.arrays import Floats

_TELLING_GENES = 1000  # the best expressed, where biology shows most beside counting
_FEWEST_READS = 20
_BETWEEN_LANES = 2.0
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
    def suits_lanes(self) -> bool:
        """Lanes and runs of one library differ by little more than counting. Few reads pass."""
        return not self.ratio > _BETWEEN_LANES + 3 * self.error


def scatter_between(first: Floats, second: Floats, bias: Floats | float = 1.0) -> Scatter:
    """Given their sum, a gene's reads split binomially. `bias` is its expected first / second."""
    totals = first + second
    rows = np.argsort(-totals, kind="stable")[:_TELLING_GENES]
    rows = rows[totals[rows] >= _FEWEST_READS]
    if not len(rows):
        return Scatter(np.nan, 0)
    first, totals, bias = first[rows], totals[rows], np.broadcast_to(bias, totals.shape)[rows]
    odds = bias * np.median((first + 0.5) / (totals - first + 0.5) / bias)
    shares = odds / (1 + odds)
    squares = (first - totals * shares) ** 2 / (totals * shares * (1 - shares))
    return Scatter(float(np.median(squares)) / _MEDIAN_OF_CHI_SQUARE, len(rows))
