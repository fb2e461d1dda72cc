"""What the search over one gene's supports keeps. An entry is a column that may enter them."""

import math
from typing import NamedTuple

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.jit import inlined, inner

NEVER = -1e30  # a log weight
NEGLIGIBLE_LOG = 10.0  # terms whose log is this far below the largest are left out of sums
PROMISING = 2.3  # a column with this z may turn out strong beside another


class Opened(NamedTuple):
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
    gram_rows: Floats  # products of the last member and the columns, where it is first added
    factors: Floats  # the last member's row of the Cholesky factor
    z: Floats  # by entry, of the extensions
    gains: Floats  # their z² / 2, or NEVER where the support holds the entry's owner
    extensions: Floats  # their log weights, likewise
    priorities: Floats
    by_level: Floats  # room to work in, as are the next
    by_entry: Floats  # 4 × entries
    by_level_and_entry: Floats
    partners: Ints
    partner_rows: Ints
    weighted: Floats  # room for one profile at each noise level


class Columns(NamedTuple):
    profiles: Floats  # columns × patterns
    squares: Floats  # columns × noise levels
    precisions: Floats  # noise levels × patterns


class GeneTerms(NamedTuple):
    """One gene's entries."""

    rows: Ints
    owners: Ints
    tables: Ints
    log_size_weights: Floats
    log_factors: Floats
    lncrnas: int  # owners from here up are columns of other kinds
    log_count_factors: Floats  # by the number of lncRNAs in a support


@inlined
def holds_owner(search: Opened, at: int, owners: Ints, owner: int) -> bool:
    for slot in range(search.sizes[at]):  # noqa: SIM110
        if owners[search.members[at, slot]] == owner:
            return True
    return False


@inlined
def has_entry(search: Opened, at: int, entry: int) -> bool:
    for slot in range(search.sizes[at]):  # noqa: SIM110
        if search.members[at, slot] == entry:
            return True
    return False


@inner
def log_sum(values: Floats) -> float:
    top, total = NEVER, 0.0
    for value in values:
        top = max(top, value)
    for value in values:
        if value > top - NEGLIGIBLE_LOG:
            total += math.exp(value - top) if value < top else 1.0
    return top + math.log(total) if total > 1 else top
