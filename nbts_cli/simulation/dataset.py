"""Whole simulated data sets: covariates, counts and the true pairs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.errors import InputError, UsageError
from nbts_cli.experiment import scale
from nbts_cli.experiment.alignment import align
from nbts_cli.experiment.inputs import Inputs
from nbts_cli.experiment.samples import Samples
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions
from nbts_cli.results.files import staged, text_file
from nbts_cli.results.tables import Row, TableWriter
from nbts_cli.simulation import counts as model
from nbts_cli.simulation.scenario import Scenario
from nbts_cli.tables.matrix import Matrix
from nbts_cli.tables.records import Records


@dataclass(frozen=True)
class Covariates:
    samples: Samples
    size_factors: Floats
    ids: list[str]
    table: Floats  # lncRNAs × samples, as written
    values: Floats  # as they act on the log mean
    is_fourier: bool = False


@dataclass(frozen=True)
class Dataset:
    covariates: Covariates
    counts: Floats
    beta: Floats  # genes × lncRNAs, per unit of the values

    @property
    def genes(self) -> list[str]:
        return _numbered("gene", len(self.counts))


def fourier_covariates(samples: int, lncrnas: int) -> Covariates:
    values = model.fourier_design(samples, lncrnas).T
    ids = _numbered("lnc", lncrnas)
    return Covariates(_one_series(samples), np.ones(samples), ids, values, values, is_fourier=True)


def course_covariates(rng: np.random.Generator, samples: int, lncrnas: int) -> Covariates:
    """lncRNA counts after a stimulus: a few shared waves, each gene's own drift, and noise."""
    time = np.linspace(0, 1, samples)
    peaks, widths = np.array([[0.15], [0.4], [0.7], [1.0]]), np.array([[0.1], [0.15], [0.2], [0.3]])
    waves = np.exp(-(((time - peaks) / widths) ** 2) / 2)
    shared = rng.normal(0, 0.6, (lncrnas, len(waves))) @ waves
    drift = np.cumsum(rng.normal(0, 1.2 / np.sqrt(samples), (lncrnas, samples)), axis=1)
    levels = rng.normal(np.log(120), 0.9, (lncrnas, 1))
    log_factors = rng.normal(0, 0.15, samples)
    log_factors -= log_factors.mean()
    changes = shared + drift - (shared + drift).mean(axis=1, keepdims=True)
    table = model.draw_counts(
        rng, levels + changes + log_factors, np.arange(samples), np.zeros(0), 8.0
    )
    factors = np.exp(log_factors)
    ids = _numbered("lnc", lncrnas)
    return Covariates(_one_series(samples), factors, ids, table, np.log1p(table / factors))


def given_covariates(
    rng: np.random.Generator,
    table: Matrix,
    sheet: Records | None,
    size: tuple[int | None, int | None],
    settings: InputOptions,
    notes: Notes,
) -> Covariates:
    """The user's lncRNAs: the first n samples, and p of the lncRNAs at random."""
    stand_in = replace(table, values=np.where(np.isfinite(table.values), 1.0, np.nan))
    samples, _, lncrna = align(Inputs(stand_in, table, sheet), settings, notes)
    assert lncrna
    n, p = size[0] or len(samples.names), size[1]
    if n > len(samples.names):
        raise InputError(f"-n {n}, but {table.name} has {len(samples.names)} samples")
    columns = {key: cells[:n] for key, cells in samples.columns.items()}
    samples = Samples(samples.names[:n], samples.series[:n], samples.times[:n], columns=columns)
    lncrna = lncrna.take_columns(np.arange(n))
    is_counts = scale.holds_counts(lncrna, settings.lncrna_values, np.ones(n), notes)
    factors = scale.size_factors(lncrna, settings.normalize, notes)[0] if is_counts else np.ones(n)
    values, _ = scale.transform_profiles(
        lncrna, factors if is_counts else None, settings.transform, notes
    )
    kept = np.flatnonzero(np.ptp(lncrna.values, axis=1) > 0)
    if (p or 1) > len(kept):
        raise InputError(f"{table.name} has only {len(kept)} lncRNAs that vary")
    kept = np.sort(rng.choice(kept, p, replace=False)) if p else kept
    return Covariates(
        samples, factors, lncrna.rows.take(kept).labels, lncrna.values[kept], values[kept]
    )


def simulate(rng: np.random.Generator, covariates: Covariates, scenario: Scenario) -> Dataset:
    values, lncrnas = covariates.values, len(covariates.ids)
    if covariates.is_fourier and scenario.is_unspecified and lncrnas > max(model.PAPER_BETA):
        beta = np.zeros((scenario.genes, lncrnas))
        beta[:, list(model.PAPER_BETA)] = list(model.PAPER_BETA.values())
        beta[rng.permutation(scenario.genes)[: round(scenario.genes * scenario.null_share)]] = 0
    else:
        if scenario.planted > lncrnas:
            raise UsageError(f"--regulators {scenario.planted}, but there are {lncrnas} lncRNAs")
        beta = model.plant_regulators(
            rng,
            scenario.genes,
            lncrnas,
            scenario.planted,
            scenario.effect_size,
            scenario.null_share,
        )
    default_level = model.PAPER_INTERCEPT if covariates.is_fourier else np.log(150)
    level = np.log(scenario.mean) if scenario.mean else default_level
    levels = level + scenario.spread * rng.normal(size=(scenario.genes, 1))
    alphas = scenario.alpha * np.exp(scenario.spread / 2 * rng.normal(size=scenario.genes))
    if not covariates.is_fourier:
        beta /= values.std(axis=1)
        values = values - values.mean(axis=1, keepdims=True)
    linear = levels + beta @ values + np.log(covariates.size_factors)
    gamma, position = np.array(scenario.gamma), covariates.samples.position
    counts = model.draw_counts(rng, linear, position, gamma, alphas, scenario.residuals)
    return Dataset(covariates, counts, beta)


def write_dataset(dataset: Dataset, folder: Path) -> None:
    covariates, samples, genes = dataset.covariates, dataset.covariates.samples, dataset.genes

    def matrix(ids: list[str], values: Floats) -> list[Row]:
        return [[name, *(f"{v:.15g}" for v in row)] for name, row in zip(ids, values, strict=True)]

    extra = {k: v for k, v in samples.columns.items() if k not in ("sample", "time", "series")}
    series = [name or "A" for name in samples.series]
    times = [f"{time:.15g}" for time in samples.times]
    truth = zip(*np.nonzero(dataset.beta), strict=True)
    files: dict[str, tuple[list[str], list[Row]]] = {
        "lncrna": (["gene_id", *samples.names], matrix(covariates.ids, covariates.table)),
        "samples": (
            ["sample", "time", "series", *extra],
            list(zip(samples.names, times, series, *extra.values(), strict=True)),
        ),
        "size_factors": (
            ["sample", "size_factor"],
            matrix(samples.names, covariates.size_factors[:, None]),
        ),
        "truth": (
            ["gene", "lncrna", "beta"],
            [(genes[g], covariates.ids[j], float(dataset.beta[g, j])) for g, j in truth],
        ),
        "counts": (["gene_id", *samples.names], matrix(genes, dataset.counts)),
    }
    with staged(folder, last="counts.tsv") as staging:
        for name, (columns, rows) in files.items():
            with text_file(staging / f"{name}.tsv") as stream:
                TableWriter(stream, "tsv", columns).write(rows)


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(count))}d}" for number in range(1, count + 1)]


def _one_series(samples: int) -> Samples:
    return Samples.in_given_order(_numbered("t", samples))
