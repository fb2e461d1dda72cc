"""The evidence for every support that adds one covariate to a given one.

The model: y = X_S β + noise of variance σ², with β ~ N(0, σ²/ridge) and σ² integrated out, so

    p(y | S) ∝ ridge^(|S|/2) det(X_S'X_S + ridge)^(-1/2) (total - explained_S)^(-degrees/2).
"""

import math
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import allocating, inner
from nbts_cli.kernels.linear import add_scaled, combine_rows

_GRAM_LINES = 128
BLOCK = 8  # draws are located by block, then within it


class Conditionals(NamedTuple):
    design: Floats
    pull: Floats  # X'y
    squares: Floats  # the diagonal of X'X + ridge
    prior_weights: Floats  # each covariate's prior weight
    total: float
    ridge: float
    degrees: int
    all_rows: Ints
    column: Floats
    gram: Floats
    gram_owner: Ints
    others: Ints  # the given support
    whitened: Floats  # L⁻¹ X_others' X, where L L' = X_others'X_others + ridge
    left_squares: Floats
    left_pull: Floats
    weights: Floats  # per entry, each covariate's relative weight
    running: Floats  # and their running sum by block
    log_gain: Floats  # ln Σ_j p(y | others + j) / p(y | others)
    log_evidence: Floats  # ln p(y | others)


@allocating
def new_conditionals(
    design: Floats,
    pull: Floats,
    squares: Floats,
    prior_weights: Floats,
    total: float,
    ridge: float,
    degrees: int,
    capacity: int,
    entries: int,
) -> Conditionals:
    rows, width = design.shape
    gram_lines = min(width, _GRAM_LINES)
    indices = np.empty(rows + gram_lines + capacity, np.int64)
    for i in range(len(indices)):
        indices[i] = i if i < rows else -1
    return Conditionals(
        design,
        pull,
        squares,
        prior_weights,
        total,
        ridge,
        degrees,
        indices[:rows],
        np.empty(rows),
        np.empty((gram_lines, width)),
        indices[rows : rows + gram_lines],
        indices[rows + gram_lines :],
        np.empty((capacity, width)),
        np.empty(width),
        np.empty(width),
        np.empty((entries, width)),
        np.empty((entries, width // BLOCK)),
        np.empty(entries),
        np.empty(entries),
    )


@inner
def _gram_row(state: Conditionals, covariate: int) -> int:
    line = covariate % len(state.gram_owner)
    if state.gram_owner[line] != covariate:
        rows, width = state.design.shape
        for t in range(rows):
            state.column[t] = state.design[t, covariate]
        out = state.gram[line]
        combine_rows(state.design, state.all_rows, state.column, rows, width, out)
        state.gram_owner[line] = covariate
    return line


@inner
def _condition(state: Conditionals, size: int) -> tuple[float, float]:
    """Regress everything on `others`; return what is left of `total`, and ln p(y | others)."""
    width, whitened = state.design.shape[1], state.whitened
    squares, pull = state.left_squares, state.left_pull
    for j in range(width):
        squares[j], pull[j] = state.squares[j], state.pull[j]
    rest, log_evidence = state.total, 0.0
    for k in range(size):
        member, row = state.others[k], whitened[k]
        source = state.gram[_gram_row(state, member)]
        scale = 1 / math.sqrt(max(squares[member], state.ridge))
        for j in range(width):
            row[j] = source[j] * scale
        for earlier in range(k):
            factor = -whitened[earlier, member] * scale
            add_scaled(whitened, k * width, factor, whitened, earlier * width, width)
        explained = pull[member] * scale
        add_scaled(pull, 0, -explained, row, 0, width)
        for j in range(width):
            squares[j] -= row[j] * row[j]
        rest = max(rest - explained * explained, 1e-12 * state.total)
        log_evidence += math.log(scale * math.sqrt(state.ridge) * state.prior_weights[member])
    for k in range(size):
        pull[state.others[k]] = 0.0
    return rest, log_evidence - state.degrees / 2 * math.log(rest)


@inner
def fill_conditional(state: Conditionals, size: int, covariates: int, entry: int) -> None:
    rest, state.log_evidence[entry] = _condition(state, size)
    weights, ratio, squares = state.weights[entry], state.left_pull, state.left_squares
    width, ridge, per_rest, most = len(weights), state.ridge, 1 / rest, 0.0
    for j in range(width):
        weights[j] = 1 / max(squares[j], ridge)
        ratio[j] = min(ratio[j] * ratio[j] * weights[j] * per_rest, 1 - 1e-12)
    for j in range(width):
        most = max(most, ratio[j])
    # ratio^(degrees/2) by squaring, which vectorises where pow does not. The floor keeps it
    # clear of denormal numbers.
    floor = math.exp(-300 / state.degrees)
    odd = state.degrees % 2 == 1
    for j in range(width):
        ratio[j] = max((1 - most) / (1 - ratio[j]), floor)
        weights[j] = math.sqrt(weights[j] * ratio[j] if odd else weights[j])
    power = state.degrees // 2
    while power:
        if power % 2:
            for j in range(width):
                weights[j] *= ratio[j]
        power //= 2
        if power:
            for j in range(width):
                ratio[j] *= ratio[j]
    for j in range(covariates):
        weights[j] *= state.prior_weights[j]
    for k in range(size):
        weights[state.others[k]] = 0.0
    for j in range(covariates, width):
        weights[j] = 0.0
    total = 0.0
    for block in range(width // BLOCK):
        part = 0.0
        for j in range(BLOCK):
            part += weights[block * BLOCK + j]
        total += part
        state.running[entry, block] = total
    state.log_gain[entry] = (
        math.log(total) + math.log(ridge) / 2 - state.degrees / 2 * math.log1p(-most)
    )
