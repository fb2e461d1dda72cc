"""Small dense products on rows padded with zeros to whole vectors."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels import lanes
from nbts_cli.kernels.jit import inlined, inner, summing

PADDING = 8
_CACHE_LINE = 64


def padded(length: int) -> int:
    return -(-length // PADDING) * PADDING


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A matrix with padded rows, none of whose vectors straddles a cache line."""
    size = rows * padded(columns) * np.dtype(dtype).itemsize
    block = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -block.__array_interface__["data"][0] % _CACHE_LINE
    return block[start : start + size].view(dtype).reshape(rows, padded(columns))


def aligned_copy(matrix: Floats, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    copy = aligned_zeros(matrix.shape[0], matrix.shape[1], dtype)
    copy[:, : matrix.shape[1]] = matrix
    return copy


@inner
def combine_rows(
    matrix: NDArray[Any], rows: Ints, weights: NDArray[Any], count: int, stop: int, out: Any
) -> None:
    """out[:stop] = the sum over i < count of weights[i] * matrix[rows[i], :stop]."""
    step, stride = lanes.width(matrix), matrix.shape[1]
    zero = lanes.spread(matrix, 0.0)
    # Eight running sums hide the latency of the multiply-add units. Past the end of a row,
    # its last vector is simply computed again.
    for column in range(0, stop, 8 * step):
        last = (stop - column - 1) // step * step
        to_b, to_c, to_d = min(step, last), min(2 * step, last), min(3 * step, last)
        to_e, to_f = min(4 * step, last), min(5 * step, last)
        to_g, to_h = min(6 * step, last), min(7 * step, last)
        a = b = c = d = e = f = g = h = zero
        for i in range(count):
            weight, at = lanes.spread(matrix, weights[i]), rows[i] * stride + column
            a = lanes.multiply_add(weight, lanes.load(matrix, at), a)
            b = lanes.multiply_add(weight, lanes.load(matrix, at + to_b), b)
            c = lanes.multiply_add(weight, lanes.load(matrix, at + to_c), c)
            d = lanes.multiply_add(weight, lanes.load(matrix, at + to_d), d)
            e = lanes.multiply_add(weight, lanes.load(matrix, at + to_e), e)
            f = lanes.multiply_add(weight, lanes.load(matrix, at + to_f), f)
            g = lanes.multiply_add(weight, lanes.load(matrix, at + to_g), g)
            h = lanes.multiply_add(weight, lanes.load(matrix, at + to_h), h)
        lanes.store(out, column, a)
        lanes.store(out, column + to_b, b)
        lanes.store(out, column + to_c, c)
        lanes.store(out, column + to_d, d)
        lanes.store(out, column + to_e, e)
        lanes.store(out, column + to_f, f)
        lanes.store(out, column + to_g, g)
        lanes.store(out, column + to_h, h)


@inlined
def dot(left: Floats, left_at: int, right: Floats, right_at: int, length: int) -> float:
    even = odd = lanes.spread(left, 0.0)
    for i in range(0, length, PADDING):
        a, b = left_at + i, right_at + i
        even = lanes.multiply_add(lanes.load(left, a), lanes.load(right, b), even)
        odd = lanes.multiply_add(lanes.load(left, a + 4), lanes.load(right, b + 4), odd)
    return lanes.total(lanes.multiply_add(lanes.spread(left, 1.0), even, odd))


@inlined
def add_scaled(
    target: Floats, target_at: int, factor: float, source: Floats, source_at: int, length: int
) -> None:
    scale = lanes.spread(target, factor)
    for i in range(0, length, PADDING):
        a, b = target_at + i, source_at + i
        low = lanes.multiply_add(scale, lanes.load(source, b), lanes.load(target, a))
        high = lanes.multiply_add(scale, lanes.load(source, b + 4), lanes.load(target, a + 4))
        lanes.store(target, a, low)
        lanes.store(target, a + 4, high)


@inlined
def dot_rows(matrix: Floats, count: int, vector: Floats, out: Floats) -> None:
    """out = matrix[:count] @ vector, in fours: both need room for three more rows."""
    length, zero = len(vector), lanes.spread(vector, 0.0)
    for row in range(0, count, 4):
        a = b = c = d = zero
        for i in range(0, length, 4):
            part, at = lanes.load(vector, i), row * length + i
            a = lanes.multiply_add(part, lanes.load(matrix, at), a)
            b = lanes.multiply_add(part, lanes.load(matrix, at + length), b)
            c = lanes.multiply_add(part, lanes.load(matrix, at + 2 * length), c)
            d = lanes.multiply_add(part, lanes.load(matrix, at + 3 * length), d)
        lanes.store(out, row, lanes.four_totals(a, b, c, d))


@inlined
def add_outer(matrix: Floats, count: int, factor: float, left: Floats, right: Floats) -> None:
    """matrix[:count] += factor * outer(left, right), in pairs: it needs one more row."""
    length = len(right)
    for row in range(0, count, 2):
        first = lanes.spread(matrix, factor * left[row])
        second = lanes.spread(matrix, factor * left[row + 1] if row + 1 < count else 0.0)
        for i in range(0, length, 4):
            part, at = lanes.load(right, i), row * length + i
            lanes.store(matrix, at, lanes.multiply_add(first, part, lanes.load(matrix, at)))
            at += length
            lanes.store(matrix, at, lanes.multiply_add(second, part, lanes.load(matrix, at)))


@inlined
def copy_scaled(
    target: Floats, target_at: int, factor: float, source: Floats, source_at: int, length: int
) -> None:
    scale, zero = lanes.spread(target, factor), lanes.spread(target, 0.0)
    for i in range(0, length, 4):
        scaled = lanes.multiply_add(scale, lanes.load(source, source_at + i), zero)
        lanes.store(target, target_at + i, scaled)


@inner
def largest_beyond(values: NDArray[Any], stop: int, floor: float) -> int:
    """The index of the largest magnitude in values[:stop], or -1 if it is not above `floor`."""
    step = lanes.width(values)
    peaks = lanes.spread(values, 0.0)
    for at in range(0, stop, step):
        peaks = lanes.larger_magnitude(peaks, lanes.load(values, at))
    peak = lanes.largest(peaks)
    if peak > floor:
        level = lanes.spread(values, peak)
        for at in range(0, stop, step):
            lane = lanes.first_reaching(lanes.load(values, at), level)
            if lane < step:
                return at + lane
    return -1


@summing
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle with its factor; False if not positive definite."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            elif rest > 1e-12 * matrix[row, row] and rest > 0:
                matrix[row, row] = np.sqrt(rest)
            else:
                return False
    return True


@inner
def solve_lower(factor: Floats, vector: Floats, size: int) -> None:
    for row in range(size):
        for k in range(row):
            vector[row] -= factor[row, k] * vector[k]
        vector[row] /= factor[row, row]


@inner
def solve_factored(factor: Floats, vector: Floats, size: int) -> None:
    solve_lower(factor, vector, size)
    for row in range(size - 1, -1, -1):
        for k in range(row + 1, size):
            vector[row] -= factor[k, row] * vector[k]
        vector[row] /= factor[row, row]
