"""All genes and lncRNAs as rows of one matrix, in the background's eigenbasis."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.background.covariance import Background, counting_noise
from nbts_cli.background.least_squares import residuals_of
from nbts_cli.background.profiles import by_content, informative_rows, log_profiles
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.experiment.candidates import Candidates
from nbts_cli.experiment.pair_classes import PairClasses

Result = TypeVar("Result")

EXPRESSION = (1, 10, 100)  # mean normalised counts that part the classes of expression
LEVELS_OF_EXPRESSION = len(EXPRESSION) + 1


@dataclass(frozen=True, eq=False)
class Genome:
    """Its genes are those that can be fitted or inform the background, whatever is asked for."""

    background: Background
    classes: PairClasses
    candidates: Candidates
    rows: Ints  # of the genes, as those two number them
    counts: Floats
    genes: Floats
    counting: Floats  # the variance that counting gives each gene
    expression: Ints  # its class
    is_fitted: Bools
    peers: Ints  # the genes that can be rivals
    lncrnas: Floats  # forms × lncRNAs × patterns: as observed, and denoised if they are counts
    lncrna_means: Floats  # infinite unless they are counts
    pasts: Floats | None = None  # of the genes, under --own-past
    threads: int = 1

    @classmethod
    def of(
        cls, experiment: Experiment, background: Background, lncrnas: Floats, threads: int
    ) -> "Genome":
        design, is_fitted = experiment.design, np.array(experiment.skip_reasons) == ""
        informative = informative_rows(design, experiment.counts)
        rows = np.union1d(informative, np.flatnonzero(is_fitted))
        rows = rows[by_content(experiment.counts[rows])]
        counts = experiment.counts[rows]
        is_lncrna = np.fromiter(map(experiment.candidates.is_lncrna, rows.tolist()), bool)
        return cls(
            background,
            experiment.classes,
            experiment.candidates,
            rows,
            counts,
            background.rotated(log_profiles(design, counts)),
            counting_noise(counts[:, design.used]),
            np.digitize((counts / design.profiles.size_factors).mean(axis=1), EXPRESSION),
            is_fitted[rows],
            np.flatnonzero(np.isin(rows, informative) & ~is_lncrna),
            lncrnas,
            design.profiles.mean_counts,
            None if design.previous is None else background.rotated(design.pasts(counts)),
            threads,
        )

    @cached_property
    def columns(self) -> Floats:
        """What can explain a gene: each form of each lncRNA, each sample, each gene's own past."""
        pasts = [] if self.pasts is None else [self.pasts]
        return np.concatenate([*self.lncrnas, self.background.spectrum[1], *pasts])

    @property
    def width(self) -> int:
        """The number of lncRNAs. A pair's key is its gene times this, plus its lncRNA."""
        return self.lncrnas.shape[1]

    @property
    def first_sample(self) -> int:
        return len(self.lncrnas) * self.width

    @property
    def first_past(self) -> int:
        return self.first_sample + len(self.background.overall)

    @property
    def has_past(self) -> bool:
        return self.pasts is not None

    def residuals(self, genes: Ints, supports: Ints, levels: Ints) -> Floats:
        """Of each of the genes on these rows of `columns`, which are padded with -1."""
        residuals, sizes = self.genes[genes], (supports >= 0).sum(axis=1)
        for size in np.unique(sizes[sizes > 0]):
            own = np.flatnonzero(sizes == size)
            precisions = self.background.precisions[levels[own]]
            columns = self.columns[supports[own, :size]]
            residuals[own] = residuals_of(residuals[own], columns, precisions)
        return residuals

    def in_blocks(self, work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
        """The blocks are the same for any number of threads, and so are the results."""
        blocks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        if self.threads == 1 or len(blocks) < 2:
            return list(map(work, blocks))
        with ThreadPoolExecutor(self.threads) as threads:
            return list(threads.map(work, blocks))
