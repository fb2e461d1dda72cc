"""Summing a sparse linear model's posterior over the supports that can matter.

Opening a support gives the exact weight of every support with one more covariate. Supports are
opened best first. What lies beyond the unopened ones is estimated from how much the last one
opened at that size added, and the search ends when that can no longer move a probability.
"""

import math

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.conditionals import fill_conditional, new_conditionals
from nbts_cli.kernels.jit import inner, kernel, summing
from nbts_cli.kernels.linear import add_scaled, largest_beyond

_NEGLIGIBLE = 0.002  # of the posterior, for one unopened support and all beyond it
_TOLERANCE = 0.005  # on an inclusion probability, were the estimated rest wrong by all its size
_AS_GOOD_AS_SAMPLING = 0.04


@inner
def _largest(values: Floats) -> int:
    """Of values that are not negative."""
    return max(largest_beyond(values, len(values), 0.0), 0)


@summing
def _sum(values: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@inner
def _drop_counted(supports: Ints, sizes: Ints, node: int, weights: Floats) -> None:
    """An earlier support that differs in one covariate has already counted their union."""
    size = sizes[node]
    for earlier in range(node):
        if sizes[earlier] == size:
            strangers, stranger = 0, 0
            for k in range(size):
                shared = False
                for own in range(size):
                    shared |= supports[node, own] == supports[earlier, k]
                if not shared:
                    strangers, stranger = strangers + 1, supports[earlier, k]
            if strangers == 1:
                weights[stranger] = 0.0


@inner
def _tally(
    supports: Ints,
    sizes: Ints,
    nodes: int,
    mass: Floats,
    unit: Floats,
    left: Floats,
    growth: Floats,
    weights: Floats,
    inclusion: Floats,
    by_size: Floats,
) -> float:
    """Fill `inclusion` and `by_size` with unnormalised sums; return the estimated part."""
    width, estimated = len(inclusion), 0.0
    for j in range(width):
        inclusion[j] = 0.0
    for size in range(len(by_size)):
        by_size[size] = 0.0
    for node in range(nodes):
        size = sizes[node]
        unopened = unit[node] * left[node]
        beyond = unopened * growth[size + 1] / 2  # either of two additions leads there
        if unopened > 0:
            factor = unit[node] * (1 + growth[size + 1])
            add_scaled(inclusion, 0, factor, weights, node * width, width)
        for k in range(size):
            inclusion[supports[node, k]] += mass[node] + unopened + beyond
        by_size[size] += mass[node]
        by_size[size + 1] += unopened
        by_size[size + 2] += beyond
        estimated += beyond
    return estimated


@kernel(
    "Tuple((i8, f8, b1))(f8[:,::1], f8[::1], f8[::1], f8[::1], i8, f8[::1], f8, f8, i8, i8,"
    " f8[::1], i8, i8[:,::1], f8[::1], f8[::1], f8[::1])"
)
def sum_supports(
    design: Floats,
    pull: Floats,
    squares: Floats,
    favour: Floats,
    leading: int,
    steps: Floats,
    total: float,
    ridge: float,
    degrees: int,
    covariates: int,
    log_prior: Floats,
    scouts: int,
    supports: Ints,
    mass: Floats,
    inclusion: Floats,
    by_size: Floats,
) -> tuple[int, float, bool]:
    """Open at most len(supports) supports, the best `scouts` single covariates among them.

    Returns how many were opened, the log of the weight that the outputs count as one, and
    whether the sums are settled. `by_size` needs two spare entries.
    """
    budget, capacity = supports.shape
    state = new_conditionals(
        design, pull, squares, favour, leading, steps, total, ridge, degrees, capacity, budget
    )
    sizes, leaders = np.zeros(budget, np.int64), np.zeros(budget, np.int64)
    # A support's weight is `mass`; its extensions' are `unit` times their entries in `weights`.
    unit, left, growth = np.zeros(budget), np.zeros(budget), np.zeros(capacity + 2)
    by_prior, favoured = np.zeros(capacity), _sum(favour)
    for size in range(capacity):
        growth[size] = by_prior[size] = math.exp(log_prior[size + 1] - log_prior[size]) * favoured
    reference, summed, nodes = log_prior[0] - degrees / 2 * math.log(total), 1.0, 0
    mass[0] = 1.0
    while True:
        size, weights = sizes[nodes], state.weights[nodes]
        if size < capacity:
            for k in range(size):
                state.others[k] = supports[nodes, k]
            fill_conditional(state, size, covariates, nodes)
            log_mass = state.log_evidence[nodes] + log_prior[size + 1] + state.log_gain[nodes]
            if log_mass > reference:
                shrink = math.exp(reference - log_mass)
                for node in range(nodes + 1):
                    mass[node], unit[node] = mass[node] * shrink, unit[node] * shrink
                reference, summed = log_mass, summed * shrink
            unit[nodes] = math.exp(log_mass - reference) / state.running[nodes, -1]
            _drop_counted(supports, sizes, nodes, weights)
            left[nodes], leaders[nodes] = _sum(weights), _largest(weights)
            summed += unit[nodes] * left[nodes]
            # A support that led to a find says nothing about the ordinary ones.
            ordinary = (left[nodes] - weights[leaders[nodes]]) * unit[nodes]
            growth[size] = min(ordinary / (mass[nodes] + 1e-300), 3 * by_prior[size])
        nodes += 1

        parent, promise = -1, 0.0
        for node in range(nodes):
            if left[node] > 0:
                weight = unit[node] * state.weights[node, leaders[node]]
                if weight * (1 + growth[sizes[node] + 1]) > promise:
                    parent, promise = node, weight * (1 + growth[sizes[node] + 1])
        is_small = promise < _NEGLIGIBLE * summed
        if is_small and scouts > 0 and left[0] > 0 and nodes < budget:
            parent = 0  # two covariates can matter together though neither does alone
        elif nodes == budget or parent < 0 or (is_small and (nodes < 4 or nodes & 3 == 0)):
            estimated = _tally(
                supports, sizes, nodes, mass, unit, left, growth, state.weights, inclusion, by_size
            )
            whole, doubt = summed + estimated, 0.0
            for j in range(covariates):
                doubt = max(doubt, inclusion[j] / whole * (1 - inclusion[j] / whole))
            settled = is_small and doubt * estimated < _TOLERANCE * whole
            if settled or nodes == budget or parent < 0:
                return nodes, reference, doubt * estimated < _AS_GOOD_AS_SAMPLING * whole

        scouts -= parent == 0
        weights, added = state.weights[parent], leaders[parent]
        for k in range(sizes[parent]):
            supports[nodes, k] = supports[parent, k]
        supports[nodes, sizes[parent]], sizes[nodes] = added, sizes[parent] + 1
        mass[nodes], weights[added] = unit[parent] * weights[added], 0.0
        left[parent], leaders[parent] = _sum(weights), _largest(weights)
