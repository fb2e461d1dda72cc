"""Each gene's posterior over supports: the sets of columns that could explain it together.

By equation (6), a support A has the weight LR(A) Π w_j r_j(z_j). LR is its likelihood ratio,
averaged over the noise level h. Member j has the size weight w_j, the evidence z_j given the
others, and the factor r(z) = odds(z) / exp(z²/2).

Supports are opened best first, and each gives the weight of all its extensions by one column.
"""

import math
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import inlined, inner, kernel, summing
from nbts_cli.kernels.z_scale import BARTLETT, NO_FACTOR, Z_LIMIT, Z_STEP

_NEVER = -1e30
_ROUNDING = 1e-6  # log weights that differ by less are equal
_FAINT = 10.0  # terms whose log is this far below the largest are left out of sums
_FAINT_SUPPORT = 16.0  # likewise for the sum over supports, which has many more
_PROMISING = 2.3  # a column with this z may turn out strong beside another
_UNPROMISING = 3.5  # how much less readily the others are opened, as a log
_SWAP = 2.5  # and likewise the parts of a support, against the support itself


class _Search(NamedTuple):
    """By opened support, and then by noise level h and by entry."""

    members: Ints
    sizes: Ints
    parents: Ints
    log_evidence: Floats  # ln LR
    log_weights: Floats
    log_bounds: Floats  # the weight if every member were strong
    log_likelihoods: Floats
    rss: Floats  # residual sums of squares
    cross_products: Floats  # products of the residual and the columns
    column_squares: Floats  # of the columns' residuals
    factors: Floats  # the last member's row of the Cholesky factor
    z: Floats  # by entry, of the extensions
    extensions: Floats  # their log weights, likewise
    priorities: Floats
    by_level: Floats  # room for one value each, as are the next
    by_entry: Floats
    partners: Ints
    partner_rows: Ints
    weighted: Floats  # room for one profile at each noise level


class _Columns(NamedTuple):
    profiles: Floats  # columns × patterns
    squares: Floats  # columns × noise levels
    precisions: Floats  # noise levels × patterns


class _Terms(NamedTuple):
    """One gene's entries."""

    rows: Ints
    owners: Ints
    tables: Ints
    log_size_weights: Floats
    log_factors: Floats
    lncrnas: int  # owners from here up are columns of other kinds
    log_count_factors: Floats  # by the number of lncRNAs in a support


@inlined
def _log_factor(table: Floats, z: float) -> float:
    place = (min(max(z, -Z_LIMIT), Z_LIMIT) + Z_LIMIT) / Z_STEP
    below = min(int(place), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@inner
def _log_sum(values: Floats) -> float:
    top, total = _NEVER, 0.0
    for value in values:
        top = max(top, value)
    for value in values:
        if value > top - _FAINT:
            total += math.exp(value - top) if value < top else 1.0
    return top + math.log(total) if total > 1 else top


@summing
def _products(columns: Floats, rows: Ints, vectors: Floats, out: Floats) -> None:
    """out[v, j] = vectors[v] · columns[rows[j]]

    Four columns at a time share the loads of a vector, and stay in the cache for the next vector.
    The last column is repeated to fill the four.
    """
    last = len(rows) - 1
    for first in range(0, len(rows), 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b = columns[rows[first]], columns[rows[second]]
        c, d = columns[rows[third]], columns[rows[fourth]]
        for v in range(len(vectors)):
            vector, of_a, of_b, of_c, of_d = vectors[v], 0.0, 0.0, 0.0, 0.0
            for k in range(len(a)):
                of_a += a[k] * vector[k]
                of_b += b[k] * vector[k]
                of_c += c[k] * vector[k]
                of_d += d[k] * vector[k]
            out[v, first], out[v, second], out[v, third], out[v, fourth] = of_a, of_b, of_c, of_d


@summing
def _weight(profile: Floats, precisions: Floats, weighted: Floats, squares: Floats) -> None:
    """By noise level: the profile times the precisions, and its product with the profile."""
    for h in range(len(precisions)):
        total = 0.0
        for k in range(len(profile)):
            weighted[h, k] = profile[k] * precisions[h, k]
            total += weighted[h, k] * profile[k]
        squares[h] = total


@inner
def _start(search: _Search, response: Floats, prior: float, columns: _Columns, rows: Ints) -> None:
    _weight(response, columns.precisions, search.weighted, search.rss[0])
    _products(columns.profiles, rows, search.weighted, search.cross_products[0])
    for h in range(len(columns.precisions)):
        search.rss[0, h] += prior + 1e-300
        for entry in range(len(rows)):
            search.column_squares[0, h, entry] = columns.squares[rows[entry], h]
    search.sizes[0], search.parents[0] = 0, -1
    search.log_evidence[0] = search.log_evidence[1] = 0.0


@inner
def _regress(
    search: _Search, at: int, parent: int, entry: int, columns: _Columns, rows: Ints
) -> None:
    """Make a support of the parent and the entry, whose column leaves all residuals."""
    search.parents[at], search.sizes[at] = parent, search.sizes[parent] + 1
    for slot in range(search.sizes[at]):
        search.members[at, slot] = (
            search.members[parent, slot] if slot < search.sizes[parent] else entry
        )
    _weight(columns.profiles[rows[entry]], columns.precisions, search.weighted, search.by_level)
    _products(columns.profiles, rows, search.weighted, search.factors[at])
    for h in range(len(columns.precisions)):
        factor = search.factors[at, h]
        earlier = parent
        while earlier > 0:
            link = search.factors[earlier, h, entry]
            for j in range(len(rows)):
                factor[j] -= link * search.factors[earlier, h, j]
            earlier = search.parents[earlier]
        column_squares = max(
            search.column_squares[parent, h, entry],
            1e-12 * search.column_squares[0, h, entry],
            1e-200,
        )
        scale = 1 / math.sqrt(column_squares)
        explained = search.cross_products[parent, h, entry] * scale
        for j in range(len(rows)):
            factor[j] *= scale
            search.cross_products[at, h, j] = (
                search.cross_products[parent, h, j] - explained * factor[j]
            )
            search.column_squares[at, h, j] = (
                search.column_squares[parent, h, j] - factor[j] * factor[j]
            )
        search.rss[at, h] = max(search.rss[parent, h] - explained**2, 1e-9 * search.rss[parent, h])


@inlined
def _degrees(free: float, size: int) -> float:
    """With these, the root of twice a log likelihood ratio is nearly standard normal."""
    return free - size - BARTLETT


@inlined
def _extend(search: _Search, at: int, entry: int, free: float, terms: Floats) -> float:
    """The entry's z given this support."""
    half, top, cross_product = _degrees(free, search.sizes[at]) / 2, _NEVER, 0.0
    for h in range(len(terms)):
        terms[h], column_squares = (
            search.log_likelihoods[at, h],
            search.column_squares[at, h, entry],
        )
        if column_squares > 1e-9 * search.column_squares[0, h, entry]:
            left = max(
                1 - search.cross_products[at, h, entry] ** 2 / (column_squares * search.rss[at, h]),
                1e-9,
            )
            # The levels' likelihoods sum to one, so most of them cannot matter even at this bound.
            if (terms[h] + _FAINT) * left + half * (1 - left) > 0:
                terms[h] -= half * math.log(left)
        if terms[h] > top:
            top, cross_product = terms[h], search.cross_products[at, h, entry]
    return math.copysign(math.sqrt(2 * max(_log_sum(terms), 0.0)), cross_product)


@inner
def _given_the_others(
    search: _Search, at: int, slot: int, free: float, terms: Floats, path: Ints, work: Floats
) -> float:
    """The z of the member in `slot`, from that column of the inverse Cholesky factor."""
    size, node, top, sign = search.sizes[at], at, _NEVER, 0.0
    for depth in range(size - 1, -1, -1):
        path[depth], node = node, search.parents[node]
    for h in range(len(terms)):
        beta = variance = 0.0
        for i in range(slot, size):
            member, work[i] = search.members[at, i], 1.0 if i == slot else 0.0
            for k in range(slot, i):
                work[i] -= search.factors[path[k], h, member] * work[k]
            diagonal = search.factors[path[i], h, member] + 1e-150
            work[i] /= diagonal
            beta += work[i] * search.cross_products[search.parents[path[i]], h, member] / diagonal
            variance += work[i] * work[i]
        loss = math.log1p(beta * beta / (variance * search.rss[at, h]))
        terms[h] = search.log_likelihoods[at, h] - _degrees(free, size - 1) / 2 * loss
        if search.log_likelihoods[at, h] > top:
            top, sign = search.log_likelihoods[at, h], beta
    return math.copysign(math.sqrt(-2 * min(_log_sum(terms), 0.0)), sign)


@inlined
def _holds(search: _Search, at: int, owners: Ints, owner: int) -> bool:
    for slot in range(search.sizes[at]):  # noqa: SIM110
        if owners[search.members[at, slot]] == owner:
            return True
    return False


@inlined
def _has_entry(search: _Search, at: int, entry: int) -> bool:
    for slot in range(search.sizes[at]):  # noqa: SIM110
        if search.members[at, slot] == entry:
            return True
    return False


@inlined
def _relate(search: _Search, smaller: int, larger: int) -> None:
    """What follows if one opened support lies within another.

    If it lacks one member, the larger must not be opened or counted again from there. If it lacks
    more, the supports between the two are worth opening: their extensions swap a member of the
    larger, which may only be there because it was the best single column.
    """
    if search.sizes[smaller] >= search.sizes[larger]:
        return
    for slot in range(search.sizes[smaller]):
        if not _has_entry(search, larger, search.members[smaller, slot]):
            return
    for slot in range(search.sizes[larger]):
        entry = search.members[larger, slot]
        if search.sizes[larger] == search.sizes[smaller] + 1:
            search.extensions[smaller, entry] = search.priorities[smaller, entry] = _NEVER
        elif search.extensions[smaller, entry] > _NEVER:
            as_swap = search.log_weights[larger] - _SWAP
            search.priorities[smaller, entry] = max(search.priorities[smaller, entry], as_swap)


@inlined
def _only_member_outside(search: _Search, at: int, other: int) -> int:
    """The one member of `at` that `other` lacks, or -1."""
    found = -1
    for slot in range(search.sizes[at]):
        if not _has_entry(search, other, search.members[at, slot]):
            if found >= 0:
                return -1
            found = search.members[at, slot]
    return found


@inlined
def _count_union_once(search: _Search, one: int, other: int) -> None:
    """Two supports that differ in one member both extend to their union. The heavier keeps it."""
    if search.sizes[one] == search.sizes[other]:
        to_other = _only_member_outside(search, one, other)
        to_one = _only_member_outside(search, other, one)
        if to_one >= 0 and to_other >= 0:
            if search.extensions[one, to_one] < search.extensions[other, to_other] - _ROUNDING:
                one, other, to_one, to_other = other, one, to_other, to_one
            priority = max(search.priorities[one, to_one], search.priorities[other, to_other])
            search.priorities[one, to_one] = priority
            search.extensions[other, to_other] = search.priorities[other, to_other] = _NEVER


@inlined
def _can_enter(terms: _Terms, entry: int) -> bool:
    """A class with no excess has no odds at any z."""
    table = terms.log_factors[terms.tables[entry]]
    return max(table[0], table[-1]) > NO_FACTOR + 1


@inlined
def _list_weaker_partners(search: _Search, at: int, terms: _Terms, one: int) -> int:
    """Fill `partners` with the entries that could join this one, and return their number."""
    count = 0
    for other in range(len(terms.rows) if _can_enter(terms, one) else 0):
        is_weaker = abs(search.z[at, other]) < abs(search.z[at, one])
        if is_weaker and terms.owners[other] != terms.owners[one] and _can_enter(terms, other):
            search.partners[count], search.partner_rows[count] = other, terms.rows[other]
            count += 1
    return count


@inner
def _look_two_ahead(
    search: _Search, at: int, terms: _Terms, columns: _Columns, free: float
) -> None:
    """Give an entry the priority of its best combination with another, at the likeliest level.

    Two columns that hide each other would never be opened for their own z.
    """
    level = 0
    for h in range(len(columns.precisions)):
        if search.log_likelihoods[at, h] > search.log_likelihoods[at, level]:
            level = h
    squares, crosses = search.column_squares[at, level], search.cross_products[at, level]
    rss, half = search.rss[at, level], _degrees(free, search.sizes[at] + 1) / 2
    least_share = 1 - math.exp(-(_PROMISING**2) / 2 / half)
    precisions, weighted = columns.precisions[level : level + 1], search.weighted[:1]
    for one in range(len(terms.rows)):
        if search.extensions[at, one] == _NEVER or squares[one] < 1e-200:
            continue
        count = _list_weaker_partners(search, at, terms, one)
        if not count:
            continue
        _weight(columns.profiles[terms.rows[one]], precisions, weighted, search.by_level)
        _products(columns.profiles, search.partner_rows[:count], weighted, search.by_entry)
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
                weight += _log_factor(terms.log_factors[terms.tables[one]], z_one)
                weight += _log_factor(terms.log_factors[terms.tables[other]], z_other)
                search.priorities[at, one] = max(search.priorities[at, one], weight)


@inner
def _summarise(
    search: _Search,
    first: int,
    opened: int,
    owners: Ints,
    inclusion: Floats,
    z: Floats,
    terms: Floats,
) -> None:
    """Each entry's posterior probability, and its z beside whatever else explains the gene."""
    top, total = _NEVER, 0.0
    for at in range(first, opened):
        top = max(top, search.log_weights[at])
        for entry in range(len(owners)):
            top = max(top, search.extensions[at, entry])
    for at in range(first, opened):
        mass = math.exp(search.log_weights[at] - top)
        for entry in range(len(owners)):
            if search.extensions[at, entry] > top - _FAINT_SUPPORT:
                extension = math.exp(search.extensions[at, entry] - top)
                inclusion[entry] += extension
                mass += extension
        for slot in range(search.sizes[at]):
            inclusion[search.members[at, slot]] += mass
        total += mass
    for entry in range(len(owners)):
        inclusion[entry] /= total
        absent, top, sign = 0, _NEVER, 0.0
        for at in range(first, opened):
            if not _holds(search, at, owners, owners[entry]):
                terms[0, absent] = search.log_weights[at]
                terms[1, absent] = search.log_weights[at] + search.z[at, entry] ** 2 / 2
                if terms[1, absent] > top:
                    top, sign = terms[1, absent], search.z[at, entry]
                absent += 1
        z[entry] = sign
        if absent > 1:
            gain = _log_sum(terms[1, :absent]) - _log_sum(terms[0, :absent])
            z[entry] = math.copysign(math.sqrt(2 * max(gain, 0.0)), sign)


@inlined
def _lncrnas_in(search: _Search, at: int, terms: _Terms) -> int:
    count = 0
    for slot in range(search.sizes[at]):
        count += terms.owners[search.members[at, slot]] < terms.lncrnas
    return count


@inner
def _weigh(
    search: _Search, at: int, first: int, terms: _Terms, free: float, work: Floats, path: Ints
) -> None:
    """From a support's likelihood ratio, in `log_weights`, to its weight."""
    search.log_weights[at] += terms.log_count_factors[_lncrnas_in(search, at, terms)]
    search.log_bounds[at] = search.log_weights[at]
    for slot in range(first, search.sizes[at]):
        member = search.members[at, slot]
        given = _given_the_others(search, at, slot, free, search.by_level, path, work)
        table = terms.log_factors[terms.tables[member]]
        log_factor = _log_factor(table, given)
        search.log_weights[at] += log_factor + terms.log_size_weights[member]
        search.log_bounds[at] += (
            max(log_factor, table[-1 if given > 0 else 0]) + terms.log_size_weights[member]
        )


@inner
def _extend_all(search: _Search, at: int, terms: _Terms, free: float) -> None:
    count = _lncrnas_in(search, at, terms)
    one_more = terms.log_count_factors[count + 1] - terms.log_count_factors[count]
    for entry in range(len(terms.owners)):
        search.z[at, entry] = 0.0
        search.extensions[at, entry] = search.priorities[at, entry] = _NEVER
        if not _holds(search, at, terms.owners, terms.owners[entry]):
            search.z[at, entry] = given = _extend(search, at, entry, free, search.by_level)
            table = terms.log_factors[terms.tables[entry]]
            log_factor = bound = _log_factor(table, given)
            if abs(given) > _PROMISING:
                bound = max(log_factor, table[-1 if given > 0 else 0])
            else:  # it would hardly change the other columns' z
                bound -= _UNPROMISING
            if search.sizes[at] < search.members.shape[1]:
                gain = given * given / 2 + terms.log_size_weights[entry]
                gain += one_more if terms.owners[entry] < terms.lncrnas else 0.0
                search.extensions[at, entry] = search.log_weights[at] + log_factor + gain
                search.priorities[at, entry] = search.log_bounds[at] + bound + gain


@inner
def _search(
    search: _Search,
    first: int,
    terms: _Terms,
    columns: _Columns,
    free: float,
    negligible: float,
    work: Floats,
    path: Ints,
) -> int:
    """How many supports are opened."""
    at = best = first
    while True:
        total = _log_sum(search.log_likelihoods[at])
        for h in range(len(columns.precisions)):
            search.log_likelihoods[at, h] -= total
        search.log_weights[at] = search.log_evidence[at]
        _weigh(search, at, first, terms, free, work, path)
        if search.log_weights[at] > search.log_weights[best]:
            best = at
        _extend_all(search, at, terms, free)
        if at == first and len(search.members) > first + 1:
            _look_two_ahead(search, at, terms, columns, free)
        for other in range(first, at):
            _count_union_once(search, other, at)
            _relate(search, other, at)
            _relate(search, at, other)
        parent, added, bar = -1, -1, search.log_weights[best] + math.log(negligible)
        for other in range(first, at + 1):
            for entry in range(len(terms.rows)):
                if search.priorities[other, entry] > bar:
                    parent, added, bar = other, entry, search.priorities[other, entry]
        at += 1
        if parent < 0 or at == len(search.members):
            return at
        search.log_evidence[at] = search.log_evidence[parent] + search.z[parent, added] ** 2 / 2
        _regress(search, at, parent, added, columns, terms.rows)
        for h in range(len(columns.precisions)):
            gain = (
                _degrees(free, search.sizes[parent])
                / 2
                * math.log(search.rss[parent, h] / search.rss[at, h])
            )
            search.log_likelihoods[at, h] = search.log_likelihoods[parent, h] + gain


@kernel(
    "none(f8[:,::1], f8[:,::1], f8[::1], f8[::1], f8[:,::1], f8[:,::1], f8[:,::1], i8[::1], "
    "i8[::1], i8[::1], i8[::1], f8[::1], f8[:,::1], i8, f8[::1], i8, f8, f8[::1], f8[::1], "
    "f8[::1], i8[:,:,::1], f8[:,::1], f8[:,::1])"
)
def weigh_supports(
    responses: Floats,
    log_level_weights: Floats,
    prior_squares: Floats,
    prior_degrees: Floats,
    profiles: Floats,
    squares: Floats,
    precisions: Floats,
    starts: Ints,
    rows: Ints,
    owners: Ints,
    tables: Ints,
    log_size_weights: Floats,
    log_factors: Floats,
    lncrnas: int,
    log_count_factors: Floats,
    held: int,
    negligible: float,
    inclusion: Floats,
    z: Floats,
    z_alone: Floats,
    supports: Ints,
    weights: Floats,
    level_posterior: Floats,
) -> None:
    """Gene g has the entries from starts[g] on, each a row of `profiles` and of `log_factors`.

    A support holds one entry of an owner at most, and if `held` is 1 always the gene's first.
    Fills `inclusion`, `z` and `z_alone` by entry, and by gene the opened `supports`, their
    `weights`, and the posterior of the noise level over them. Unopened supports keep a weight of 0.
    """
    (noise_levels, patterns), (_, budget, most), width = precisions.shape, supports.shape, 1
    for gene in range(len(responses)):
        width = max(width, starts[gene + 1] - starts[gene])
    sizes, parents = np.zeros(budget, np.int64), np.zeros(budget, np.int64)
    log_evidence, log_weights, log_bounds = np.zeros(budget + 1), np.zeros(budget), np.zeros(budget)
    log_likelihoods, rss = np.zeros((budget, noise_levels)), np.zeros((budget, noise_levels))
    cross_products = np.zeros((budget, noise_levels, width))
    column_squares = np.zeros((budget, noise_levels, width))
    factors = np.zeros((budget, noise_levels, width))
    extension_z, extensions = np.zeros((budget, width)), np.zeros((budget, width))
    priorities, by_support = np.zeros((budget, width)), np.zeros((2, budget))
    by_level, by_entry = np.zeros(noise_levels), np.zeros((1, width))
    path, work = np.zeros(most, np.int64), np.zeros(most)
    partners, weighted = np.zeros((2, width), np.int64), np.zeros((noise_levels, patterns))
    columns = _Columns(profiles, squares, precisions)
    for gene in range(len(responses)):
        free = patterns + prior_degrees[gene]
        search = _Search(
            members=supports[gene],
            sizes=sizes,
            parents=parents,
            log_evidence=log_evidence,
            log_weights=log_weights,
            log_bounds=log_bounds,
            log_likelihoods=log_likelihoods,
            rss=rss,
            cross_products=cross_products,
            column_squares=column_squares,
            factors=factors,
            z=extension_z,
            extensions=extensions,
            priorities=priorities,
            by_level=by_level,
            by_entry=by_entry,
            partners=partners[0],
            partner_rows=partners[1],
            weighted=weighted,
        )
        of_gene = slice(starts[gene], starts[gene + 1])
        terms = _Terms(
            rows[of_gene],
            owners[of_gene],
            tables[of_gene],
            log_size_weights[of_gene],
            log_factors,
            lncrnas,
            log_count_factors,
        )
        _start(search, responses[gene], prior_squares[gene], columns, terms.rows)
        if held:
            empty_support = first_entry = held - 1  # a literal 0 would compile _regress again
            _regress(search, held, empty_support, first_entry, columns, terms.rows)
        for h in range(noise_levels):
            log_rss = math.log(search.rss[held, h])
            search.log_likelihoods[held, h] = (
                log_level_weights[gene, h] - (free - held) / 2 * log_rss
            )
        opened = _search(search, held, terms, columns, free, negligible, work, path)
        _summarise(search, held, opened, terms.owners, inclusion[of_gene], z[of_gene], by_support)
        for entry in range(len(terms.rows)):
            z_alone[starts[gene] + entry] = search.z[held, entry]
        total = _log_sum(search.log_weights[held:opened])
        for at in range(held, opened):
            weights[gene, at] = max(math.exp(search.log_weights[at] - total), 1e-300)
            for slot in range(most):
                is_member = slot < search.sizes[at]
                search.members[at, slot] = terms.rows[search.members[at, slot]] if is_member else -1
            for h in range(noise_levels):
                level_posterior[gene, h] += weights[gene, at] * math.exp(
                    search.log_likelihoods[at, h]
                )
