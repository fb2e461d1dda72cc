"""Each profile's closest columns, from tiles of one matrix product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, Singles, by_blocks, unit_rows
from nbts_cli.kernels.leaders import find_leaders
from nbts_cli.kernels.linear import padded
from nbts_cli.scan.genome import Genome
from nbts_cli.threads import in_threads

SHORTLIST = 16
_TILE_ROWS, _TILE_COLUMNS = 768, 256  # of the product, so that it is fast and stays in the cache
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
    allowed: Callable[[Ints], Bools | None] | None = None,
    least: float = 0.0,
) -> Closest:
    """By |correlation|, with both whitened at the profile's noise level.

    `allowed` gives profiles × columns for these indices of profiles, or None for all pairs.
    Correlations up to `least` are left out.
    """
    found = Closest(np.full((len(profiles), count), -1), np.zeros((len(profiles), count)))
    # The profiles take all the whitening, so that the columns serve every noise level.
    precisions = genome.background.precisions
    singles = np.zeros((padded(len(columns), np.float32), columns.shape[1]), np.float32)
    singles[: len(columns)] = columns
    squares = by_blocks(lambda block: block.astype(float) ** 2 @ precisions.T, singles)
    scales = np.divide(1, np.sqrt(squares), np.zeros_like(squares), where=squares > 0)
    scales = np.ascontiguousarray(scales.T, np.float32)

    def search(rows: Ints) -> None:
        level = noise_levels[rows[0]]
        whitening = np.sqrt(precisions[level])
        weighted = (unit_rows(profiles[rows] * whitening) * whitening).astype(np.float32)
        is_allowed = allowed(rows) if allowed else None
        places = found.columns[rows]
        leaders = np.full((len(rows), count), max(least, _NO_CORRELATION), np.float32)
        for first in range(0, len(singles), _TILE_COLUMNS):
            tile = slice(first, first + _TILE_COLUMNS)
            correlations = weighted @ (singles[tile] * scales[level, tile, None]).T
            if is_allowed is not None:
                correlations[:, : len(columns) - first] *= is_allowed[:, tile]
            find_leaders(correlations, first, places, leaders)
        found.columns[rows], found.correlations[rows] = places, leaders * (places >= 0)

    by_level = [np.flatnonzero(noise_levels == level) for level in np.unique(noise_levels)]
    blocks = [rows for of in by_level for rows in np.array_split(of, -(-len(of) // _TILE_ROWS))]
    in_threads(search, sorted(blocks, key=len, reverse=True))
    return found
