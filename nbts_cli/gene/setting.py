"""What a gene is fitted in, and with what."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from nbts_cli.arrays import Floats, Ints
from nbts_cli.engines import load_engine
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.experiment.design import Design
from nbts_cli.gene.peers import Peers
from nbts_cli.gene.record import OK, GeneRecord
from nbts_cli.model.background import Background, Shapes, fold_of
from nbts_cli.model.gene import GeneData
from nbts_cli.options import Options
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.solvers import Engine

NUMERIC_FAILURES = (ArithmeticError, ValueError, RuntimeError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class GeneTask:
    record: GeneRecord
    candidates: Ints | None
    classes: Ints  # as PairClasses gives them, but with indices among the candidates

    @classmethod
    def of(cls, experiment: Experiment, options: Options, index: int, row: int) -> "GeneTask":
        reason, known = experiment.skip_reasons[row], experiment.classes
        record = GeneRecord(
            index,
            experiment.genes[row],
            experiment.gene_names[row] if experiment.gene_names else "",
            experiment.counts[row].astype(int).tolist(),
            reason or OK,
            locus=known.loci[row] if known.loci else None,
            shares_reads=known.shared_reads.get(row, []),
            same_transcript=known.same_transcript.get(row, []),
        )
        candidates, classes = experiment.candidates.of(row), known.of(row, options.weighs_positions)
        if candidates is not None and len(classes):
            classes = classes_among(classes, candidates)
        return cls(record, candidates, classes)


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a worker needs besides the genes."""

    design: Design
    options: Options
    background: Background | None = None
    decoys: tuple[Floats, ...] = ()  # sets of stand-ins for the covariates
    peers: Peers | None = None

    @cached_property
    def engine(self) -> Engine:
        return load_engine(self.options.engine)

    @cached_property
    def background_shares(self) -> Floats | None:
        """How much of each lncRNA lies within the background."""
        if self.background is None:
            return None
        with threadpool_limits(1):
            return self.background.shares(self.design.covariates).round(4)

    def shapes(self, gene: str, priors: Priors) -> Shapes:
        assert self.background
        key = fold_of(gene), priors.unshared, priors.outliers
        if key not in self._shapes:
            self._shapes[key] = self.background.folds[key[0]].expecting(*key[1:])
        return self._shapes[key]

    @cached_property
    def _shapes(self) -> dict[tuple[int, float, float], Shapes]:
        return {}

    def data(self, task: GeneTask, covariate_set: int) -> GeneData:
        """Set 0 is the real covariates, and the decoys follow."""
        covariates = (self.design.covariates, *self.decoys)[covariate_set]
        counts = np.array(task.record.counts, float)
        return self.design.gene_data(counts, task.candidates, covariates)


def classes_among(classes: Ints, columns: Ints) -> Ints:
    """The rows of these sorted columns, with indices among them."""
    kept = classes[np.isin(classes[:, 0], columns)]
    kept[:, 0] = np.searchsorted(columns, kept[:, 0])
    return kept


def require_finite(*values: Floats | list[float] | float) -> None:
    if not np.isfinite(np.hstack(values)).all():
        raise FloatingPointError("an estimate is not finite")
