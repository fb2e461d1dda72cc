"""Where a gene and a lncRNA lie to each other."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.tables.annotation import Locus

FAR = ("distant", "trans")
_SPACING = (200, 100_000)  # from a bacterium's to a gene desert's
_NEAR = (10_000, 100_000)


def distance(gene: Locus | None, lncrna: Locus | None) -> int | None:
    """The base pairs between the two bodies."""
    if not gene or not lncrna or gene.chromosome != lncrna.chromosome:
        return None
    return max(gene.start - lncrna.end - 1, lncrna.start - gene.end - 1, 0)


def relation(gene: Locus | None, lncrna: Locus | None, spacing: int) -> str | None:
    if not gene or not lncrna:
        return None
    if (between := distance(gene, lncrna)) is None:
        return "trans"
    if between > near_limit(spacing):
        return "distant"
    left, right = sorted((gene, lncrna))
    overlaps = right.start <= left.end
    if not (gene.strand and lncrna.strand):
        return "overlap" if overlaps else "near"
    if gene.strand == lncrna.strand:
        return "sense_overlap" if overlaps else "tandem"
    if overlaps:
        return "antisense"
    return "divergent" if left.strand == "-" else "convergent"


def near_limit(spacing: int) -> int:
    return min(max(10 * spacing, _NEAR[0]), _NEAR[1])


def gene_spacing(loci: Iterable[Locus]) -> int:
    """The median step from one gene's start to the next, to one significant digit."""
    starts = defaultdict(set)
    for locus in loci:
        starts[locus.chromosome].add(locus.start)
    steps = [step for own in starts.values() for step in np.diff(sorted(own))]
    return int(float(f"{np.clip(np.median(steps or [0]), *_SPACING):.0e}"))


class Neighbourhoods:
    """Finds the lncRNAs around a gene."""

    def __init__(self, lncrnas: list[Locus | None]) -> None:
        placed = defaultdict(list)
        for column, locus in enumerate(lncrnas):
            if locus:
                placed[locus.chromosome].append((column, locus.start, locus.end))
        self._by_chromosome = {name: np.array(rows).T.copy() for name, rows in placed.items()}

    def within(self, gene: Locus | None, window: float) -> tuple[Ints, Ints]:
        """Their columns, and how far the nearer ends are apart: 0 or less is an overlap."""
        if not gene or gene.chromosome not in self._by_chromosome:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        columns, starts, ends = self._by_chromosome[gene.chromosome]
        gaps = np.maximum(starts - gene.end, gene.start - ends)
        return columns[gaps <= window], gaps[gaps <= window]
