"""Each profile's closest columns, from blocks of one matrix product."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints, Singles, by_blocks, unit_rows
from nbts_cli.kernels.leaders import find_leaders
from nbts_cli.kernels.linear import padded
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
    columns: Floats | Singles,
    count: int,
    hide: Callable[[Singles, Ints], None] | None = None,
) -> Closest:
    """By |correlation|, with both whitened at the profile's noise level.

    `hide` may set correlations to zero, given the indices of their profiles.
    """
    found = Closest(np.full((len(profiles), count), -1), np.zeros((len(profiles), count)))
    # The profiles take all the whitening, so that the columns serve every noise level.
    precisions = genome.background.precisions
    singles = np.zeros((padded(len(columns), np.float32), columns.shape[1]), np.float32)
    singles[: len(columns)] = columns
    squares = by_blocks(lambda block: block.astype(float) ** 2 @ precisions.T, singles)
    scales = np.divide(1, np.sqrt(squares), np.zeros_like(squares), where=squares > 0)
    scales = np.ascontiguousarray(scales.T, np.float32)

    def search(level: int, indices: Ints, block: slice) -> None:
        rows, whitening = indices[block], np.sqrt(precisions[level])
        weighted = unit_rows(profiles[rows] * whitening) * whitening
        correlations = weighted.astype(np.float32) @ singles.T
        correlations *= scales[level]
        if hide:
            hide(correlations, rows)
        places = found.columns[rows]
        leaders = np.full((len(rows), count), _NO_CORRELATION, np.float32)
        find_leaders(correlations, places, leaders)
        found.columns[rows], found.correlations[rows] = places, leaders * (places >= 0)

    rows_at_once = max(_CELLS // max(len(columns), 1), _FEWEST_ROWS, columns.shape[1] // 2)
    for level in np.unique(noise_levels).tolist():
        indices = np.flatnonzero(noise_levels == level)
        genome.in_blocks(partial(search, level, indices), len(indices), rows_at_once)
    return found
