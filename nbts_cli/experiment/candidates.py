"""Which lncRNAs each gene may choose from."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from nbts_cli.arrays import Bools, Ints
from nbts_cli.errors import InputError, counted, some_of
from nbts_cli.experiment.design import Profiles
from nbts_cli.experiment.positions import Neighbourhoods
from nbts_cli.notes import Notes
from nbts_cli.tables.annotation import Locus, unstyled, unversioned
from nbts_cli.tables.lists import parse_pairs
from nbts_cli.tables.records import Records

_NONE = np.zeros(0, np.int64)


class Candidates:
    """Genes are rows of the counts, and lncRNAs columns of the design."""

    def __init__(self, genes: list[str], lncrnas: list[str]) -> None:
        columns = rows_by_label(lncrnas, [])
        self._count = len(lncrnas)
        self._itself = {
            row: columns[key]
            for row, gene in enumerate(genes)
            if (key := unversioned(gene)) in columns
        }
        self._allowed: dict[int, Ints] | None = None

    def restrict_to(self, allowed: dict[int, list[int]]) -> None:
        before = self._allowed
        self._allowed = {
            row: np.unique(columns)
            if before is None
            else np.intersect1d(columns, before.get(row, _NONE))
            for row, columns in allowed.items()
            if columns
        }

    def restrict_to_neighbours(
        self, loci: list[Locus | None], around: Neighbourhoods, window: int
    ) -> None:
        """The window is a `distance`, which is one less than the gap between the ends."""
        self.restrict_to(
            {row: around.within(locus, window + 1)[0].tolist() for row, locus in enumerate(loci)}
        )

    def among(self, kept: Bools) -> "Candidates":
        """With only these lncRNAs, numbered anew."""
        narrowed, numbers = copy(self), np.cumsum(kept) - 1
        narrowed._count = int(kept.sum())
        narrowed._itself = {
            row: [int(numbers[j]) for j in columns if kept[j]]
            for row, columns in self._itself.items()
        }
        if self._allowed is not None:
            narrowed._allowed = {
                row: numbers[columns[kept[columns]]] for row, columns in self._allowed.items()
            }
        return narrowed

    def has_none(self, row: int) -> bool:
        return (allowed := self.of(row)) is not None and not len(allowed)

    def is_lncrna(self, row: int) -> bool:
        """Whether this gene is in the table of lncRNAs too."""
        return row in self._itself

    def of(self, row: int) -> Ints | None:
        """The allowed columns, or None for all of them."""
        allowed = None if self._allowed is None else self._allowed.get(row, _NONE)
        if row not in self._itself:
            return allowed
        if allowed is None:
            return np.delete(np.arange(self._count), self._itself[row])
        return np.setdiff1d(allowed, self._itself[row])

    def mask(self, rows: Ints) -> Bools | None:
        """genes × lncRNAs, or None if all of these pairs are allowed."""
        if self._allowed is None and self._itself.keys().isdisjoint(rows.tolist()):
            return None
        mask = np.full((len(rows), self._count), self._allowed is None)
        for allowed, row in zip(mask, rows.tolist(), strict=True):
            if self._allowed is not None:
                allowed[self._allowed.get(row, _NONE)] = True
            allowed[self._itself.get(row, _NONE)] = False
        return mask


def rows_by_label(ids: list[str], names: list[str]) -> dict[str, list[int]]:
    """By ID without a version; with names, also by those and by bare IDs. IDs win over names."""
    rows: dict[str, list[int]] = {}
    for labels in (list(map(unversioned, ids)), names, list(map(unstyled, ids)) if names else []):
        taken = set(rows)
        for row, label in enumerate(labels):
            if label and label not in taken:
                rows.setdefault(label, []).append(row)
    return rows


def rows_with_label(ids: list[str], names: list[str], label: str) -> list[int]:
    """As `looked_up` finds them, without indexing every row if the label is plainly one's own."""
    key = unversioned(label)
    stem = key.removesuffix("_PAR_Y")
    by_id = [row for row, own in enumerate(ids) if stem in own and unversioned(own) == key]
    by_name = [row for row, name in enumerate(names) if name == key]
    return (key and (by_id or by_name)) or looked_up(rows_by_label(ids, names), label)


def looked_up(rows: dict[str, list[int]], label: str) -> list[int]:
    return rows.get(unversioned(label)) or rows.get(unstyled(label), [])


def listed_pairs(
    records: Records, genes: list[str], names: list[str], profiles: Profiles, notes: Notes
) -> Iterator[tuple[int, int, int]]:
    """Each usable pair of a list: its index there, the gene's row and the lncRNA's column."""
    rows, columns = rows_by_label(genes, names), rows_by_label(profiles.ids, profiles.names)
    pairs, usable = parse_pairs(records), False
    for line, (gene, lncrna) in enumerate(pairs):
        for row in looked_up(rows, gene):
            for column in looked_up(columns, lncrna):
                usable = True
                yield line, row, column
    if not usable:
        raise InputError(
            f"{records.name}: none of its pairs, such as {some_of(pairs[0])}, is a gene and a "
            f"usable lncRNA of the tables, such as {some_of([genes[0], profiles.ids[0]])}. Name "
            "the columns gene and lncrna; without those names, they are taken in that order"
        )
    for side, (noun, known, why) in enumerate(
        (("gene", rows, "not among the genes"), ("lncRNA", columns, "absent or filtered out"))
    ):
        if unknown := sorted(
            name for name in {pair[side] for pair in pairs} if not looked_up(known, name)
        ):
            notes.warn(f"{records.name}: {counted(len(unknown), noun)} {why}: {some_of(unknown)}")
