"""Overlapping genes and lncRNAs whose counts are largely the same reads."""

import numpy as np
from scipy.special import chdtr

from nbts_cli.arrays import Bools, Floats, rows_in_cache
from nbts_cli.counting_noise import split_chi_squares
from nbts_cli.errors import counted
from nbts_cli.experiment.positions import Neighbourhoods
from nbts_cli.notes import Notes
from nbts_cli.tables.annotation import Locus
from nbts_cli.threads import in_blocks

_NEARLY_EQUAL = 0.1
_BY_CHANCE = 1e-3
_MIN_READS = 20
_MIN_DEGREES = 3
_LEAST_VARIANCE = 2  # below it, a count is too far from normal for χ²
# So many plain copies show that the whole table counts reads twice.
_TELLING_PAIRS, _TELLING_SHARE = 10, 0.05
_STEADY_RATIO = 3.0  # times the variance of counting


def find_shared_reads(
    genes: Floats, loci: list[Locus | None], lncrnas: Floats, around: Neighbourhoods, notes: Notes
) -> dict[int, list[int]]:
    """The lncRNAs' columns, by the gene's row."""
    rows, columns, _ = around.pairs(loci, 0)
    if not len(rows):
        return {}

    def measure(block: slice) -> tuple[Bools, Floats, Floats]:
        gene, lncrna = genes[rows[block]], lncrnas[columns[block]]
        squares, degrees = _unsteadiness(gene, lncrna)
        return _are_equal(gene, lncrna) | _are_steady(squares, degrees), squares, degrees

    measured = in_blocks(measure, len(rows), rows_in_cache(genes.shape[1]))
    shared, squares, degrees = map(np.concatenate, zip(*measured, strict=True))
    testable = degrees >= _MIN_DEGREES
    if shared.sum() >= max(_TELLING_PAIRS, _TELLING_SHARE * testable.sum()):
        notes.warn(
            f"{counted(int(shared.sum()), 'overlapping pair')} of a gene and a lncRNA have nearly "
            "equal counts, as when an unstranded library's reads are counted for both. Plain cases "
            "are flagged shared_reads, but distrust every overlapping pair of this table"
        )
        shared |= testable & (squares < _STEADY_RATIO * degrees)
    found: dict[int, list[int]] = {}
    for row, column in zip(rows[shared].tolist(), columns[shared].tolist(), strict=True):
        found.setdefault(row, []).append(column)
    return found


def are_copies(first: Floats, second: Floats) -> Bools:
    """Whether each row of counts plainly holds the same reads as its partner."""
    return _are_equal(first, second) | _are_steady(*_unsteadiness(first, second))


def _are_equal(first: Floats, second: Floats) -> Bools:
    larger = np.maximum(first, second).sum(axis=1)
    return (np.abs(first - second).sum(axis=1) < _NEARLY_EQUAL * larger) & (larger >= _MIN_READS)


def _are_steady(squares: Floats, degrees: Floats) -> Bools:
    """Separate reads cannot keep a ratio more steadily than counting allows; shared ones do."""
    return (chdtr(np.maximum(degrees, 1), squares) < _BY_CHANCE) & (degrees >= _MIN_DEGREES)


def _unsteadiness(gene: Floats, lncrna: Floats) -> tuple[Floats, Floats]:
    """χ² for the lncRNA taking the same share of both rows' reads in every sample."""
    both = gene + lncrna
    share = lncrna.sum(axis=1, keepdims=True) / np.maximum(both.sum(axis=1, keepdims=True), 1)
    squares, variances = split_chi_squares(lncrna, both, share)
    enough = variances >= _LEAST_VARIANCE
    return (squares * enough).sum(axis=1), enough.sum(axis=1) - 1
