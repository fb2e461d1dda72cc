"""A Gibbs sampler over the supports of a sparse linear model.

The state is a row of slots, each empty or holding a covariate. One update redraws a slot from
all covariates and "empty" at once, so it is an add, a delete and every swap in one move.
Inclusion probabilities average these conditional distributions, not the draws. Chains keep
returning to the same few supports, so conditionals and Gram rows are cached.
"""

import math

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.conditionals import BLOCK, Conditionals, fill_conditional, new_conditionals
from nbts_cli.kernels.jit import inner, kernel
from nbts_cli.kernels.linear import add_scaled

_CACHED = 64


@inner
def _pay(sampler: Conditionals, owed: Floats, entry: int, inclusion: Floats) -> None:
    if owed[entry] > 0:
        width = len(inclusion)
        share = owed[entry] / sampler.running[entry, width // BLOCK - 1]
        add_scaled(inclusion, 0, share, sampler.weights, entry * width, width)
        owed[entry] = 0.0


@inner
def _conditional(
    sampler: Conditionals,
    keys: Ints,
    owed: Floats,
    slots: Ints,
    slot: int,
    covariates: int,
    inclusion: Floats,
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
    if keys[entry] != key:
        _pay(sampler, owed, entry, inclusion)
        fill_conditional(sampler, size, covariates, entry)
        keys[entry] = key
    return entry, size


@inner
def _locate(sampler: Conditionals, entry: int, uniform: float) -> int:
    running, weights = sampler.running[entry], sampler.weights[entry]
    low, high = 0, len(running) - 1
    target = uniform * running[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if running[middle] > target else (middle + 1, high)
    target -= running[low - 1] if low else 0.0
    chosen = -1
    for j in range(low * BLOCK, (low + 1) * BLOCK):
        if weights[j] > 0:
            chosen, target = j, target - weights[j]
            if target < 0:
                break
    return chosen


@kernel(
    "none(f8[:,::1], f8[::1], f8[::1], f8[::1], f8, f8, i8, i8, f8[::1],"
    " f8[:,:,::1], i8, i8, i8[:,:,::1], f8[:,::1], f8[:,::1])"
)
def sample_supports(
    design: Floats,
    pull: Floats,
    squares: Floats,
    prior_weights: Floats,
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
    sampler = new_conditionals(
        design, pull, squares, prior_weights, total, ridge, degrees, capacity, _CACHED
    )
    keys, owed = np.zeros(_CACHED, np.int64), np.zeros(_CACHED)  # mass not yet in the sums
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
                entry, size = _conditional(sampler, keys, owed, slots, slot, covariates, sums)
                odds = prior_odds[size] + sampler.log_gain[entry]
                if sweep < exploring and size < 3:
                    odds += 5.0
                filled = 1 / (1 + math.exp(-odds))
                uniform = uniforms[chain, sweep, slot]
                slots[slot] = _locate(sampler, entry, uniform / filled) if uniform < filled else -1
                if sweep >= burn_in:
                    owed[entry] += filled
                if slot == capacity - 1:
                    value = sampler.log_evidence[entry] + log_prior[size]
                    if slots[slot] >= 0:
                        share = sampler.weights[entry, slots[slot]] / sampler.running[entry, -1]
                        value += log_prior[size + 1] - log_prior[size]
                        value += sampler.log_gain[entry] + math.log(share)
                    log_posterior[chain, sweep] = value
        for entry in range(_CACHED):
            _pay(sampler, owed, entry, sums)
