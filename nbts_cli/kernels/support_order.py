"""Which supports are worth opening next, and counting each of them only once."""

import math

from nbts_cli.kernels.jit import inlined, inner
from nbts_cli.kernels.support_likelihood import bartlett_degrees, products, weight_by_level
from nbts_cli.kernels.support_state import NEVER, PROMISING, Columns, GeneTerms, Opened, has_entry
from nbts_cli.kernels.support_weights import log_factor_at
from nbts_cli.kernels.z_scale import NO_FACTOR

_ROUNDING = 1e-6  # log weights that differ by less are equal
_SWAP = 2.5  # how much less readily the parts of a support are opened than itself, as a log


@inlined
def relate(search: Opened, smaller: int, larger: int) -> None:
    """What follows if one opened support lies within another.

    If it lacks one member, the larger must not be opened or counted again from there. If it lacks
    more, the supports between the two are worth opening: their extensions swap a member of the
    larger, which may only be there because it was the best single column.
    """
    if search.sizes[smaller] >= search.sizes[larger]:
        return
    for slot in range(search.sizes[smaller]):
        if not has_entry(search, larger, search.members[smaller, slot]):
            return
    for slot in range(search.sizes[larger]):
        entry = search.members[larger, slot]
        if search.sizes[larger] == search.sizes[smaller] + 1:
            search.extensions[smaller, entry] = search.priorities[smaller, entry] = NEVER
        elif search.extensions[smaller, entry] > NEVER:
            as_swap = search.log_weights[larger] - _SWAP
            search.priorities[smaller, entry] = max(search.priorities[smaller, entry], as_swap)


@inlined
def _only_member_outside(search: Opened, at: int, other: int) -> int:
    """The one member of `at` that `other` lacks, or -1."""
    found = -1
    for slot in range(search.sizes[at]):
        if not has_entry(search, other, search.members[at, slot]):
            if found >= 0:
                return -1
            found = search.members[at, slot]
    return found


@inlined
def count_union_once(search: Opened, one: int, other: int) -> None:
    """Two supports that differ in one member both extend to their union. The heavier keeps it."""
    if search.sizes[one] == search.sizes[other]:
        to_other = _only_member_outside(search, one, other)
        to_one = _only_member_outside(search, other, one)
        if to_one >= 0 and to_other >= 0:
            if search.extensions[one, to_one] < search.extensions[other, to_other] - _ROUNDING:
                one, other, to_one, to_other = other, one, to_other, to_one
            priority = max(search.priorities[one, to_one], search.priorities[other, to_other])
            search.priorities[one, to_one] = priority
            search.extensions[other, to_other] = search.priorities[other, to_other] = NEVER


@inlined
def _can_enter(terms: GeneTerms, entry: int) -> bool:
    """A class with no excess has no odds at any z."""
    table = terms.log_factors[terms.tables[entry]]
    return max(table[0], table[-1]) > NO_FACTOR + 1


@inlined
def _list_weaker_partners(search: Opened, at: int, terms: GeneTerms, one: int) -> int:
    """Fill `partners` with the entries that could join this one, and return their number."""
    count = 0
    for other in range(len(terms.rows) if _can_enter(terms, one) else 0):
        is_weaker = abs(search.z[at, other]) < abs(search.z[at, one])
        if is_weaker and terms.owners[other] != terms.owners[one] and _can_enter(terms, other):
            search.partners[count], search.partner_rows[count] = other, terms.rows[other]
            count += 1
    return count


@inner
def look_two_ahead(
    search: Opened, at: int, terms: GeneTerms, columns: Columns, free: float
) -> None:
    """Give an entry the priority of its best combination with another, at the likeliest level.

    Two columns that hide each other would never be opened for their own z.
    """
    level = 0
    for h in range(len(columns.precisions)):
        if search.log_likelihoods[at, h] > search.log_likelihoods[at, level]:
            level = h
    squares, crosses = search.column_squares[at, level], search.cross_products[at, level]
    rss, half = search.rss[at, level], bartlett_degrees(free, search.sizes[at] + 1) / 2
    least_share = 1 - math.exp(-(PROMISING**2) / 2 / half)
    precisions, weighted = columns.precisions[level : level + 1], search.weighted[:1]
    for one in range(len(terms.rows)):
        if search.extensions[at, one] == NEVER or squares[one] < 1e-200:
            continue
        count = _list_weaker_partners(search, at, terms, one)
        if not count:
            continue
        weight_by_level(columns.profiles[terms.rows[one]], precisions, weighted, search.by_level)
        products(columns.profiles, search.partner_rows[:count], weighted, search.by_entry)
        rss_beside = rss - crosses[one] ** 2 / squares[one]
        for slot in range(count):
            other, between = search.partners[slot], search.by_entry[0, slot]
            if at:  # the held column is taken out of both
                between -= search.factors[at, level, one] * search.factors[at, level, other]
            slope = between / squares[one]
            left, cross = (
                squares[other] - slope * between,
                crosses[other] - slope * crosses[one],
            )
            if left > 1e-9 * squares[other] and least_share * left * rss_beside < cross**2:
                gain = -half * math.log(max(1 - cross**2 / (left * rss_beside), 1e-9))
                joint = search.z[at, one] ** 2 / 2 + gain
                z_other = math.copysign(math.sqrt(2 * gain), cross)
                z_one = math.copysign(
                    math.sqrt(2 * joint - search.z[at, other] ** 2),
                    crosses[one] / squares[one] - slope * cross / left,
                )
                weight = search.log_weights[at] + joint + terms.log_count_factors[2]
                weight += log_factor_at(terms.log_factors[terms.tables[one]], z_one)
                weight += log_factor_at(terms.log_factors[terms.tables[other]], z_other)
                search.priorities[at, one] = max(search.priorities[at, one], weight)
