"""A support's likelihood at each noise level, and the z of equation (3).

A support is its parent and one more column, so its Cholesky factor gains just one row.
"""

import math

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.elementary import exp, ln
from nbts_cli.kernels.jit import inlined, inner, summing
from nbts_cli.kernels.support_state import NEGLIGIBLE_LOG, NEVER, Columns, Opened, log_sum
from nbts_cli.kernels.z_scale import BARTLETT


@summing
def products(columns: Floats, rows: Ints, vectors: Floats, out: Floats) -> None:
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
def weight_by_level(profile: Floats, precisions: Floats, weighted: Floats, squares: Floats) -> None:
    """By noise level: the profile times the precisions, and its product with the profile."""
    for h in range(len(precisions)):
        total = 0.0
        for k in range(len(profile)):
            weighted[h, k] = profile[k] * precisions[h, k]
            total += weighted[h, k] * profile[k]
        squares[h] = total


@inner
def open_empty(
    search: Opened, response: Floats, prior: float, columns: Columns, rows: Ints
) -> None:
    weight_by_level(response, columns.precisions, search.weighted, search.rss[0])
    products(columns.profiles, rows, search.weighted, search.cross_products[0])
    for h in range(len(columns.precisions)):
        search.rss[0, h] += prior + 1e-300
        for entry in range(len(rows)):
            search.column_squares[0, h, entry] = columns.squares[rows[entry], h]
    search.sizes[0], search.parents[0] = 0, -1
    search.log_evidence[0] = search.log_evidence[1] = 0.0


@inlined
def _first_to_add(search: Opened, at: int, entry: int, columns: Columns, rows: Ints) -> int:
    """The support that holds the entry's products with all the others. They are made only once."""
    for earlier in range(1, at):
        if search.members[earlier, search.sizes[earlier] - 1] == entry:
            return earlier
    weight_by_level(
        columns.profiles[rows[entry]], columns.precisions, search.weighted, search.by_level
    )
    products(columns.profiles, rows, search.weighted, search.gram_rows[at])
    return at


@inner
def open_extension(
    search: Opened, at: int, parent: int, entry: int, columns: Columns, rows: Ints
) -> None:
    """Make a support of the parent and the entry, whose column leaves all residuals."""
    search.parents[at], search.sizes[at] = parent, search.sizes[parent] + 1
    for slot in range(search.sizes[at]):
        search.members[at, slot] = (
            search.members[parent, slot] if slot < search.sizes[parent] else entry
        )
    gram_row = search.gram_rows[_first_to_add(search, at, entry, columns, rows)]
    for h in range(len(columns.precisions)):
        factor = search.factors[at, h]
        for j in range(len(rows)):
            factor[j] = gram_row[h, j]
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
def bartlett_degrees(free: float, size: int) -> float:
    """With these, the root of twice a log likelihood ratio is nearly standard normal."""
    return free - size - BARTLETT


@inner
def extend_by_each(search: Opened, at: int, entries: int, free: float) -> None:
    """Each entry's `gains`, the log likelihood ratio of adding it to this support, and its `z`."""
    half, levels = bartlett_degrees(free, search.sizes[at]) / 2, 0
    tops, signs, sums = search.by_entry[0], search.by_entry[1], search.by_entry[2]
    for entry in range(entries):
        tops[entry], signs[entry], sums[entry] = NEVER, 0.0, 0.0
    for h in range(search.rss.shape[1]):
        terms, crosses = search.by_level_and_entry[levels], search.cross_products[at, h]
        squares, whole = search.column_squares[at, h], search.column_squares[0, h]
        rss, log_likelihood, could_matter = search.rss[at, h], search.log_likelihoods[at, h], 0
        # The levels' likelihoods sum to one, so most of them cannot matter to any entry.
        enough = math.exp(min((log_likelihood + NEGLIGIBLE_LOG) / half, 1.0))
        for entry in range(entries):
            left = max(1 - crosses[entry] * crosses[entry] / (squares[entry] * rss), 1e-9)
            terms[entry] = left if squares[entry] > 1e-9 * whole[entry] else 1.0
            could_matter += terms[entry] < enough
        if not could_matter:
            continue
        levels += 1
        for entry in range(entries):
            terms[entry] = log_likelihood - half * ln(terms[entry])
        for entry in range(entries):
            signs[entry] = crosses[entry] if terms[entry] > tops[entry] else signs[entry]
            tops[entry] = max(tops[entry], terms[entry])
    for level in range(levels):
        terms = search.by_level_and_entry[level]
        for entry in range(entries):
            sums[entry] += exp(terms[entry] - tops[entry])
    gains, z = search.gains[at], search.z[at]
    for entry in range(entries):
        gains[entry] = max(tops[entry] + ln(sums[entry]), 0.0)
    for entry in range(entries):
        z[entry] = math.copysign(math.sqrt(2 * gains[entry]), signs[entry])


@inner
def z_of_member(
    search: Opened, at: int, slot: int, free: float, terms: Floats, path: Ints, work: Floats
) -> float:
    """The z of the member in `slot`, from that column of the inverse Cholesky factor."""
    size, node, top, sign = search.sizes[at], at, NEVER, 0.0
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
        terms[h] = search.log_likelihoods[at, h] - bartlett_degrees(free, size - 1) / 2 * loss
        if search.log_likelihoods[at, h] > top:
            top, sign = search.log_likelihoods[at, h], beta
    return math.copysign(math.sqrt(-2 * min(log_sum(terms), 0.0)), sign)
