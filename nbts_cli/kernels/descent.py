"""The lasso on a few columns, by coordinate descent.

It compiles far sooner than the active-set solver, which only many correlated columns need.
"""

import math

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import inner, kernel, summing

_TOLERANCE, _MOST_SWEEPS = 1e-7, 500


@summing
def _dot(work: Floats, first: int, second: int) -> float:
    total = 0.0
    for t in range(work.shape[1]):
        total += work[first, t] * work[second, t]
    return total


@inner
def _subtract(work: Floats, target: int, factor: float, source: int) -> None:
    for t in range(work.shape[1]):
        work[target, t] -= factor * work[source, t]


@inner
def _sweep(work: Floats, free: int, squares: Floats, bound: float, beta: Floats) -> float:
    """The last row of `work` is the residual. Returns the largest change in a column's pull."""
    last, change = len(work) - 1, 0.0
    for j in range(free, last):
        if squares[j] > 1e-12:
            pull = _dot(work, j, last) + squares[j] * beta[j]
            step = math.copysign(max(abs(pull) - bound, 0.0), pull) / squares[j] - beta[j]
            if step != 0:
                _subtract(work, last, step, j)
                beta[j] += step
                change = max(change, abs(step) * squares[j])
    return change


@kernel("none(f8[:,::1], i8, i8[:,::1], f8[::1], f8[:,:,::1])")
def descend(data: Floats, free: int, subsets: Ints, penalties: Floats, solutions: Floats) -> None:
    """The rows of `data` are `free` unpenalised columns, the penalised ones, and the response.

    Fills subsets × falling penalties × columns.
    """
    last, size = len(data) - 1, subsets.shape[1]
    work, links = np.zeros((last + 1, size)), np.zeros((free + 2, last + 1))
    squares, beta = links[free], links[free + 1]
    for draw in range(len(subsets)):
        for j in range(last + 1):
            beta[j] = 0.0
            for t in range(size):
                work[j, t] = data[j, subsets[draw, t]]
            for k in range(min(j, free)):
                links[k, j] = _dot(work, k, j) / squares[k] if squares[k] > 1e-12 else 0.0
                _subtract(work, j, links[k, j], k)
            squares[j] = _dot(work, j, j)
        for step in range(len(penalties)):
            bound, solution = penalties[step] * size, solutions[draw, step]
            for _ in range(_MOST_SWEEPS):
                if _sweep(work, free, squares, bound, beta) <= _TOLERANCE * bound:
                    break
            for k in range(last - 1, -1, -1):
                solution[k] = beta[k] if k >= free else links[k, last]
                for j in range(k + 1, last if k < free else 0):
                    solution[k] -= links[k, j] * solution[j]
