"""All genes and lncRNAs as rows of one matrix, in the background's eigenbasis."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, by_blocks, rows_in_cache
from nbts_cli.background.covariance import OBSERVED, Background
from nbts_cli.background.least_squares import residuals_of
from nbts_cli.background.tails import Shapes, corrected_z
from nbts_cli.background.transcripts import Transcripts
from nbts_cli.experiment.candidates import Candidates
from nbts_cli.experiment.pair_classes import PairClasses

Result = TypeVar("Result")

EXPRESSION_LIMITS = (1, 10, 100)  # mean normalised counts that part the expression classes
EXPRESSION_CLASSES = len(EXPRESSION_LIMITS) + 1
_PAIRS_IN_CACHE = 8000


@dataclass(frozen=True, eq=False)
class Genome:
    """Its genes are those that can be fitted or inform the background, whatever is asked for.

    They are in the order of their lots, so the first so many are a random sample.
    """

    transcripts: Transcripts
    classes: PairClasses
    candidates: Candidates
    rows: Ints  # of the genes, as `classes` and `candidates` number them
    is_fitted: Bools
    threads: int = 1

    @property
    def background(self) -> Background:
        return self.transcripts.background

    @property
    def genes(self) -> Floats:
        """genes × patterns"""
        return self.transcripts.genes

    @property
    def forms(self) -> Floats:
        """forms × lncRNAs × patterns"""
        return self.transcripts.forms

    @property
    def lncrnas(self) -> Floats:
        """lncRNAs × patterns, as observed"""
        return self.forms[OBSERVED]

    @cached_property
    def expression_classes(self) -> Ints:
        """Of the genes."""
        return np.digitize(self.transcripts.gene_means, EXPRESSION_LIMITS)

    @cached_property
    def lncrna_expression_classes(self) -> Ints:
        return np.digitize(self.transcripts.lncrna_means, EXPRESSION_LIMITS)

    @cached_property
    def possible_rivals(self) -> Ints:
        """The genes that inform the background, unless they are in the table of lncRNAs too."""
        is_lncrna = np.fromiter(map(self.candidates.is_lncrna, self.rows.tolist()), bool)
        return np.flatnonzero(self.transcripts.is_informative & ~is_lncrna)

    @cached_property
    def gene_shapes(self) -> Shapes:
        return Shapes.of(self.background, self.genes)

    @cached_property
    def lncrna_shapes(self) -> Shapes:
        return Shapes.of(self.background, self.lncrnas)

    def corrected(self, z: Floats, keys: Ints) -> Floats:
        """The z of these pairs, given how far from normal their profiles are."""
        corrected, of_genes, of_lncrnas = np.empty_like(z), self.gene_shapes, self.lncrna_shapes

        def correct(block: slice) -> None:
            genes, lncrnas = self.genes_and_lncrnas(keys[block])
            shapes = of_genes.take(genes), of_lncrnas.take(lncrnas)
            corrected[..., block] = corrected_z(z[..., block], *shapes, self.background.samples)

        self.in_blocks(correct, len(keys), _PAIRS_IN_CACHE)
        return corrected

    # A pair is one number, its key, so that sets of pairs are sorted arrays.

    @property
    def lncrna_count(self) -> int:
        return self.forms.shape[1]

    def keys_of(self, genes: Ints, lncrnas: Ints) -> Ints:
        return genes * self.lncrna_count + lncrnas

    def genes_and_lncrnas(self, keys: Ints) -> tuple[Ints, Ints]:
        return np.divmod(keys, self.lncrna_count)

    # What can explain a gene is a row of `columns`.

    @cached_property
    def columns(self) -> Floats:
        """Each form of each lncRNA, then each sample as an outlier, then each gene's own past."""
        pasts = [] if self.transcripts.pasts is None else [self.transcripts.pasts]
        return np.concatenate([*self.forms, self.background.patterns, *pasts])

    @cached_property
    def column_squares(self) -> Floats:
        """columns × noise levels: each one's sum of squares, whitened at that level."""
        return by_blocks(lambda block: block**2 @ self.background.precisions.T, self.columns)

    def with_genes(self, profiles: Floats) -> "Genome":
        """It shares `columns`, of which its forms are a view, as both are large in a cohort."""
        forms = self.columns[: self.first_sample_column].reshape(self.forms.shape)
        other = replace(self, transcripts=replace(self.transcripts, genes=profiles, forms=forms))
        for shared in ("columns", "column_squares", "lncrna_shapes"):
            vars(other)[shared] = getattr(self, shared)
        return other

    def columns_of(self, lncrnas: Ints, form: int) -> Ints:
        return lncrnas + form * self.lncrna_count

    def lncrnas_in(self, columns: Ints) -> Ints:
        """-1 for padding, and for columns of another kind."""
        is_lncrna = (columns >= 0) & (columns < self.first_sample_column)
        return np.where(is_lncrna, columns % self.lncrna_count, -1)

    def samples_in(self, columns: Ints) -> Ints:
        """Likewise."""
        is_sample = (columns >= self.first_sample_column) & (columns < self.first_past_column)
        return np.where(is_sample, columns - self.first_sample_column, -1)

    @property
    def first_sample_column(self) -> int:
        return len(self.forms) * self.lncrna_count

    @property
    def first_past_column(self) -> int:
        return self.first_sample_column + self.background.samples

    @property
    def has_past(self) -> bool:
        return self.transcripts.pasts is not None

    def residuals(self, genes: Ints, supports: Ints, noise_levels: Ints) -> Floats:
        """Of each of the genes on its row of `supports`: rows of `columns`, padded with -1."""
        residuals, sizes = self.genes[genes], (supports >= 0).sum(axis=1)
        for size in np.unique(sizes[sizes > 0]):
            of_size = np.flatnonzero(sizes == size)
            blocks = 1 + len(of_size) // rows_in_cache(self.background.free)
            for alike in np.array_split(of_size, blocks):
                precisions = self.background.precisions[noise_levels[alike]]
                columns = self.columns[supports[alike, :size]]
                residuals[alike] = residuals_of(residuals[alike], columns, precisions)
        return residuals

    def in_blocks(self, work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
        """The blocks are the same for any number of threads, and so are the results."""
        blocks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        if self.threads == 1 or len(blocks) < 2:
            return list(map(work, blocks))
        with ThreadPoolExecutor(self.threads) as threads:
            return list(threads.map(work, blocks))
