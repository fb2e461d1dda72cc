"""Sums over every way to cut a row of genes into segments and single genes.

`log_weights[first, extra]` belongs to the segment of the genes from `first` to `first + extra`. A
single gene outside any segment has the weight one, and a partition the product of its parts'.
"""

import math

import numpy as np

from nbts_cli.arrays import Floats, Ints, Singles
from nbts_cli.kernels.jit import inner, kernel

_NEGLIGIBLE = 20.0  # a term this far below a sum's log is left out


@inner
def _log_add(total: float, term: float) -> float:
    if abs(total - term) > _NEGLIGIBLE:
        return max(total, term)
    return max(total, term) + math.log1p(math.exp(-abs(total - term)))


@kernel("none(f4[:,::1], f8[::1], f4[:,::1], i8[::1])")
def segment_posterior(
    log_weights: Singles, log_length_prior: Floats, probabilities: Singles, best_extras: Ints
) -> None:
    """Fills each segment's probability, by the forward and backward sums.

    `best_extras` gets the best way to go on from each gene: a segment's `extra`, or -1.
    """
    genes, longest = log_weights.shape
    before, after, best = np.zeros(genes + 1), np.zeros(genes + 1), np.zeros(genes + 1)
    for first in range(genes - 1, -1, -1):
        after[first], best[first], best_extras[first] = after[first + 1], best[first + 1], -1
        for extra in range(longest):
            if log_weights[first, extra] > 0:
                stop = first + extra + 1
                weight = log_weights[first, extra] + log_length_prior[extra]
                after[first] = _log_add(after[first], weight + after[stop])
                if weight + best[stop] > best[first]:
                    best[first], best_extras[first] = weight + best[stop], extra
    for stop in range(1, genes + 1):
        before[stop] = -np.inf
    for first in range(genes):
        before[first + 1] = _log_add(before[first + 1], before[first])
        for extra in range(longest):
            probabilities[first, extra] = 0.0
            if log_weights[first, extra] > 0:
                stop = first + extra + 1
                reached = before[first] + log_weights[first, extra] + log_length_prior[extra]
                log_probability = reached + after[stop] - after[0]
                if log_probability > -_NEGLIGIBLE:
                    before[stop] = _log_add(before[stop], reached)
                    probabilities[first, extra] = math.exp(log_probability)
