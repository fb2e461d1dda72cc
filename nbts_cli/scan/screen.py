"""Each profile's closest columns, from blocks of one matrix product."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints, Singles, by_blocks, unit_rows
from nbts_cli.kernels.leaders import find_leaders
from nbts_cli.kernels.linear import aligned_zeros
from nbts_cli.scan.genome import Genome

SHORTLIST = 16
_CELLS = 200_000  # in a block, so that it stays in the cache
_FEWEST_ROWS = 64  # in a block, so that the product is still fast
_NO_CORRELATION = 1e-6


class Closest(NamedTuple):
    """profiles × the count that was asked for, closest first."""

    columns: Ints  # or -1
    correlations: Floats


def closest(
    genome: Genome,
    profiles: Floats,
    noise_levels: Ints,
    columns: Floats,
    count: int,
    hide: Callable[[Singles, Ints], None] | None = None,
) -> Closest:
    """By |correlation|, with both whitened at the profile's noise level.

    `hide` may set correlations to zero, given the indices of their profiles.
    """
    found = Closest(np.full((len(profiles), count), -1), np.zeros((len(profiles), count)))

    def search(indices: Ints, left: Singles, right: Singles, block: slice) -> None:
        correlations, rows = left[block] @ right, indices[block]
        if hide:
            hide(correlations, rows)
        places = found.columns[rows]
        leaders = np.full((len(rows), count), _NO_CORRELATION, np.float32)
        find_leaders(correlations, places, leaders)
        found.columns[rows], found.correlations[rows] = places, leaders * (places >= 0)

    for level in np.unique(noise_levels):
        whitening = np.sqrt(genome.background.precisions[level])
        indices = np.flatnonzero(noise_levels == level)
        left = by_blocks(partial(_whitened_units, profiles, whitening), indices)
        right = aligned_zeros(len(whitening), len(columns), np.float32)
        for first in range(0, len(columns), _FEWEST_ROWS * 4):  # a transpose is fast in blocks
            block = _whitened_units(columns, whitening, slice(first, first + _FEWEST_ROWS * 4))
            right[:, first : first + len(block)] = block.T
        rows_at_once = max(_CELLS // len(columns), _FEWEST_ROWS, len(whitening) // 2)
        genome.in_blocks(partial(search, indices, left, right), len(indices), rows_at_once)
    return found


def _whitened_units(profiles: Floats, whitening: Floats, rows: Ints | slice) -> Singles:
    return unit_rows(profiles[rows] * whitening).astype(np.float32)
