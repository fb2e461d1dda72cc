"""The weights of equation (6), and their sums in (7).

A support A has the weight LR(A) Π w_j r_j(z_j). LR is its likelihood ratio, averaged over the noise
level h. Member j has the size weight w_j, the evidence z_j given the others, and the factor
r(z) = odds(z) / exp(z²/2). An extension that is not opened keeps its parent's members' factors.
"""

import math

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.elementary import exp, ln
from nbts_cli.kernels.jit import inlined, inner
from nbts_cli.kernels.support_likelihood import extend_by_each, z_of_member
from nbts_cli.kernels.support_state import NEVER, PROMISING, GeneTerms, Opened, holds_owner
from nbts_cli.kernels.z_scale import Z_LIMIT, Z_STEP

_FAINT_SUPPORT = 16.0  # supports whose log weight is this far below the best are left out
_UNPROMISING = 3.5  # how much less readily a column with a small z is opened, as a log


@inlined
def log_factor_at(table: Floats, z: float) -> float:
    place = (min(max(z, -Z_LIMIT), Z_LIMIT) + Z_LIMIT) / Z_STEP
    below = min(int(place), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@inlined
def _lncrnas_in(search: Opened, at: int, terms: GeneTerms) -> int:
    count = 0
    for slot in range(search.sizes[at]):
        count += terms.owners[search.members[at, slot]] < terms.lncrnas
    return count


@inner
def weigh_opened(
    search: Opened, at: int, first: int, terms: GeneTerms, free: float, work: Floats, path: Ints
) -> None:
    """From a support's likelihood ratio, in `log_weights`, to its weight."""
    search.log_weights[at] += terms.log_count_factors[_lncrnas_in(search, at, terms)]
    search.log_bounds[at] = search.log_weights[at]
    for slot in range(first, search.sizes[at]):
        member = search.members[at, slot]
        given = z_of_member(search, at, slot, free, search.by_level, path, work)
        table = terms.log_factors[terms.tables[member]]
        log_factor = log_factor_at(table, given)
        search.log_weights[at] += log_factor + terms.log_size_weights[member]
        search.log_bounds[at] += (
            max(log_factor, table[-1 if given > 0 else 0]) + terms.log_size_weights[member]
        )


@inner
def weigh_extensions(search: Opened, at: int, terms: GeneTerms, free: float) -> None:
    count = _lncrnas_in(search, at, terms)
    one_more = terms.log_count_factors[count + 1] - terms.log_count_factors[count]
    extend_by_each(search, at, len(terms.owners), free)
    for entry in range(len(terms.owners)):
        search.extensions[at, entry] = search.priorities[at, entry] = NEVER
        if holds_owner(search, at, terms.owners, terms.owners[entry]):
            search.z[at, entry], search.gains[at, entry] = 0.0, NEVER
        else:
            given = search.z[at, entry]
            table = terms.log_factors[terms.tables[entry]]
            log_factor = bound = log_factor_at(table, given)
            if abs(given) > PROMISING:
                bound = max(log_factor, table[-1 if given > 0 else 0])
            else:  # it would hardly change the other columns' z
                bound -= _UNPROMISING
            if search.sizes[at] < search.members.shape[1]:
                gain = given * given / 2 + terms.log_size_weights[entry]
                gain += one_more if terms.owners[entry] < terms.lncrnas else 0.0
                search.extensions[at, entry] = search.log_weights[at] + log_factor + gain
                search.priorities[at, entry] = search.log_bounds[at] + bound + gain


@inner
def summarise(search: Opened, first: int, opened: int, inclusion: Floats, z: Floats) -> None:
    """Each entry's posterior probability, and its z beside whatever else explains the gene."""
    top, total = NEVER, 0.0
    for at in range(first, opened):
        top = max(top, search.log_weights[at])
        for entry in range(len(z)):
            top = max(top, search.extensions[at, entry])
    for at in range(first, opened):
        mass = math.exp(search.log_weights[at] - top)
        for entry in range(len(z)):
            if search.extensions[at, entry] > top - _FAINT_SUPPORT:
                extension = exp(search.extensions[at, entry] - top)
                inclusion[entry] += extension
                mass += extension
        for slot in range(search.sizes[at]):
            inclusion[search.members[at, slot]] += mass
        total += mass
    for entry in range(len(z)):
        inclusion[entry] /= total
        z[entry] = search.z[first, entry]
    if opened > first + 1:
        _z_over_supports(search, first, opened, z)


@inlined
def _z_over_supports(search: Opened, first: int, opened: int, z: Floats) -> None:
    """From each entry's mean likelihood ratio, over the supports that lack it, by their weights."""
    tops, sums = search.by_entry[0], search.by_entry[1]
    top_weights, weights = search.by_entry[2], search.by_entry[3]
    for entry in range(len(z)):
        tops[entry] = top_weights[entry] = NEVER
        sums[entry] = weights[entry] = 0.0
    for at in range(first, opened):
        log_weight, gains, given = search.log_weights[at], search.gains[at], search.z[at]
        for entry in range(len(z)):
            z[entry] = given[entry] if log_weight + gains[entry] > tops[entry] else z[entry]
            tops[entry] = max(tops[entry], log_weight + gains[entry])
        for entry in range(len(z)):
            top_weights[entry] = max(top_weights[entry], log_weight + min(gains[entry], 0.0))
    for at in range(first, opened):
        log_weight, gains = search.log_weights[at], search.gains[at]
        for entry in range(len(z)):
            sums[entry] += exp(log_weight + gains[entry] - tops[entry])
        for entry in range(len(z)):
            weights[entry] += exp(log_weight + min(gains[entry], 0.0) - top_weights[entry])
    for entry in range(len(z)):
        gain = tops[entry] - top_weights[entry] + ln(sums[entry] / weights[entry])
        z[entry] = math.copysign(math.sqrt(2 * max(gain, 0.0)), z[entry])
