"""Which lncRNAs each gene may choose from."""

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.errors import InputError, counted, some_of
from nbts_cli.notes import Notes
from nbts_cli.tables.annotation import Annotation, Feature, unversioned
from nbts_cli.tables.lists import parse_candidates
from nbts_cli.tables.records import Records


class Candidates:
    def __init__(self, lncrnas: list[str]) -> None:
        self._lncrnas = lncrnas
        self._columns: dict[str, list[int]] = {}
        for column, lncrna in enumerate(lncrnas):
            self._columns.setdefault(unversioned(lncrna), []).append(column)
        self._listed: dict[str, list[int]] | None = None
        self._annotation: Annotation | None = None

    def restrict_to_pairs(self, records: Records, genes: list[str], notes: Notes) -> None:
        pairs = parse_candidates(records)
        self._listed = {}
        for gene, lncrnas in pairs.items():
            columns = (c for lncrna in lncrnas for c in self._columns.get(unversioned(lncrna), ()))
            self._listed.setdefault(unversioned(gene), []).extend(columns)
        if not any(self._listed.get(unversioned(gene)) for gene in genes):
            raise InputError(
                f"{records.name}: none of its pairs is a gene and a usable lncRNA of the tables; "
                "the columns are gene, then lncrna"
            )
        named = set().union(*pairs.values())
        if unknown := sorted(name for name in named if unversioned(name) not in self._columns):
            absent = counted(len(unknown), "lncRNA")
            notes.warn(f"{records.name}: {absent} absent or filtered out: {some_of(unknown)}")

    def restrict_to_columns(self, columns: dict[str, list[int]]) -> None:
        self._listed = {unversioned(gene): allowed for gene, allowed in columns.items()}

    def restrict_to_neighbours(self, annotation: Annotation, window: int) -> None:
        features = [annotation.find(lncrna) or Feature("") for lncrna in self._lncrnas]
        if not any(feature.chromosome for feature in features):
            raise InputError(
                f"{annotation.name} gives no positions for the lncRNAs; --cis-window needs GTF, "
                "GFF3 or the columns chromosome, start and end"
            )
        self._annotation = annotation
        self._chromosomes = np.array([feature.chromosome for feature in features])
        self._starts = np.array([feature.start - window for feature in features])
        self._ends = np.array([feature.end + window for feature in features])

    def of(self, gene: str) -> Ints | None:
        """The allowed columns, or None for all of them."""
        itself = self._columns.get(unversioned(gene), [])
        if self._listed is None and self._annotation is None and not itself:
            return None
        allowed = np.full(len(self._lncrnas), self._listed is None)
        if self._listed is not None:
            allowed[self._listed.get(unversioned(gene), [])] = True
        if self._annotation is not None:
            place = self._annotation.find(gene) or Feature("")
            allowed &= (self._chromosomes == place.chromosome) & bool(place.chromosome)
            allowed &= (self._starts <= place.end) & (self._ends >= place.start)
        allowed[itself] = False
        return np.flatnonzero(allowed)
