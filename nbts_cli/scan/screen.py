"""Each profile's closest columns, from blocks of one matrix product."""

from collections.abc import Callable

import numpy as np

from nbts_cli.arrays import Floats, Ints, Singles
from nbts_cli.kernels.leaders import find_leaders
from nbts_cli.kernels.linear import aligned_copy
from nbts_cli.scan.genome import Genome

SHORTLIST = 16
_CELLS = 200_000  # in a block, so that it stays in the cache


def as_z(correlations: Floats, free: float) -> Floats:
    """The signed root of twice the log likelihood ratio, which is nearly standard normal."""
    squares = np.minimum(correlations**2, 1 - 1e-9)
    return np.sign(correlations) * np.sqrt(-(free - 1.5) * np.log1p(-squares))


def unit_rows(profiles: Floats) -> Floats:
    return profiles / np.sqrt(np.einsum("...k,...k->...", profiles, profiles) + 1e-300)[..., None]


def closest(
    genome: Genome,
    profiles: Floats,
    levels: Ints,
    columns: Floats,
    count: int,
    hide: Callable[[Singles, Ints], None] | None = None,
) -> tuple[Ints, Floats]:
    """For each profile, whitened at its level: the best columns, or -1, and correlations.

    `hide` may set correlations to zero, given the indices of their profiles.
    """
    places, values = np.full((len(profiles), count), -1), np.zeros((len(profiles), count))
    for level in np.unique(levels):
        root, own = np.sqrt(genome.background.precisions[level]), np.flatnonzero(levels == level)
        left = unit_rows(profiles[own] * root).astype(np.float32)
        right = aligned_copy(unit_rows(columns * root).T, np.float32)

        def search(
            block: slice, own: Ints = own, left: Singles = left, right: Singles = right
        ) -> None:
            correlations, rows = left[block] @ right, own[block]
            if hide:
                hide(correlations, rows)
            found, leaders = places[rows], np.full((len(rows), count), 1e-6, np.float32)
            find_leaders(correlations, found, leaders)
            places[rows], values[rows] = found, leaders * (found >= 0)

        genome.in_blocks(search, len(own), max(_CELLS // len(columns), 64))
    return places, values
