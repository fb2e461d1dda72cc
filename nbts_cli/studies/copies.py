"""Samples that two studies share, under any names, and however they were counted."""

from collections.abc import Iterator

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.counting_noise import Scatter, most_alike, scatter_between

_TELLING_READS = 100  # with fewer, two samples can be equal by chance
_FEWEST_GENES = 30
_SAME_READS = 0.7  # under this, even the counting noise is shared


def find_copy(first: Floats, second: Floats) -> tuple[int, int] | None:
    """A column of each. They are genes × samples, with the same genes."""
    seen = {column.tobytes(): i for i, column in enumerate(first.T)}
    for j, column in enumerate(second.T):
        if column.sum() >= _TELLING_READS and column.tobytes() in seen:
            return seen[column.tobytes()], j
    # Where a study's own samples differ by counting alone, a second reading cannot be told.
    own = max(_scatter_within(first), _scatter_within(second))
    # Another annotation or counting tool gives each gene a factor, the same in every sample.
    by_tool = (first.sum(axis=1) + 1) / (second.sum(axis=1) + 1)
    for bias in (np.ones(len(first)), by_tool):
        for i, j, scatter in _closest(first, second, bias):
            read_again = scatter.of_second_reading
            limit = read_again if own > 3 * read_again else _SAME_READS * np.exp(-4 * scatter.error)
            if scatter.genes >= _FEWEST_GENES and scatter.ratio < limit:
                return i, j
    return None


def _closest(first: Floats, second: Floats, bias: Floats) -> Iterator[tuple[int, int, Scatter]]:
    for i, j in enumerate(most_alike(first / bias[:, None], second).tolist()):
        yield i, j, scatter_between(first[:, i], second[:, j], bias)


def _scatter_within(counts: Floats) -> float:
    """Between a typical sample and the one most like it."""
    nearest = most_alike(counts)
    ratios = [scatter_between(counts[:, i], counts[:, j]).ratio for i, j in enumerate(nearest)]
    return float(np.median(np.nan_to_num(ratios)))
