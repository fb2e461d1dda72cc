"""Flags that travel together, as the typed options that the Python interface also takes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

from nbts_cli.cli import flags
from nbts_cli.options import InputOptions, InputPaths, Options


@dataclass(frozen=True)
class From:
    """Marks a parameter whose value this function builds from flags of its own."""

    build: Callable[..., object]


def _paths(
    counts: flags.Counts = None,
    lncrna: flags.Lncrna = None,
    samples: flags.Samples = None,
    size_factors: flags.SizeFactors = None,
    annotation: flags.Annotation = None,
    candidates: flags.Candidates = None,
    genes: flags.Genes = None,
) -> InputPaths:
    return InputPaths(
        counts, lncrna, samples, size_factors, tuple(annotation or ()), candidates, genes
    )


def _reading(
    time: flags.Time = None,
    series: flags.Series = None,
    normalize: flags.Normalize = "auto",
    transform: flags.Transform = "auto",
    decimal: flags.Decimal = "auto",
    encoding: flags.Encoding = None,
    ignore_column: flags.IgnoreColumn = None,
) -> InputOptions:
    return InputOptions(
        time=time,
        series=tuple(series or ()),
        normalize=normalize,
        transform=transform,
        decimal=decimal,
        encoding=encoding,
        ignore_column=tuple(ignore_column or ()),
    )


Reading = Annotated[InputOptions, From(_reading)]


def _settings(
    reading: Reading,
    transpose: flags.Transpose = "auto",
    assume_counts: flags.AssumeCounts = False,
    lncrna_biotype: flags.LncrnaBiotype = None,
    cis_window: flags.CisWindow = None,
    min_gene_mean: flags.MinGeneMean = 0.0,
    min_lncrna_mean: flags.MinLncrnaMean = 0.0,
    duplicates: flags.Duplicates = "error",
    lncrna_values: flags.LncrnaValues = "auto",
    no_time: flags.NoTime = False,
    lanes: flags.Lanes = "auto",
    length_correction: flags.LengthCorrection = "auto",
    strand: flags.Strand = "auto",
    skip_missing: flags.SkipMissing = False,
) -> InputOptions:
    return replace(
        reading,
        transpose=transpose,
        assume_counts=assume_counts,
        lncrna_biotype=tuple(lncrna_biotype or ()),
        cis_window=cis_window,
        min_gene_mean=min_gene_mean,
        min_lncrna_mean=min_lncrna_mean,
        duplicates=duplicates,
        lncrna_values=lncrna_values,
        lanes=lanes,
        length_correction=length_correction,
        strand=strand,
        skip_missing=skip_missing,
        no_time=no_time,
    )


def _model(
    background: flags.Background = "auto",
    regions: flags.Regions = "auto",
    order: flags.Order = 1,
    residuals: flags.Residuals = "score",
    adjust: flags.Adjust = None,
    lag: flags.Lag = 0,
    own_past: flags.OwnPast = False,
    iterations: flags.Iterations = 4,
    subsamples: flags.Subsamples = 1000,
    seed: flags.Seed = 0,
) -> Options:
    return Options(
        background=background,
        regions=regions,
        order=order,
        residuals=residuals,
        adjust=tuple(adjust or ()),
        lag=lag,
        own_past=own_past,
        iterations=iterations,
        subsamples=subsamples,
        seed=seed,
    )


Model = Annotated[Options, From(_model)]


def _calling(
    *,
    threshold: flags.Threshold = None,
    method: flags.Method = None,
    fdr: flags.Fdr = None,
    decoys: flags.Decoys = 0,
    flat_prior: flags.FlatPrior = False,
    model: Model,
) -> Options:
    return replace(
        model, threshold=threshold, method=method, fdr=fdr, decoys=decoys, flat_prior=flat_prior
    )


Paths = Annotated[InputPaths, From(_paths)]


def _paths_and_prior(paths: Paths, prior: flags.Prior = None) -> InputPaths:
    return replace(paths, prior=prior)


PathsAndPrior = Annotated[InputPaths, From(_paths_and_prior)]
Settings = Annotated[InputOptions, From(_settings)]
Calling = Annotated[Options, From(_calling)]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with a parameter for every flag of its groups."""

    @wraps(command)
    def flat(**values: object) -> None:
        _call(command, values)

    parameters = list(_flags_of(command))
    flat.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _builder(parameter: Parameter) -> Callable[..., object] | None:
    marks = getattr(parameter.annotation, "__metadata__", ())
    return next((mark.build for mark in marks if isinstance(mark, From)), None)


def _flags_of(function: Callable[..., object]) -> Iterator[Parameter]:
    for parameter in signature(function).parameters.values():
        if build := _builder(parameter):
            yield from _flags_of(build)
        else:
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, object]) -> object:
    arguments = {
        name: _call(build, values) if (build := _builder(parameter)) else values[name]
        for name, parameter in signature(function).parameters.items()
    }
    return function(**arguments)
