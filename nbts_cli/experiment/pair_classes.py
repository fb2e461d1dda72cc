"""Kinds of pair that may be likelier than others: by position, and by outside evidence."""

from dataclasses import dataclass, field, replace

import numpy as np

from nbts_cli.arrays import Bools, Ints
from nbts_cli.errors import InputError, some_of
from nbts_cli.experiment.candidates import listed_pairs
from nbts_cli.experiment.design import Profiles
from nbts_cli.experiment.positions import (
    ONLY_USUAL_PLACES,
    Neighbourhoods,
    OwnRna,
    may_be_same_transcript,
    read_through,
)
from nbts_cli.notes import Notes
from nbts_cli.tables.annotation import Locus
from nbts_cli.tables.records import Records

DISTANCES = (0.1, 1, 10)  # in gene spacings
SHARED_READS, _OVERLAPPING = 1, 2
_MOST_CLASSES = 30


@dataclass(frozen=True, eq=False)
class PairClasses:
    """Classes count from 1 in each source. 0 is every other pair."""

    spacing: int | None = None  # between genes; None without positions
    loci: list[Locus | None] = field(default_factory=list)  # of the genes
    around: Neighbourhoods = field(default_factory=lambda: Neighbourhoods([]))
    shared_reads: dict[int, list[int]] = field(default_factory=dict)  # lncRNAs, by the gene's row
    same_transcript: dict[int, list[int]] = field(default_factory=dict)  # likewise
    listed: dict[int, dict[int, int]] = field(default_factory=dict)  # class by lncRNA, likewise
    listed_names: tuple[str, ...] = ()
    own_rna: OwnRna = ONLY_USUAL_PLACES  # that `same_transcript` follows from

    def with_own_rna(self, own_rna: OwnRna, lncrnas: list[Locus | None]) -> "PairClasses":
        assert self.spacing
        found: dict[int, list[int]] = {}
        reach = max(read_through(self.spacing), own_rna.read_through)
        rows, columns, _ = self.around.pairs(self.loci, reach + 1)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            if may_be_same_transcript(self.loci[row], lncrnas[column], self.spacing, own_rna):
                found.setdefault(row, []).append(column)
        return replace(self, same_transcript=found, own_rna=own_rna)

    @property
    def position_names(self) -> tuple[str, ...]:
        limits = [step * (self.spacing or 0) / 1000 for step in DISTANCES]
        spans = (f"{low:g} to {high:g} kb" for low, high in zip([0, *limits], limits, strict=False))
        return ("shared reads", "overlapping", *spans)

    def among(self, kept: Bools, loci: list[Locus | None]) -> "PairClasses":
        """With only these lncRNAs, which lie at `loci`, numbered anew."""
        numbers = {column: number for number, column in enumerate(np.flatnonzero(kept).tolist())}

        def renumbered(by_row: dict[int, list[int]]) -> dict[int, list[int]]:
            return {row: [numbers[j] for j in old if j in numbers] for row, old in by_row.items()}

        return replace(
            self,
            around=Neighbourhoods(loci),
            shared_reads=renumbered(self.shared_reads),
            same_transcript=renumbered(self.same_transcript),
            listed={
                row: {numbers[j]: kind for j, kind in kinds.items() if j in numbers}
                for row, kinds in self.listed.items()
            },
        )

    def of(self, row: int, by_position: bool) -> Ints:
        """A row for each lncRNA in some class: its column, position class and listed class."""
        found = {column: [column, 0, number] for column, number in self.listed.get(row, {}).items()}
        if by_position and self.spacing:
            limits = [0, *(step * self.spacing for step in DISTANCES)]
            columns, gaps = self.around.within(self.loci[row], limits[-1])
            for column, step in zip(
                columns.tolist(), np.searchsorted(limits, gaps).tolist(), strict=True
            ):
                found.setdefault(column, [column, 0, 0])[1] = _OVERLAPPING + step
            for column in self.shared_reads.get(row, ()):
                found[column][1] = SHARED_READS
        return np.array(sorted(found.values()), np.int64).reshape(-1, 3)


def listed_classes(
    records: Records, genes: list[str], names: list[str], profiles: Profiles, notes: Notes
) -> tuple[dict[int, dict[int, int]], tuple[str, ...]]:
    """From --prior. A pair that is listed under several classes is in a class of that mix."""
    column = records.find(("class",))
    labels = ["listed"] * len(records.rows) if column is None else records.filled(column)
    kinds: dict[tuple[int, int], set[str]] = {}
    for line, row, lncrna in listed_pairs(records, genes, names, profiles, notes):
        kinds.setdefault((row, lncrna), set()).add(labels[line])
    mixes = {pair: " + ".join(sorted(listed_under)) for pair, listed_under in kinds.items()}
    classes = sorted(set(mixes.values()))
    if len(classes) > _MOST_CLASSES:
        raise InputError(
            f"{records.name}: {len(classes):,} classes ({some_of(classes, 3)}), where at most "
            f"{_MOST_CLASSES} can be weighed. Bin scores into a few classes, like weak and strong"
        )
    listed: dict[int, dict[int, int]] = {}
    for (row, lncrna), mix in mixes.items():
        listed.setdefault(row, {})[lncrna] = 1 + classes.index(mix)
    return listed, tuple(classes)
