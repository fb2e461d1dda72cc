"""The classes that each candidate pair is in, each split by expression."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, slots_in, union
from nbts_cli.experiment.pair_classes import DISTANCES
from nbts_cli.scan.genome import EXPRESSION_CLASSES, Genome
from nbts_cli.threads import in_blocks

# The kinds of class, by number. The distances follow _OVERLAPPING, then come the classes of
# --prior, and last the list of candidates.
_NO_CLASS, _SHARED_READS, _SAME_TRANSCRIPT, _OVERLAPPING = range(4)
_LAST_POSITION = _OVERLAPPING + len(DISTANCES)
_GENES_AT_ONCE = 256


class PairList(IntEnum):
    """The lists that get their q-values apart."""

    FAR = 0
    NEAR = 1
    FLAGGED = 2  # those that may share reads or a transcript


@dataclass(frozen=True)
class ClassesOfPairs:
    """By pair: the kind of class that it has from each source, or 0, and its expression class."""

    position: Ints
    listed: Ints  # by --prior
    candidate_list: Ints
    expression: Ints  # that of the fainter partner

    @cached_property
    def indices(self) -> Ints:
        """pairs × the three sources: indices into `Membership.sizes`, with 0 for no class."""
        kinds = np.column_stack([self.position, self.listed, self.candidate_list])
        return np.where(kinds, kinds * EXPRESSION_CLASSES + self.expression[:, None], _NO_CLASS)

    @property
    def has_any(self) -> Bools:
        return ~self.is_ordinary | (self.candidate_list != _NO_CLASS)

    @property
    def is_ordinary(self) -> Bools:
        """Whether nothing sets the pair apart from its gene's other candidates."""
        return (self.position == _NO_CLASS) & (self.listed == _NO_CLASS)

    @property
    def strata(self) -> Ints:
        """Pairs share an f₀ by expression, and those of each class of --prior have their own."""
        prior_class = np.maximum(self.listed - _LAST_POSITION, 0)
        return prior_class * EXPRESSION_CLASSES + self.expression

    def take(self, slots: Ints) -> "ClassesOfPairs":
        return ClassesOfPairs(
            self.position[slots],
            self.listed[slots],
            self.candidate_list[slots],
            self.expression[slots],
        )


class _Kinds(NamedTuple):
    """Some pairs, and the kind of class that one source gives each."""

    keys: Ints
    kinds: Ints


class Membership:
    """A pair has a class of position, one of --prior, and one for a short list of candidates."""

    def __init__(self, genome: Genome, by_position: bool) -> None:
        self._genome, known = genome, genome.classes
        self._lncrna_expression = genome.lncrna_expression_classes
        shared_reads, *by_distance = known.position_names
        has_positions = by_position and known.spacing
        names = (shared_reads, "same transcript", *by_distance) if has_positions else ()
        self.position_kinds = {name: kind for kind, name in enumerate(names, _SHARED_READS)}
        self.listed_kinds = {
            name: kind for kind, name in enumerate(known.listed_names, _LAST_POSITION + 1)
        }
        self._candidate_list_kind = _LAST_POSITION + len(known.listed_names) + 1

        # Of a pair's positions, the last holds.
        positions = [
            *([self._neighbours()] if has_positions else []),
            self._flagged(known.same_transcript, _SAME_TRANSCRIPT),
            self._flagged(known.shared_reads, _SHARED_READS),
        ]
        listed = self._listed()
        keys = union(np.concatenate([found.keys for found in positions]), listed.keys)
        self.candidates_by_expression, is_candidate = self._count_candidates(keys)
        self._known = keys[is_candidate]
        self._position = _by_key(self._known, positions)
        self._listed_kind = _by_key(self._known, [listed])
        self._shares_reads = self._position == _SHARED_READS
        self._same_transcript = self._position == _SAME_TRANSCRIPT
        if not has_positions:
            self._position[:] = _NO_CLASS

        self.keys = self._known[(self._position + self._listed_kind)[:-1] != _NO_CLASS]
        fitted_genes = max(genome.is_fitted.sum(), 1)
        self.candidates_per_gene = max(self.candidates_by_expression.sum() / fitted_genes, 1.0)
        # A list that leaves out most lncRNAs is a class itself, to be measured against the rest.
        self.is_selective = 2 * self.candidates_per_gene < genome.lncrna_count

    def expression(self, keys: Ints) -> Ints:
        genes, lncrnas = self._genome.genes_and_lncrnas(keys)
        return np.minimum(self._genome.expression_classes[genes], self._lncrna_expression[lncrnas])

    def of(self, keys: Ints) -> ClassesOfPairs:
        slots = slots_in(self._known, keys)
        on_list = self._candidate_list_kind if self.is_selective else _NO_CLASS
        return ClassesOfPairs(
            position=self._position[slots],
            listed=self._listed_kind[slots],
            candidate_list=np.full(len(keys), on_list),
            expression=self.expression(keys),
        )

    def lists(self, keys: Ints, is_positive: Bools) -> Ints:
        """A gene's own RNA gives only positive links."""
        slots = slots_in(self._known, keys)
        lists = np.where(self._position[slots] != _NO_CLASS, PairList.NEAR, PairList.FAR)
        is_flagged = self._shares_reads[slots] | (self._same_transcript[slots] & is_positive)
        return np.where(is_flagged, PairList.FLAGGED, lists)

    def listed_lncrnas(self) -> list[Ints]:
        """For each class of --prior, the lncRNA of each of its pairs."""
        _, lncrnas = self._genome.genes_and_lncrnas(self._known)
        return [lncrnas[self._listed_kind[:-1] == kind] for kind in self.listed_kinds.values()]

    @cached_property
    def sizes(self) -> Floats:
        """The pairs in each class: kinds × expression classes, flattened."""
        sizes = np.zeros((self._candidate_list_kind + 1, EXPRESSION_CLASSES))
        classes = self.of(self.keys)
        for kinds in (classes.position, classes.listed):
            np.add.at(sizes, (kinds, classes.expression), 1)
        sizes[_NO_CLASS] = 0
        if self.is_selective:
            sizes[self._candidate_list_kind] = self.candidates_by_expression
        return sizes.ravel()

    def _neighbours(self) -> _Kinds:
        known = self._genome.classes
        assert known.spacing
        limits = known.spacing * np.array([0, *DISTANCES])
        rows, lncrnas, gaps = known.around.pairs(known.loci, limits[-1])
        return self._of_fitted_genes(rows, lncrnas, _OVERLAPPING + np.searchsorted(limits, gaps))

    def _flagged(self, lncrnas_by_row: dict[int, list[int]], kind: int) -> _Kinds:
        pairs = [(row, j, kind) for row, lncrnas in lncrnas_by_row.items() for j in lncrnas]
        return self._of_fitted_genes(*np.array(pairs, np.int64).reshape(-1, 3).T)

    def _listed(self) -> _Kinds:
        pairs = [
            (row, lncrna, _LAST_POSITION + number)
            for row, classes in self._genome.classes.listed.items()
            for lncrna, number in classes.items()
        ]
        return self._of_fitted_genes(*np.array(pairs, np.int64).reshape(-1, 3).T)

    def _of_fitted_genes(self, rows: Ints, lncrnas: Ints, kinds: Ints) -> _Kinds:
        genome, fitted = self._genome, np.flatnonzero(self._genome.is_fitted)
        gene_of_row = np.full(max(genome.rows.max(), rows.max(initial=0)) + 1, -1)
        gene_of_row[genome.rows[fitted]] = fitted
        genes = gene_of_row[rows]
        return _Kinds(genome.keys_of(genes, lncrnas)[genes >= 0], kinds[genes >= 0])

    def _count_candidates(self, keys: Ints) -> tuple[Floats, Bools]:
        """How many pairs are allowed in each expression class, and which of these keys are."""
        genome, classes = self._genome, np.arange(EXPRESSION_CLASSES)
        in_class = (self._lncrna_expression[:, None] == classes).astype(np.float32)
        lncrnas_by_class = np.tile(in_class.sum(axis=0), (len(genome.rows), 1))
        is_candidate = np.ones(len(keys), bool)

        def count(block: slice) -> None:
            if (allowed := genome.candidates.mask(genome.rows[block])) is not None:
                lncrnas_by_class[block] = allowed @ in_class
                first, last = np.array([block.start, block.stop]) * genome.lncrna_count
                in_block = slice(*np.searchsorted(keys, [first, last]))
                is_candidate[in_block] = allowed.ravel()[keys[in_block] - first]

        in_blocks(count, len(genome.rows), _GENES_AT_ONCE)
        of_pairs = np.minimum(genome.expression_classes[:, None], classes)[genome.is_fitted]
        totals = np.bincount(
            of_pairs.ravel(), lncrnas_by_class[genome.is_fitted].ravel(), EXPRESSION_CLASSES
        )
        return totals.astype(float), is_candidate


def _by_key(keys: Ints, sources: list[_Kinds]) -> Ints:
    """Each key's kind. A last entry has none, for the slot -1 of every other pair."""
    kinds = np.full(len(keys) + 1, _NO_CLASS)
    for source in sources:
        kinds[slots_in(keys, source.keys)] = source.kinds
    kinds[-1] = _NO_CLASS
    return kinds
