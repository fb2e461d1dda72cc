"""The lasso on a few columns, by coordinate descent on their sums of products.

It compiles far sooner than the active-set solver, which only many correlated columns need.
"""

import math

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels import lanes
from nbts_cli.kernels.jit import inlined, inner, kernel

_TOLERANCE, _MOST_SWEEPS = 1e-7, 500
_VANISHED = 1e-12  # a column's sum of squares
_SIZE = 0  # among a subset's sums: that of ones. The products follow, as `_place` numbers them.


@inlined
def _place(column: int, earlier: int) -> int:
    """Of the product of two columns, where `earlier` is at most `column`."""
    return 1 + column * (column + 1) // 2 + earlier


@inner
def _list_products(data: Floats, products: Floats) -> None:
    """A row for each sample, of all but the response's square."""
    for t in range(data.shape[1]):
        products[t, _SIZE] = 1.0
        for j in range(len(data)):
            for k in range(min(j + 1, len(data) - 1)):
                products[t, _place(j, k)] = data[j, t] * data[k, t]


@inlined
def _sum_over(subset: Ints, products: Floats, sums: Floats) -> None:
    """Padding stands for the last row, which is zero. Two sums hide the latency of adding."""
    width, padding = len(sums), len(products) - 1
    for first in range(0, width, lanes.NARROW):
        even, odd = lanes.no_sums(sums), lanes.no_sums(sums)
        for t in range(0, len(subset) - 1, 2):
            even = lanes.add(even, lanes.load_narrow(products, subset[t] * width + first))
            odd = lanes.add(odd, lanes.load_narrow(products, subset[t + 1] * width + first))
        left_over = subset[-1] if len(subset) % 2 else padding
        even = lanes.add(even, lanes.load_narrow(products, left_over * width + first))
        lanes.store(sums, first, lanes.add(even, odd))


@inlined
def _beyond_free_columns(sums: Floats, free: int, gram: Floats) -> None:
    """The columns' products with each other and with the response, which is the last row.

    An unpenalised column is taken out of all later ones. Its row keeps their slopes on it.
    """
    columns = len(gram) - 1
    for j in range(columns + 1):
        for k in range(min(j + 1, columns)):
            gram[j, k] = gram[k, j] = sums[_place(j, k)]
    for taken in range(free):
        inverse = 1 / gram[taken, taken] if gram[taken, taken] > _VANISHED else 0.0
        for j in range(taken + 1, columns + 1):
            gram[taken, j] *= inverse
            for k in range(taken + 1, min(j + 1, columns)):
                gram[j, k] -= gram[taken, j] * gram[k, taken]
                gram[k, j] = gram[j, k]


@inlined
def _sweep(gram: Floats, free: int, bound: float, beta: Floats) -> float:
    """The last row holds the products with the residual. Returns the largest change in one."""
    last, change = len(gram) - 1, 0.0
    for j in range(free, last):
        if gram[j, j] > _VANISHED:
            pull = gram[last, j] + gram[j, j] * beta[j]
            step = math.copysign(max(abs(pull) - bound, 0.0), pull) / gram[j, j] - beta[j]
            for k in range(free, last):
                gram[last, k] -= step * gram[j, k]
            beta[j] += step
            change = max(change, abs(step) * gram[j, j])
    return change


@kernel("none(f8[:,::1], i8, i8[:,::1], f8[::1], f8[:,:,::1])")
def descend(data: Floats, free: int, subsets: Ints, penalties: Floats, solutions: Floats) -> None:
    """The rows of `data` are `free` unpenalised columns, the penalised ones, and the response.

    Fills subsets × falling penalties × columns. A subset is padded with the number of samples.
    """
    last = len(data) - 1
    width = -(-_place(last, last) // lanes.NARROW) * lanes.NARROW
    products, gram = np.zeros((data.shape[1] + 1, width)), np.zeros((last + 1, last + 1))
    sums, beta = np.zeros(width), np.zeros(last)
    _list_products(data, products)
    for draw in range(len(subsets)):
        _sum_over(subsets[draw], products, sums)
        _beyond_free_columns(sums, free, gram)
        for j in range(last):
            beta[j] = 0.0
        for step in range(len(penalties)):
            bound = penalties[step] * sums[_SIZE]
            for _ in range(_MOST_SWEEPS):
                if _sweep(gram, free, bound, beta) <= _TOLERANCE * bound:
                    break
            for k in range(last - 1, -1, -1):
                solutions[draw, step, k] = beta[k] if k >= free else gram[k, last]
                for j in range(k + 1, last if k < free else 0):
                    solutions[draw, step, k] -= gram[k, j] * solutions[draw, step, j]
