"""A Gibbs sampler over the supports of a sparse linear model.

The model: y = X_S β + noise of variance σ², with β ~ N(0, σ²/ridge) and σ² integrated out, so

    p(y | S) ∝ ridge^(|S|/2) det(X_S'X_S + ridge)^(-1/2) (total - explained_S)^(-degrees/2).

The state is a row of slots, each empty or holding a covariate. One update redraws a slot from
all covariates and "empty" at once, so it is an add, a delete and every swap in one move.
Inclusion probabilities average these conditional distributions, not the draws. Chains keep
returning to the same few supports, so conditionals and Gram rows are cached.
"""

import math
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import inner, kernel
from nbts_cli.kernels.linear import add_scaled, combine_rows

_CACHED = 64
_BLOCK = 8  # draws are located by block, then within it


class _Sampler(NamedTuple):
    design: Floats
    pull: Floats  # X'y
    squares: Floats  # the diagonal of X'X + ridge
    total: float
    ridge: float
    degrees: int
    all_rows: Ints
    column: Floats
    gram: Floats
    gram_owner: Ints
    others: Ints  # the covariates in the other slots
    whitened: Floats  # L⁻¹ X_others' X, where L L' = X_others'X_others + ridge
    left_squares: Floats
    left_pull: Floats
    keys: Ints
    weights: Floats  # per cached conditional, each covariate's relative weight
    running: Floats  # and their running sum by block
    log_gain: Floats  # ln Σ_j p(y | others + j) / p(y | others)
    log_evidence: Floats  # ln p(y | others)
    owed: Floats  # probability mass not yet added to the inclusion sums


@inner
def _gram_row(sampler: _Sampler, covariate: int) -> int:
    line = covariate % len(sampler.gram_owner)
    if sampler.gram_owner[line] != covariate:
        rows, width = sampler.design.shape
        for t in range(rows):
            sampler.column[t] = sampler.design[t, covariate]
        out = sampler.gram[line]
        combine_rows(sampler.design, sampler.all_rows, sampler.column, rows, width, out)
        sampler.gram_owner[line] = covariate
    return line


@inner
def _condition(sampler: _Sampler, size: int) -> tuple[float, float]:
    """Regress everything on `others`; return what is left of `total`, and ln p(y | others)."""
    width, whitened = sampler.design.shape[1], sampler.whitened
    squares, pull = sampler.left_squares, sampler.left_pull
    for j in range(width):
        squares[j], pull[j] = sampler.squares[j], sampler.pull[j]
    rest, log_evidence = sampler.total, 0.0
    for k in range(size):
        member, row = sampler.others[k], whitened[k]
        source = sampler.gram[_gram_row(sampler, member)]
        scale = 1 / math.sqrt(max(squares[member], sampler.ridge))
        for j in range(width):
            row[j] = source[j] * scale
        for earlier in range(k):
            factor = -whitened[earlier, member] * scale
            add_scaled(whitened, k * width, factor, whitened, earlier * width, width)
        explained = pull[member] * scale
        add_scaled(pull, 0, -explained, row, 0, width)
        for j in range(width):
            squares[j] -= row[j] * row[j]
        rest = max(rest - explained * explained, 1e-12 * sampler.total)
        log_evidence += math.log(scale * math.sqrt(sampler.ridge))
    for k in range(size):
        pull[sampler.others[k]] = 0.0
    return rest, log_evidence - sampler.degrees / 2 * math.log(rest)


@inner
def _fill_conditional(sampler: _Sampler, size: int, covariates: int, entry: int) -> None:
    rest, sampler.log_evidence[entry] = _condition(sampler, size)
    weights, ratio, squares = sampler.weights[entry], sampler.left_pull, sampler.left_squares
    width, ridge, per_rest, most = len(weights), sampler.ridge, 1 / rest, 0.0
    for j in range(width):
        weights[j] = 1 / max(squares[j], ridge)
        ratio[j] = min(ratio[j] * ratio[j] * weights[j] * per_rest, 1 - 1e-12)
    for j in range(width):
        most = max(most, ratio[j])
    # ratio^(degrees/2) by squaring, which vectorises where pow does not. The floor keeps it
    # clear of denormal numbers.
    floor = math.exp(-300 / sampler.degrees)
    odd = sampler.degrees % 2 == 1
    for j in range(width):
        ratio[j] = max((1 - most) / (1 - ratio[j]), floor)
        weights[j] = math.sqrt(weights[j] * ratio[j] if odd else weights[j])
    power = sampler.degrees // 2
    while power:
        if power % 2:
            for j in range(width):
                weights[j] *= ratio[j]
        power //= 2
        if power:
            for j in range(width):
                ratio[j] *= ratio[j]
    for k in range(size):
        weights[sampler.others[k]] = 0.0
    for j in range(covariates, width):
        weights[j] = 0.0
    total = 0.0
    for block in range(width // _BLOCK):
        part = 0.0
        for j in range(_BLOCK):
            part += weights[block * _BLOCK + j]
        total += part
        sampler.running[entry, block] = total
    sampler.log_gain[entry] = (
        math.log(total) + math.log(ridge) / 2 - sampler.degrees / 2 * math.log1p(-most)
    )


@inner
def _pay(sampler: _Sampler, entry: int, inclusion: Floats) -> None:
    if sampler.owed[entry] > 0:
        width = len(inclusion)
        share = sampler.owed[entry] / sampler.running[entry, width // _BLOCK - 1]
        add_scaled(inclusion, 0, share, sampler.weights, entry * width, width)
        sampler.owed[entry] = 0.0


@inner
def _conditional(
    sampler: _Sampler, slots: Ints, slot: int, covariates: int, inclusion: Floats
) -> tuple[int, int]:
    """The cache entry for redrawing `slot`, and how many other slots are filled."""
    size, key = 0, 1
    for other in range(len(slots)):
        if other != slot and slots[other] >= 0:
            sampler.others[size] = slots[other]
            size += 1
            mixed = (slots[other] + 1) * 0x2545F4914F6CDD1D
            mixed = (mixed ^ (mixed >> 29)) * 0x3C79AC492BA7B653
            key += mixed ^ (mixed >> 32)  # a sum, so the order of the slots does not matter
    entry = key & (_CACHED - 1)
    if sampler.keys[entry] != key:
        _pay(sampler, entry, inclusion)
        _fill_conditional(sampler, size, covariates, entry)
        sampler.keys[entry] = key
    return entry, size


@inner
def _locate(sampler: _Sampler, entry: int, uniform: float) -> int:
    running, weights = sampler.running[entry], sampler.weights[entry]
    low, high = 0, len(running) - 1
    target = uniform * running[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if running[middle] > target else (middle + 1, high)
    target -= running[low - 1] if low else 0.0
    chosen = -1
    for j in range(low * _BLOCK, (low + 1) * _BLOCK):
        if weights[j] > 0:
            chosen, target = j, target - weights[j]
            if target < 0:
                break
    return chosen


@kernel(
    "none(f8[:,::1], f8[::1], f8[::1], f8, f8, i8, i8, f8[::1], f8[:,:,::1], i8, i8,"
    " i8[:,:,::1], f8[:,::1], f8[:,::1])"
)
def sample_supports(
    design: Floats,
    pull: Floats,
    squares: Floats,
    total: float,
    ridge: float,
    degrees: int,
    covariates: int,
    log_prior: Floats,
    uniforms: Floats,
    exploring: int,
    burn_in: int,
    states: Ints,
    log_posterior: Floats,
    inclusion: Floats,
) -> None:
    """Run chains × sweeps × slots updates, one per entry of `uniforms`.

    `log_prior[k]` is the prior of one support of size k. Each chain starts from its first row of
    `states`. For `exploring` sweeps it is pushed towards larger supports, to find covariates
    that only help together. `inclusion` gets the sums over the sweeps after `burn_in`.
    """
    chains, sweeps, capacity = uniforms.shape
    rows, width = design.shape
    gram_lines = min(width, 2 * _CACHED)
    sampler = _Sampler(
        design,
        pull,
        squares,
        total,
        ridge,
        degrees,
        np.arange(rows),
        np.zeros(rows),
        np.empty((gram_lines, width)),
        np.full(gram_lines, -1),
        np.zeros(capacity, np.int64),
        np.empty((capacity, width)),
        np.zeros(width),
        np.zeros(width),
        np.zeros(_CACHED, np.int64),
        np.empty((_CACHED, width)),
        np.empty((_CACHED, width // _BLOCK)),
        np.zeros(_CACHED),
        np.zeros(_CACHED),
        np.zeros(_CACHED),
    )
    prior_odds = np.zeros(capacity)
    for size in range(capacity):
        prior_odds[size] = log_prior[size + 1] - log_prior[size] - math.log(capacity - size)
    for chain in range(chains):
        sums = inclusion[chain]
        for sweep in range(sweeps):
            slots = states[chain, sweep]
            for slot in range(capacity if sweep else 0):
                slots[slot] = states[chain, sweep - 1, slot]
            for slot in range(capacity):
                entry, size = _conditional(sampler, slots, slot, covariates, sums)
                odds = prior_odds[size] + sampler.log_gain[entry]
                if sweep < exploring and size < 3:
                    odds += 5.0
                filled = 1 / (1 + math.exp(-odds))
                uniform = uniforms[chain, sweep, slot]
                slots[slot] = _locate(sampler, entry, uniform / filled) if uniform < filled else -1
                if sweep >= burn_in:
                    sampler.owed[entry] += filled
                if slot == capacity - 1:
                    value = sampler.log_evidence[entry] + log_prior[size]
                    if slots[slot] >= 0:
                        share = sampler.weights[entry, slots[slot]] / sampler.running[entry, -1]
                        value += log_prior[size + 1] - log_prior[size]
                        value += sampler.log_gain[entry] + math.log(share)
                    log_posterior[chain, sweep] = value
        for entry in range(_CACHED):
            _pay(sampler, entry, sums)
