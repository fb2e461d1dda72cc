"""The classes that each candidate pair is in, each split by expression."""

from collections.abc import Iterator

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, slots_in
from nbts_cli.experiment.pair_classes import DISTANCES
from nbts_cli.scan.genome import EXPRESSION, LEVELS_OF_EXPRESSION, Genome

SHARED_READS, SAME_TRANSCRIPT, _OVERLAPPING = 1, 2, 3
_POSITIONS = _OVERLAPPING + len(DISTANCES)
FAR, NEAR, FLAGGED = range(3)  # the lists that get their q-values apart


class Membership:
    """A pair has a class of position, one of --prior, and one for a short list of candidates."""

    def __init__(self, genome: Genome, by_position: bool) -> None:
        self._genome, known = genome, genome.classes
        self._expression = np.digitize(genome.lncrna_means, EXPRESSION)
        shared, same, *overlapping = (
            known.position_names[0],
            "same transcript",
            *known.position_names[1:],
        )
        self.position_names = (shared, same, *overlapping) if by_position and known.spacing else ()
        self.listed_names = known.listed_names
        self._count = _POSITIONS + len(known.listed_names) + 1

        found = np.array([*self._flagged(), *self._listed()], np.int64).reshape(-1, 4)
        if self.position_names and known.spacing:
            limits = known.spacing * np.array([0, *DISTANCES])
            rows, columns, gaps = known.around.pairs(known.loci, limits[-1])
            near = [rows, columns, 0 * rows, _OVERLAPPING + np.searchsorted(limits, gaps)]
            found = np.concatenate([np.transpose(near), found])
        genes = np.full(max(genome.rows.max(), found[:, 0].max(initial=0)) + 1, -1)
        genes[genome.rows[genome.is_fitted]] = np.flatnonzero(genome.is_fitted)
        found = found[genes[found[:, 0]] >= 0]
        keys, slots = np.unique(
            genes[found[:, 0]] * genome.width + found[:, 1], return_inverse=True
        )
        classes = np.zeros((len(keys), 2), np.int64)
        classes[slots, found[:, 2]] = found[:, 3]  # the last of a pair's classes holds
        self.ordinary, allowed = self._candidates(keys)
        self._keys, self._classes = keys[allowed], classes[allowed]
        self._flags = np.isin(self._classes[:, 0], (SHARED_READS, SAME_TRANSCRIPT))
        self._classes[:, 0] *= bool(self.position_names)
        self.keys = self._keys[self._classes.any(axis=1)]
        self.per_gene = max(self.ordinary.sum() / max(genome.is_fitted.sum(), 1), 1.0)
        # A list that leaves out most lncRNAs is a class itself, to be measured against the rest.
        self.is_selective = 2 * self.per_gene < genome.width

    def expression(self, keys: Ints) -> Ints:
        """The class of the less expressed of the two."""
        genes, lncrnas = np.divmod(keys, self._genome.width)
        return np.minimum(self._genome.expression[genes], self._expression[lncrnas])

    def of(self, keys: Ints) -> Ints:
        """pairs × three indices into `sizes`, with 0 for no class."""
        numbers = np.full((len(keys), 3), self._count * self.is_selective)
        numbers[:, :2] = self._look_up(self._classes, keys)
        return np.where(numbers, numbers * LEVELS_OF_EXPRESSION + self.expression(keys)[:, None], 0)

    def listed_lncrnas(self) -> list[Ints]:
        """For each class of --prior, the lncRNA of each of its pairs."""
        lncrnas, numbers = self._keys % self._genome.width, self.named()[1].values()
        return [lncrnas[self._classes[:, 1] == number] for number in numbers]

    @staticmethod
    def strata(classes: Ints, expression: Ints) -> Ints:
        """Pairs share a null by expression, and those of a class of --prior have their own."""
        listed = classes[:, 1] - _POSITIONS * LEVELS_OF_EXPRESSION
        return np.where(classes[:, 1] > 0, listed, expression)

    def lists(self, keys: Ints) -> Ints:
        return np.where(self._look_up(self._flags, keys), FLAGGED, NEAR * (self.of(keys)[:, 0] > 0))

    @property
    def sizes(self) -> Floats:
        length = (self._count + 1) * LEVELS_OF_EXPRESSION
        sizes = np.bincount(self.of(self.keys)[:, :2].ravel(), minlength=length).astype(float)
        sizes[0], sizes[-LEVELS_OF_EXPRESSION:] = 0, self.ordinary * self.is_selective
        return sizes

    def named(self) -> tuple[dict[str, int], dict[str, int]]:
        """The numbers of the classes of position, and of those of --prior."""
        return (
            {name: number for number, name in enumerate(self.position_names, 1)},
            {name: number for number, name in enumerate(self.listed_names, _POSITIONS + 1)},
        )

    def _look_up(self, values: np.ndarray, keys: Ints) -> np.ndarray:
        """Zero for a pair that is not known."""
        return np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])[
            slots_in(self._keys, keys)
        ]

    def _flagged(self) -> Iterator[tuple[int, int, int, int]]:
        known = self._genome.classes
        for number, pairs in (
            (SAME_TRANSCRIPT, known.same_transcript),
            (SHARED_READS, known.shared_reads),
        ):
            yield from ((row, j, 0, number) for row, own in pairs.items() for j in own)

    def _listed(self) -> Iterator[tuple[int, int, int, int]]:
        for row, own in self._genome.classes.listed.items():
            yield from ((row, j, 1, _POSITIONS + number) for j, number in own.items())

    def _candidates(self, keys: Ints) -> tuple[Floats, Bools]:
        """How many pairs are allowed in each class of expression, and which of these keys."""
        genome, levels = self._genome, np.arange(LEVELS_OF_EXPRESSION)
        by_level = (self._expression[:, None] == levels).astype(np.float32)
        counts = np.tile(by_level.sum(axis=0), (len(genome.rows), 1))
        allowed = np.ones(len(keys), bool)

        def count(block: slice) -> None:
            if (mask := genome.candidates.mask(genome.rows[block])) is not None:
                counts[block], first = mask @ by_level, block.start * genome.width
                own = slice(*np.searchsorted(keys, [first, block.stop * genome.width]))
                allowed[own] = mask.ravel()[keys[own] - first]

        genome.in_blocks(count, len(genome.rows), 256)
        classes = np.minimum(genome.expression[:, None], levels)[genome.is_fitted]
        return np.bincount(classes.ravel(), counts[genome.is_fitted].ravel(), len(levels)).astype(
            float
        ), allowed
