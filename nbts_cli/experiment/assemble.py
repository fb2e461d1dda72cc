"""From parsed inputs to an experiment that is ready to fit."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from nbts_cli.arrays import Bools, Floats
from nbts_cli.errors import InputError, UsageError, counted, some_of
from nbts_cli.experiment import scale
from nbts_cli.experiment.alignment import align
from nbts_cli.experiment.candidates import Candidates, listed_pairs, rows_by_label
from nbts_cli.experiment.design import Design, Profiles, build_design, build_frame
from nbts_cli.experiment.inputs import InputFile, Inputs
from nbts_cli.experiment.pair_classes import PairClasses, listed_classes
from nbts_cli.experiment.positions import Neighbourhoods, gene_spacing
from nbts_cli.experiment.shared_reads import find_shared_reads
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions, Options
from nbts_cli.tables.annotation import (
    CODING_BIOTYPES,
    LNCRNA_BIOTYPES,
    Annotation,
    Locus,
    unversioned,
)
from nbts_cli.tables.document import header_key
from nbts_cli.tables.lists import parse_genes
from nbts_cli.tables.matrix import Matrix
from nbts_cli.tables.records import Records

_MIN_NONZERO = 3


@dataclass(frozen=True, eq=False)
class Experiment:
    design: Design
    genes: list[str]
    gene_names: list[str]  # empty if the inputs have none
    counts: Floats  # genes × samples
    skip_reasons: list[str]  # "" for a gene that can be fitted
    requested: list[int]  # the genes to report
    candidates: Candidates
    classes: PairClasses
    library_sizes: Floats
    settings: InputOptions  # with every "auto" that affects the values resolved
    tables: list[str]  # how each was read
    files: dict[str, InputFile]


def assemble(inputs: Inputs, settings: InputOptions, options: Options, notes: Notes) -> Experiment:
    if inputs.size_factors and settings.normalize != "auto":
        raise UsageError("--size-factors replaces --normalize: give one of them")
    if inputs.prior and options.method != "bayes":
        raise UsageError("--prior weighs posterior probabilities: add --fdr 0.1, or --method bayes")
    samples, counts, lncrna = align(inputs, settings, notes)
    tables = [_describe(table) for table in (counts, lncrna) if table]
    estimated = scale.check_counts(counts, settings.assume_counts, notes)
    if estimated:
        counts = replace(counts, values=np.rint(counts.values))
    if inputs.size_factors:
        factors, normalize = scale.given_size_factors(inputs.size_factors, samples.names), "auto"
        notes.note(f"size factors: from {inputs.size_factors.name}")
    else:
        factors, normalize = scale.size_factors(counts, settings.normalize, notes)
    library_sizes = counts.values.sum(axis=0)
    if lncrna is None:
        assert inputs.annotation
        counts, lncrna = _split_by_biotype(counts, inputs.annotation, settings, notes)

    lncrna = lncrna.take_rows(np.argsort(np.array(lncrna.rows.labels, object), kind="stable"))
    lncrna_factors = factors if scale.holds_counts(lncrna, estimated) else None
    values, transform = scale.transform_profiles(lncrna, lncrna_factors, settings.transform, notes)
    profiles = Profiles(
        samples,
        factors,
        lncrna.rows.labels,
        _names(lncrna, inputs.annotation),
        values,
        None if lncrna_factors is None else np.rint(lncrna.values),
        _loci(lncrna, inputs.annotation),
    )
    design = _usable_design(profiles, lncrna, lncrna_factors, settings, options, notes)

    genes, names = counts.rows.labels, _names(counts, inputs.annotation)
    classes = _placed(counts, design.profiles, inputs.annotation, notes)
    if inputs.prior:
        listed, listed_names = listed_classes(inputs.prior, genes, names, design.profiles, notes)
        classes = replace(classes, listed=listed, listed_names=listed_names)
    candidates = Candidates(genes, design.profiles.ids)
    if inputs.candidates:
        allowed: dict[int, list[int]] = {}
        for _, row, column in listed_pairs(inputs.candidates, genes, names, design.profiles, notes):
            allowed.setdefault(row, []).append(column)
        candidates.restrict_to(allowed)
    if inputs.annotation and settings.cis_window is not None:
        if not classes.spacing:
            raise InputError(
                f"{inputs.annotation.name} gives no positions for the lncRNAs or for the genes; "
                "--cis-window needs GTF, GFF3 or the columns chromosome, start and end"
            )
        candidates.restrict_to_neighbours(classes.loci, classes.around, settings.cis_window)
    return Experiment(
        design,
        genes,
        names if inputs.annotation else [],
        counts.values,
        _skip_reasons(counts, design, candidates, settings),
        _requested(inputs.genes, genes, names, notes),
        candidates,
        classes,
        library_sizes,
        replace(settings, normalize=normalize, transform=transform),  # type: ignore[arg-type]
        tables,
        inputs.files,
    )


def _describe(table: Matrix) -> str:
    return (
        f"{table.name}: {table.format}; {counted(len(table.rows), 'gene')} × "
        f"{counted(len(table.columns), 'sample')}"
        + ("; samples in rows" if table.is_transposed else "")
    )


def _names(table: Matrix, annotation: Annotation | None) -> list[str]:
    features = (annotation.find(gene) if annotation else None for gene in table.rows.labels)
    return [
        (feature.name if feature else "") or table.row_names.get(gene, "")
        for gene, feature in zip(table.rows.labels, features, strict=True)
    ]


def _loci(table: Matrix, annotation: Annotation | None) -> list[Locus | None]:
    features = (annotation.find(gene) if annotation else None for gene in table.rows.labels)
    loci = [feature.locus if feature else None for feature in features]
    return loci if any(loci) else []


def _placed(
    counts: Matrix, profiles: Profiles, annotation: Annotation | None, notes: Notes
) -> PairClasses:
    loci = _loci(counts, annotation)
    if not (annotation and loci and any(profiles.loci)):
        return PairClasses()
    # The genome's spacing, not that of the genes in this table, which may be a few.
    coding = [
        f.locus
        for f in annotation.features.values()
        if f.locus and header_key(f.biotype) in CODING_BIOTYPES
    ]
    around, shared = Neighbourhoods(profiles.loci), {}
    if profiles.counts is not None:
        shared = find_shared_reads(counts.values, loci, profiles.counts, around, notes)
    return PairClasses(gene_spacing(coding or filter(None, loci)), loci, around, shared)


def _split_by_biotype(
    table: Matrix, annotation: Annotation, settings: InputOptions, notes: Notes
) -> tuple[Matrix, Matrix]:
    features = [annotation.find(gene) for gene in table.rows.labels]
    unknown = [g for g, feature in zip(table.rows.labels, features, strict=True) if not feature]
    if len(unknown) == len(features):
        raise InputError(
            f"no gene of {table.name} ({some_of(unknown, 3)}) is in {annotation.name} "
            f"({some_of(annotation.features, 3)})"
        )
    if unknown:
        notes.warn(f"{counted(len(unknown), 'gene')} not in {annotation.name}: {some_of(unknown)}")
    spellings = [feature.biotype if feature else "" for feature in features]
    biotypes = np.array([header_key(spelling) for spelling in spellings])
    noncoding = np.isin(biotypes, [*LNCRNA_BIOTYPES, *map(header_key, settings.lncrna_biotype)])
    coding = np.isin(biotypes, list(CODING_BIOTYPES))
    others = sorted(set(compress(spellings, ~coding & ~noncoding)) - {""})
    for kind, found in (("protein-coding gene", coding), ("lncRNA", noncoding)):
        if not found.any():
            raise InputError(
                f"{annotation.name} marks no {kind} in {table.name}. Other biotypes there: "
                f"{some_of(others, 12) or 'none'}; --lncrna-biotype counts one as a lncRNA"
            )
    notes.note(
        f"{annotation.name}: {counted(int(coding.sum()), 'coding gene')} and "
        f"{counted(int(noncoding.sum()), 'lncRNA')}"
        + (f"; left out: {some_of(others, 12)}" if others else "")
    )
    return table.take_rows(np.flatnonzero(coding)), table.take_rows(np.flatnonzero(noncoding))


def _usable_design(
    profiles: Profiles,
    lncrna: Matrix,
    factors: Floats | None,
    settings: InputOptions,
    options: Options,
    notes: Notes,
) -> Design:
    frame = build_frame(profiles.samples, options, notes)
    means = (lncrna.values / (1 if factors is None else factors)).mean(axis=1)
    low = (means < settings.min_lncrna_mean) & bool(settings.min_lncrna_mean)
    # Size factors would give constant counts a profile.
    flat = np.ptp(frame.lagged(lncrna.values), axis=0) == 0
    varies = frame.varies(frame.lagged(profiles.values))
    reasons: dict[str, Bools] = {
        f"mean below {settings.min_lncrna_mean:g}": low,
        "all zero or constant": flat,
        "nothing left after --adjust" if options.adjust else "constant once scaled": ~varies,
    }
    kept = np.ones(len(profiles.ids), bool)
    for reason, failing in reasons.items():
        if skipped := list(compress(profiles.ids, failing & kept)):
            notes.note(f"{counted(len(skipped), 'lncRNA')} skipped ({reason}): {some_of(skipped)}")
            kept &= ~failing
            if not kept.any():
                raise InputError(f"{lncrna.name}: no usable lncRNA is left ({reason})")
    if factors is not None and (faint := int((means[kept] < 1).sum())) > kept.sum() / 20:
        notes.warn(
            f"{counted(faint, 'lncRNA')} with a mean count below 1 will mostly add noise; "
            "consider --min-lncrna-mean 10"
        )
    return build_design(frame, profiles.take(kept))


def _skip_reasons(
    counts: Matrix, design: Design, candidates: Candidates, settings: InputOptions
) -> list[str]:
    values = counts.take_columns(design.used).values
    means = np.einsum("gs,s->g", counts.values, 1 / design.profiles.size_factors)
    alone = ((c := candidates.of(row)) is not None and not len(c) for row in range(len(values)))
    conditions = {
        "all_zero": ~values.any(axis=1),
        "low_expression": means / len(counts.columns) < settings.min_gene_mean * (1 - 1e-12),
        "constant": np.ptp(values, axis=1) == 0,
        "too_sparse": np.count_nonzero(values, axis=1) < _MIN_NONZERO,
        "no_candidates": np.fromiter(alone, bool),
    }
    return np.select(list(conditions.values()), list(conditions), default="").tolist()


def _requested(
    records: Records | None, genes: list[str], names: list[str], notes: Notes
) -> list[int]:
    if records is None:
        return list(range(len(genes)))
    rows, wanted = rows_by_label(genes, names), parse_genes(records)
    missing = [gene for gene in wanted if unversioned(gene) not in rows]
    if len(missing) == len(wanted):
        raise InputError(f"{records.name}: none of its genes is in the table: {some_of(missing)}")
    if missing:
        notes.warn(f"{records.name}: {counted(len(missing), 'gene')} not found: {some_of(missing)}")
    return sorted({row for gene in wanted for row in rows.get(unversioned(gene), ())})
