"""The Python interface: one gene from arrays, or whole tables from DataFrames."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from nbts_cli.arrays import Floats, Ints
from nbts_cli.errors import InputError, UsageError
from nbts_cli.experiment.assemble import Experiment, assemble
from nbts_cli.experiment.inputs import Inputs, check_combination
from nbts_cli.gene.analysis import analyse
from nbts_cli.gene.record import OK, GeneRecord
from nbts_cli.gene.setting import GeneTask, Setting
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions, Options
from nbts_cli.pooled.error_rates import ErrorRates
from nbts_cli.results.manifest import Manifest
from nbts_cli.results.tables import DECOY_COLUMNS, Row
from nbts_cli.run.calls import called_at, require_a_fit
from nbts_cli.run.destinations import in_scratch
from nbts_cli.run.steps import Run
from nbts_cli.run.workload import Resources
from nbts_cli.selection.priors import Priors
from nbts_cli.tables.annotation import annotation_from_table
from nbts_cli.tables.matrix import matrix_from_array, matrix_from_frame
from nbts_cli.tables.records import Records, as_text, records_from_frame, records_from_rows


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of a result folder, `pairs` as on standard output, and run.json as `run`."""

    pairs: pd.DataFrame
    edges: pd.DataFrame
    genes: pd.DataFrame
    scores: pd.DataFrame
    iterations: pd.DataFrame
    groups: pd.DataFrame
    decoys: pd.DataFrame
    run: Manifest


@dataclass(frozen=True, eq=False)
class GeneResult:
    selected: Ints  # columns of the covariates
    beta: Floats  # one per column, zero unless selected
    scores: Floats  # one per column, zero below 0.01
    intercept: float
    gamma: Floats
    alpha: float
    loglik: float
    converged: bool
    flags: tuple[str, ...]


def select(
    counts: pd.DataFrame,
    lncrna: pd.DataFrame | None = None,
    options: Options | None = None,
    *,
    input_options: InputOptions | None = None,
    samples: pd.DataFrame | None = None,
    size_factors: "pd.Series[float] | None" = None,
    annotation: pd.DataFrame | None = None,
    candidates: pd.DataFrame | None = None,
    genes: Sequence[str] | None = None,
    jobs: int | None = 1,
    prior: pd.DataFrame | None = None,
) -> Results:
    """`nbts select` on tables with gene IDs as their index and a column per sample.

    `jobs=None` uses every CPU granted. Notes and warnings are in `run["notes"]`.
    """
    options, settings, notes = options or Options(), input_options or InputOptions(), Notes()
    check_combination(lncrna is not None, annotation is not None, settings)
    annotations = _records(annotation, "annotation")
    inputs = Inputs(
        matrix_from_frame(counts, "counts"),
        None if lncrna is None else matrix_from_frame(lncrna, "lncrna"),
        _records(samples, "samples"),
        None if size_factors is None else _size_factor_records(size_factors.index, size_factors),
        annotation_from_table(annotations) if annotations else None,
        _records(candidates, "candidates"),
        None if genes is None else _records(pd.DataFrame({"gene": list(genes)}), "genes"),
        prior=_records(prior, "prior"),
    )
    experiment = assemble(inputs, settings, options, notes)
    with in_scratch(Run(experiment, options, notes, resources=Resources(jobs))) as outcome:
        tables = {"pairs": outcome.tables.pairs(), **outcome.tables.by_name()}
        rows: dict[str, list[Row]] = {name: [] for name in tables}
        for record in outcome.records():
            for name, table in tables.items():
                rows[name] += table.rows(record)
    frames = {
        name: pd.DataFrame(rows[name], columns=table.columns) for name, table in tables.items()
    }
    decoys = outcome.tables.decoy_rows() if options.decoys else []
    return Results(
        **frames, decoys=pd.DataFrame(decoys, columns=DECOY_COLUMNS), run=outcome.manifest
    )


def fit_gene(
    counts: ArrayLike,
    covariates: ArrayLike,
    options: Options | None = None,
    *,
    offset: ArrayLike | None = None,
    series: ArrayLike | None = None,
    gene: str = "gene",
) -> GeneResult:
    """The paper's model for n counts in time order and an n × p matrix, used as given.

    `series` labels each sample's series. With the seed, `gene` fixes the random stream.
    Raises InputError, with the reason, if the gene cannot be fitted.
    """
    options = options or Options()
    if options.decoys:
        raise UsageError("decoys estimate a rate over many genes: use select()")
    response, matrix = np.asarray(counts), np.asarray(covariates)
    if response.ndim != 1 or matrix.ndim != 2 or len(matrix) != len(response):
        raise InputError(
            f"expected n counts and n × p covariates, not {response.shape} and {matrix.shape}"
        )
    experiment = _one_gene(response, matrix, offset, series, gene, options)
    record = _fit_alone(experiment, options)
    columns = np.array([int(name[1:]) for name in experiment.design.profiles.ids])
    return _gene_result(record, columns, matrix.shape[1])


def _fit_alone(experiment: Experiment, options: Options) -> GeneRecord:
    setting, task = Setting(experiment.design, options), GeneTask.of(experiment, options, 0, 0)
    with threadpool_limits(1):
        record = analyse(setting, task, [Priors()]) if task.record.status == OK else task.record
    require_a_fit([record])
    return next(called_at(ErrorRates.of([record], options).cutoff(), [record], setting))


def _one_gene(
    counts: Floats,
    covariates: Floats,
    offset: ArrayLike | None,
    series: ArrayLike | None,
    gene: str,
    options: Options,
) -> Experiment:
    for name, values in (("offset", offset), ("series", series)):
        if values is not None and np.shape(values) != counts.shape:
            raise InputError(f"{name} has shape {np.shape(values)}, but counts has {counts.shape}")
    names = [f"s{sample}" for sample in range(len(counts))]
    columns = [f"x{column:09d}" for column in range(covariates.shape[1])]
    labels = ["1"] * len(names) if series is None else list(map(as_text, np.asarray(series)))
    clocks: defaultdict[str, Iterator[int]] = defaultdict(count)
    sheet = [[name, str(next(clocks[s])), s] for name, s in zip(names, labels, strict=True)]
    inputs = Inputs(
        matrix_from_array(counts[None], [gene], names, "counts"),
        matrix_from_array(covariates.T, columns, names, "covariates"),
        records_from_rows(["sample", "time", "series"], sheet, "series"),
    )
    if offset is not None:
        factors = np.exp(np.asarray(offset, float))
        inputs = replace(inputs, size_factors=_size_factor_records(names, factors))
    return assemble(inputs, InputOptions(transform="none", transpose="none"), options, Notes())


def _gene_result(record: GeneRecord, columns: Ints, covariates: int) -> GeneResult:
    search, model = record.search, record.estimates
    if not (search and model):
        raise InputError(f"the gene could not be fitted: {record.status}")
    beta, scores = np.zeros((2, covariates))
    beta[columns[model.lncrnas]], scores[columns[search.lncrnas]] = model.beta, search.scores
    return GeneResult(
        columns[model.lncrnas],
        beta,
        scores,
        model.intercept,
        np.array(model.gamma),
        model.alpha,
        model.loglik,
        search.stable,
        tuple(record.flags),
    )


def _records(frame: pd.DataFrame | None, name: str) -> Records | None:
    return None if frame is None else records_from_frame(frame, name)


def _size_factor_records(samples: Any, factors: Any) -> Records:
    rows = [list(map(as_text, row)) for row in zip(samples, factors, strict=True)]
    return records_from_rows(["sample", "factor"], rows, "size_factors")
