"""Each gene's posterior over supports: the sets of columns that could explain it together.

A support A has the weight LR(A) Π r_j(z_j), where LR is its likelihood ratio, averaged over the
gene's own noise h, z_j is member j's evidence given the others, and r(z) = odds(z) / exp(z²/2).
Supports are opened best first, and each gives the weight of all its extensions by one column.
"""

import math
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import inner, kernel, summing

# ln r is tabled at these z. Beyond them it stays as it is, so that likelihoods alone decide.
Z_LIMIT, Z_STEP = 8.0, 0.125
Z_GRID = np.arange(-Z_LIMIT, Z_LIMIT + Z_STEP, Z_STEP)
_NEVER = -1e30
_FAINT = 10.0  # terms whose log is this far below the largest are left out of sums
_PROMISING = 2.3  # a column with this z may turn out strong beside another
_UNPROMISING = 3.5  # how much less readily the others are opened, as a log


class _Search(NamedTuple):
    """By opened support, and then by noise level h and by entry."""

    members: Ints
    sizes: Ints
    parents: Ints
    log_evidence: Floats  # ln LR
    log_weights: Floats
    log_hopes: Floats  # the weight if every member were strong
    log_likelihoods: Floats
    rests: Floats  # residual sums of squares
    pulls: Floats  # products of the residual and the columns
    squares: Floats  # of the columns' residuals
    factors: Floats  # the last member's row of the Cholesky factor
    z: Floats  # by entry, of the extensions
    extensions: Floats  # their log weights, likewise
    priorities: Floats
    by_level: Floats  # room for one value each


class _Terms(NamedTuple):
    """One gene's entries."""

    rows: Ints
    owners: Ints
    tables: Ints
    discounts: Floats
    ratios: Floats


@inner
def _log_ratio(table: Floats, z: float) -> float:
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
def _products(columns: Floats, rows: Ints, vector: Floats, out: Floats, squared: bool) -> None:
    for entry in range(len(rows)):
        column, total = columns[rows[entry]], 0.0
        if squared:
            for k in range(len(column)):
                total += column[k] * column[k] * vector[k]
        else:
            for k in range(len(column)):
                total += column[k] * vector[k]
        out[entry] = total


@inner
def _start(
    s: _Search,
    response: Floats,
    prior: float,
    columns: Floats,
    rows: Ints,
    precisions: Floats,
    work: Floats,
) -> None:
    for h in range(len(precisions)):
        rest = prior + 1e-300
        for k in range(len(response)):
            work[k] = response[k] * precisions[h, k]
            rest += work[k] * response[k]
        s.rests[0, h] = rest
        _products(columns, rows, work, s.pulls[0, h], False)
        _products(columns, rows, precisions[h], s.squares[0, h], True)
    s.sizes[0], s.parents[0], s.log_evidence[0], s.log_evidence[1] = 0, -1, 0.0, 0.0


@inner
def _regress(
    s: _Search,
    at: int,
    parent: int,
    entry: int,
    columns: Floats,
    rows: Ints,
    precisions: Floats,
    work: Floats,
) -> None:
    """Make a support of the parent and the entry, whose column leaves all residuals."""
    s.parents[at], s.sizes[at], added = parent, s.sizes[parent] + 1, columns[rows[entry]]
    for slot in range(s.sizes[at]):
        s.members[at, slot] = s.members[parent, slot] if slot < s.sizes[parent] else entry
    for h in range(len(precisions)):
        factor = s.factors[at, h]
        for k in range(len(added)):
            work[k] = added[k] * precisions[h, k]
        _products(columns, rows, work, factor, False)
        earlier = parent
        while earlier > 0:
            link = s.factors[earlier, h, entry]
            for j in range(len(rows)):
                factor[j] -= link * s.factors[earlier, h, j]
            earlier = s.parents[earlier]
        squares = max(s.squares[parent, h, entry], 1e-12 * s.squares[0, h, entry], 1e-200)
        scale = 1 / math.sqrt(squares)
        explained = s.pulls[parent, h, entry] * scale
        for j in range(len(rows)):
            factor[j] *= scale
            s.pulls[at, h, j] = s.pulls[parent, h, j] - explained * factor[j]
            s.squares[at, h, j] = s.squares[parent, h, j] - factor[j] * factor[j]
        s.rests[at, h] = max(s.rests[parent, h] - explained**2, 1e-9 * s.rests[parent, h])


@inner
def _degrees(free: float, size: int) -> float:
    """With these, the root of twice a log likelihood ratio is nearly standard normal."""
    return free - size - 1.5


@inner
def _extend(s: _Search, at: int, entry: int, free: float, terms: Floats) -> float:
    """The entry's z given this support."""
    half, top, pull = _degrees(free, s.sizes[at]) / 2, _NEVER, 0.0
    for h in range(len(terms)):
        terms[h], squares = s.log_likelihoods[at, h], s.squares[at, h, entry]
        if squares > 1e-9 * s.squares[0, h, entry]:
            left = max(1 - s.pulls[at, h, entry] ** 2 / (squares * s.rests[at, h]), 1e-9)
            # The levels' likelihoods sum to one, so most of them cannot matter even at this bound.
            if (terms[h] + _FAINT) * left + half * (1 - left) > 0:
                terms[h] -= half * math.log(left)
        if terms[h] > top:
            top, pull = terms[h], s.pulls[at, h, entry]
    return math.copysign(math.sqrt(2 * max(_log_sum(terms), 0.0)), pull)


@inner
def _given_the_others(
    s: _Search, at: int, slot: int, free: float, terms: Floats, path: Ints, work: Floats
) -> float:
    """The z of the member in `slot`, from that column of the inverse Cholesky factor."""
    size, node, top, sign = s.sizes[at], at, _NEVER, 0.0
    for depth in range(size - 1, -1, -1):
        path[depth], node = node, s.parents[node]
    for h in range(len(terms)):
        beta = variance = 0.0
        for i in range(slot, size):
            member, work[i] = s.members[at, i], 1.0 if i == slot else 0.0
            for k in range(slot, i):
                work[i] -= s.factors[path[k], h, member] * work[k]
            diagonal = s.factors[path[i], h, member] + 1e-150
            work[i] /= diagonal
            beta += work[i] * s.pulls[s.parents[path[i]], h, member] / diagonal
            variance += work[i] * work[i]
        loss = math.log1p(beta * beta / (variance * s.rests[at, h]))
        terms[h] = s.log_likelihoods[at, h] - _degrees(free, size - 1) / 2 * loss
        if s.log_likelihoods[at, h] > top:
            top, sign = s.log_likelihoods[at, h], beta
    return math.copysign(math.sqrt(-2 * min(_log_sum(terms), 0.0)), sign)


@inner
def _holds(s: _Search, at: int, owners: Ints, owner: int) -> bool:
    for slot in range(s.sizes[at]):  # noqa: SIM110
        if owners[s.members[at, slot]] == owner:
            return True
    return False


@inner
def _close_path(s: _Search, smaller: int, larger: int) -> None:
    """If one support extends the other, it must not be opened or counted again from there."""
    if s.sizes[larger] == s.sizes[smaller] + 1:
        extra, missing = -1, 0
        for slot in range(s.sizes[larger]):
            entry, is_shared = s.members[larger, slot], False
            for other in range(s.sizes[smaller]):
                is_shared |= s.members[smaller, other] == entry
            if not is_shared:
                extra, missing = entry, missing + 1
        if missing == 1:
            s.extensions[smaller, extra] = s.priorities[smaller, extra] = _NEVER


@inner
def _summarise(
    s: _Search, first: int, opened: int, owners: Ints, chances: Floats, z: Floats, terms: Floats
) -> None:
    """Each entry's posterior probability, and its z beside whatever else explains the gene."""
    top, total = _NEVER, 0.0
    for at in range(first, opened):
        top = max(top, s.log_weights[at])
        for entry in range(len(owners)):
            top = max(top, s.extensions[at, entry])
    for at in range(first, opened):
        mass = math.exp(s.log_weights[at] - top)
        for entry in range(len(owners)):
            if s.extensions[at, entry] > top - 16:
                extension = math.exp(s.extensions[at, entry] - top)
                chances[entry] += extension
                mass += extension
        for slot in range(s.sizes[at]):
            chances[s.members[at, slot]] += mass
        total += mass
    for entry in range(len(owners)):
        chances[entry] /= total
        absent, top, sign = 0, _NEVER, 0.0
        for at in range(first, opened):
            if not _holds(s, at, owners, owners[entry]):
                terms[0, absent] = s.log_weights[at]
                terms[1, absent] = s.log_weights[at] + s.z[at, entry] ** 2 / 2
                if terms[1, absent] > top:
                    top, sign = terms[1, absent], s.z[at, entry]
                absent += 1
        z[entry] = sign
        if absent > 1:
            gain = _log_sum(terms[1, :absent]) - _log_sum(terms[0, :absent])
            z[entry] = math.copysign(math.sqrt(2 * max(gain, 0.0)), sign)


@inner
def _weigh(
    s: _Search, at: int, first: int, terms: _Terms, free: float, work: Floats, path: Ints
) -> None:
    """From a support's likelihood ratio, in `log_weights`, to its weight."""
    s.log_hopes[at] = s.log_weights[at]
    for slot in range(first, s.sizes[at]):
        member = s.members[at, slot]
        given = _given_the_others(s, at, slot, free, s.by_level, path, work)
        table = terms.ratios[terms.tables[member]]
        ratio = _log_ratio(table, given)
        s.log_weights[at] += ratio - terms.discounts[member]
        s.log_hopes[at] += max(ratio, table[-1 if given > 0 else 0]) - terms.discounts[member]


@inner
def _extend_all(s: _Search, at: int, terms: _Terms, free: float) -> None:
    for entry in range(len(terms.owners)):
        s.z[at, entry] = 0.0
        s.extensions[at, entry] = s.priorities[at, entry] = _NEVER
        if not _holds(s, at, terms.owners, terms.owners[entry]):
            s.z[at, entry] = given = _extend(s, at, entry, free, s.by_level)
            table = terms.ratios[terms.tables[entry]]
            ratio = hope = _log_ratio(table, given)
            if abs(given) > _PROMISING:
                hope = max(ratio, table[-1 if given > 0 else 0])
            else:  # it would hardly change the other columns' z
                hope -= _UNPROMISING
            if s.sizes[at] < s.members.shape[1]:
                gain = given * given / 2 - terms.discounts[entry]
                s.extensions[at, entry] = s.log_weights[at] + ratio + gain
                s.priorities[at, entry] = s.log_hopes[at] + hope + gain


@inner
def _search(
    s: _Search,
    first: int,
    terms: _Terms,
    columns: Floats,
    precisions: Floats,
    free: float,
    negligible: float,
    work: Floats,
    path: Ints,
) -> tuple[int, int]:
    """How many supports are opened, and the best of them."""
    at = best = first
    while True:
        total = _log_sum(s.log_likelihoods[at])
        for h in range(len(precisions)):
            s.log_likelihoods[at, h] -= total
        s.log_weights[at] = s.log_evidence[at]
        _weigh(s, at, first, terms, free, work, path)
        if s.log_weights[at] > s.log_weights[best]:
            best = at
        _extend_all(s, at, terms, free)
        for other in range(first, at):
            _close_path(s, other, at)
            _close_path(s, at, other)
        parent, added, bar = -1, -1, s.log_weights[best] + math.log(negligible)
        for other in range(first, at + 1):
            for entry in range(len(terms.rows)):
                if s.priorities[other, entry] > bar:
                    parent, added, bar = other, entry, s.priorities[other, entry]
        at += 1
        if parent < 0 or at == len(s.members):
            return at, best
        s.log_evidence[at] = s.log_evidence[parent] + s.z[parent, added] ** 2 / 2
        _regress(s, at, parent, added, columns, terms.rows, precisions, work)
        for h in range(len(precisions)):
            gain = (
                _degrees(free, s.sizes[parent]) / 2 * math.log(s.rests[parent, h] / s.rests[at, h])
            )
            s.log_likelihoods[at, h] = s.log_likelihoods[parent, h] + gain


@kernel(
    "none(f8[:,::1], f8[:,::1], f8[::1], f8, f8[:,::1], f8[:,::1], i8[::1], i8[::1], i8[::1], "
    "i8[::1], f8[::1], f8[:,::1], i8, f8, f8[::1], f8[::1], i8[:,:,::1], f8[:,::1], i8[::1])"
)
def weigh_supports(
    responses: Floats,
    log_levels: Floats,
    prior_squares: Floats,
    prior_degrees: float,
    columns: Floats,
    precisions: Floats,
    starts: Ints,
    rows: Ints,
    owners: Ints,
    tables: Ints,
    discounts: Floats,
    ratios: Floats,
    held: int,
    negligible: float,
    chances: Floats,
    z: Floats,
    supports: Ints,
    weights: Floats,
    levels: Ints,
) -> None:
    """Gene g has the entries starts[g] to starts[g + 1], each a row of `columns` and of `ratios`.

    A support holds one entry of an owner at most, and if `held` is 1 always the gene's first.
    Fills `chances` and `z` by entry, and by gene the opened `supports`, their `weights`, and the
    likeliest noise level under the likeliest of them. Unopened supports keep their weight of zero.
    """
    (noise_levels, patterns), (_, budget, most), width = precisions.shape, supports.shape, 1
    for gene in range(len(responses)):
        width = max(width, starts[gene + 1] - starts[gene])
    by_support, by_level = np.zeros((5, budget + 1)), np.zeros((3, budget, noise_levels))
    by_entry, blocks = np.zeros((3, budget, width)), np.zeros((3, budget, noise_levels, width))
    links, work = np.zeros((3, budget + most), np.int64), np.zeros(patterns + most)
    free = patterns + prior_degrees
    for gene in range(len(responses)):
        s = _Search(
            supports[gene],
            links[0],
            links[1],
            by_support[0],
            by_support[1],
            by_support[2],
            by_level[0],
            by_level[1],
            blocks[0],
            blocks[1],
            blocks[2],
            by_entry[0],
            by_entry[1],
            by_entry[2],
            by_level[2, 0],
        )
        own = slice(starts[gene], starts[gene + 1])
        terms = _Terms(rows[own], owners[own], tables[own], discounts[own], ratios)
        _start(s, responses[gene], prior_squares[gene], columns, terms.rows, precisions, work)
        if held:
            _regress(s, held, 0 * held, 0 * held, columns, terms.rows, precisions, work)
        for h in range(noise_levels):
            rest = math.log(s.rests[held, h])
            s.log_likelihoods[held, h] = log_levels[gene, h] - (free - held) / 2 * rest
        opened, best = _search(
            s, held, terms, columns, precisions, free, negligible, work, links[2]
        )
        _summarise(s, held, opened, terms.owners, chances[own], z[own], by_support[3:])
        total = _log_sum(s.log_weights[held:opened])
        for at in range(held, opened):
            weights[gene, at] = max(math.exp(s.log_weights[at] - total), 1e-300)
            for slot in range(most):
                is_member = slot < s.sizes[at]
                s.members[at, slot] = terms.rows[s.members[at, slot]] if is_member else -1
        for h in range(noise_levels):
            if s.log_likelihoods[best, h] > s.log_likelihoods[best, levels[gene]]:
                levels[gene] = h
