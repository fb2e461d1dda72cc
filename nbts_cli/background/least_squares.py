"""Least squares in the background, for many genes at once. All profiles are rotated."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.background.covariance import Background

_COLLINEAR = 1e-4
_RIDGES = np.geomspace(0.03, 3, 9)  # relative to the columns' squares


@dataclass(frozen=True)
class MixedFit:
    """By gene first."""

    design: Floats  # the columns, as far as the instruments predict them
    coefficients: Floats
    residuals: Floats
    levels: Ints
    scales: Floats  # σ²
    ridged: Bools


def fit_in_background(
    background: Background, responses: Floats, columns: Floats, instruments: Floats, signs: Floats
) -> MixedFit:
    """Two-stage least squares, at the likeliest level of own noise: genes × columns × patterns.

    With the columns as their own instruments, it is generalised least squares. `signs` are those
    that the coefficients are known to have, or zero.
    """
    count, free = columns.shape[1:]
    ridged = np.full(len(responses), 2 * count > free)
    if count > 1:
        units = instruments / (np.linalg.norm(instruments, axis=2, keepdims=True) + 1e-150)
        ridged |= np.linalg.eigvalsh(units @ units.swapaxes(1, 2))[:, 0] < _COLLINEAR
    ridge = np.where(ridged, 1 / free, 1e-12)[:, None, None]
    levels = _rss_by_level(responses, instruments, background.precisions, ridge).argmin(axis=1)
    precisions = background.precisions[levels]
    if not count:  # as most genes
        scales = (responses**2 * precisions).sum(axis=1) / free + 1e-12
        return MixedFit(columns, np.zeros(columns.shape[:2]), responses, levels, scales, ridged)
    design = _solve(columns, instruments, precisions, 1e-12) @ instruments
    coefficients = _solve(responses[:, None], design, precisions, ridge)
    # Of two look-alikes, one can take more than the whole effect. A ridge shares it between them.
    for larger in _RIDGES:
        if not len(genes := np.flatnonzero((coefficients[:, 0] * signs < 0).any(axis=1))):
            break
        on_signed = np.where(signs[genes, None], larger, ridge[genes])
        coefficients[genes] = _solve(
            responses[genes, None], design[genes], precisions[genes], on_signed
        )
        ridged[genes] = True
    residuals = responses - (coefficients @ design)[:, 0]
    scales = (residuals**2 * precisions).sum(axis=1) / max(free - count, 1) + 1e-12
    return MixedFit(design, coefficients[:, 0], residuals, levels, scales, ridged)


def _rss_by_level(responses: Floats, columns: Floats, precisions: Floats, ridge: Floats) -> Floats:
    """genes × noise levels, from the weighted products of the columns and the response."""
    both, count = np.concatenate([columns, responses[:, None]], axis=1), columns.shape[1]
    pairs = (both[:, :, None] * both[:, None]).reshape(len(both), (count + 1) ** 2, -1)
    products = (pairs @ precisions.T).swapaxes(1, 2).reshape(len(both), -1, count + 1, count + 1)
    if not count:
        return products[..., 0, 0]
    gram, crosses = products[..., :count, :count], products[..., :count, count:]
    steadied = gram + np.eye(count) * (ridge[:, None] * gram + 1e-200)
    beta = np.linalg.solve(steadied, crosses)
    return products[..., count, count] - (beta * (2 * crosses - gram @ beta)).sum(axis=(2, 3))


def residuals_of(responses: Floats, columns: Floats, precisions: Floats) -> Floats:
    return responses - (_solve(responses[:, None], columns, precisions, 1e-12) @ columns)[:, 0]


def _solve(responses: Floats, columns: Floats, precisions: Floats, ridge: Floats | float) -> Floats:
    """Weighted least squares: genes × responses × columns. The ridge is relative."""
    weighted = columns * precisions[:, None]
    gram = weighted @ columns.swapaxes(1, 2)
    gram += np.eye(columns.shape[1]) * (ridge * gram + 1e-200)
    return np.asarray(np.linalg.solve(gram, weighted @ responses.swapaxes(1, 2)), float).swapaxes(
        1, 2
    )
