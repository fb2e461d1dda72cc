"""Where a gene and a lncRNA lie to each other."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Ints, spans
from nbts_cli.options import Strand
from nbts_cli.tables.annotation import Locus

FAR = ("distant", "trans")
EITHER_STRAND = ("antisense", "overlap")  # the overlaps that only stranded counts keep apart
_SPACING = (200, 100_000)  # from a bacterium's to a gene desert's
_NEAR = (10_000, 100_000)
_READ_THROUGH = 1000
_GENES_AT_ONCE = 1024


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


def side(gene: Locus | None, lncrna: Locus | None) -> str | None:
    """Where the lncRNA lies, by the gene's strand. One that overlaps an end is on that side."""
    if not gene or not lncrna or gene.chromosome != lncrna.chromosome:
        return None
    if gene.start <= lncrna.start and lncrna.end <= gene.end:
        return "within"
    if lncrna.start <= gene.start and gene.end <= lncrna.end:
        return "spans"
    if not gene.strand:
        return None
    return "upstream" if (lncrna.start < gene.start) == (gene.strand == "+") else "downstream"


class OwnRna(NamedTuple):
    """Where a gene's own reads can be counted in this experiment, besides the usual places."""

    strand: Strand = "auto"  # as it stays if it cannot be told
    read_through: int = 0  # base pairs behind the gene


ONLY_USUAL_PLACES = OwnRna()


def may_be_same_transcript(
    gene: Locus | None, lncrna: Locus | None, spacing: int, own_rna: OwnRna = ONLY_USUAL_PLACES
) -> bool:
    """Unspliced RNA lies within a gene, read-through behind it, and a first exon before it."""
    kind = relation(gene, lncrna, spacing)
    if kind == "tandem":
        learned = own_rna.read_through if side(gene, lncrna) == "downstream" else 0
        return (distance(gene, lncrna) or 0) <= max(read_through(spacing), learned)
    return kind == "sense_overlap" or (kind in EITHER_STRAND and own_rna.strand == "unstranded")


def read_through(spacing: int) -> int:
    return max(spacing // 10, _READ_THROUGH)


def near_limit(spacing: int) -> int:
    return min(max(10 * spacing, _NEAR[0]), _NEAR[1])


def gene_spacing(loci: Iterable[Locus]) -> int:
    """The median step from one gene's start to the next, to one significant digit."""
    starts = defaultdict(set)
    for locus in loci:
        starts[locus.chromosome].add(locus.start)
    steps = [step for on_chromosome in starts.values() for step in np.diff(sorted(on_chromosome))]
    return int(float(f"{np.clip(np.median(steps or [0]), *_SPACING):.0e}"))


class Neighbourhoods:
    """Finds the lncRNAs around a gene."""

    def __init__(self, lncrnas: list[Locus | None]) -> None:
        self._by_chromosome = _by_chromosome(lncrnas)

    def within(self, gene: Locus | None, window: float) -> tuple[Ints, Ints]:
        """Their columns, and how far the nearer ends are apart: 0 or less is an overlap."""
        if not gene or gene.chromosome not in self._by_chromosome:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        columns, starts, ends = self._by_chromosome[gene.chromosome]
        gaps = np.maximum(starts - gene.end, gene.start - ends)
        return columns[gaps <= window], gaps[gaps <= window]

    def pairs(self, genes: list[Locus | None], window: float) -> tuple[Ints, Ints, Ints]:
        """`within` for all genes: their rows, the columns and the gaps, by row and column."""
        found = [np.zeros((3, 0), np.int64)]
        for name, (rows, begins, ends) in _by_chromosome(genes).items():
            placed = self._by_chromosome.get(name, found[0])
            columns, starts, stops = placed[:, np.argsort(placed[1])]
            # Those before `first` end too early, and those from `last` on start too late.
            first = np.searchsorted(np.maximum.accumulate(stops), begins - window)
            last = np.maximum(np.searchsorted(starts, ends + window, "right"), first)
            for block in np.array_split(np.arange(len(rows)), 1 + len(rows) // _GENES_AT_ONCE):
                i = np.repeat(block, last[block] - first[block])
                j = spans(first[block], last[block])
                gaps = np.maximum(starts[j] - ends[i], begins[i] - stops[j])
                found.append(np.array([rows[i], columns[j], gaps]).compress(gaps <= window, axis=1))
        rows, columns, gaps = np.concatenate(found, axis=1)
        order = np.argsort(rows * (columns.max(initial=0) + 1) + columns)
        return rows[order], columns[order], gaps[order]


def _by_chromosome(loci: list[Locus | None]) -> dict[str, Ints]:
    """Three rows each: the indices, starts and ends."""
    placed = defaultdict[str, list[int]](list)
    for index, locus in enumerate(loci):
        if locus:
            placed[locus.chromosome] += index, locus.start, locus.end
    return {name: np.array(flat).reshape(-1, 3).T.copy() for name, flat in placed.items()}
