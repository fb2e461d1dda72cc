"""Putting the tables the right way round, with the same samples in time order."""

from dataclasses import replace

import numpy as np

from nbts_cli.errors import InputError, UsageError, counted, quoted, some_of
from nbts_cli.experiment.inputs import Inputs
from nbts_cli.experiment.lanes import sum_lanes, warn_of_lanes
from nbts_cli.experiment.quality import warn_about_samples
from nbts_cli.experiment.rows import one_row_per_gene
from nbts_cli.experiment.sample_names import match_names, match_whole_names, short_names
from nbts_cli.experiment.samples import MOST_SAMPLES, Samples
from nbts_cli.experiment.sheet_order import naming_column, samples_from_sheet, upright
from nbts_cli.experiment.time_order import warn_about_order
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions
from nbts_cli.tables.expression import genes_and_samples
from nbts_cli.tables.lost_reads import report_no_feature
from nbts_cli.tables.matrix import Matrix
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import GO_ON
from nbts_cli.tables.vocabulary import is_no_feature_row

MIN_SAMPLES = 5
_ENOUGH_TO_COMPARE = 100


def align(
    inputs: Inputs, options: InputOptions, notes: Notes
) -> tuple[Samples, Matrix, Matrix | None]:
    if inputs.samples:
        axes = [inputs.counts.columns.labels, inputs.counts.rows.labels[:MOST_SAMPLES]]
        if (sheet := upright(inputs.samples, axes)) is not inputs.samples:
            notes.note(f"{sheet.name}: transposed, as its samples are in columns")
            inputs = replace(inputs, samples=sheet)
    samples, inputs = None, sum_lanes(inputs, options.lanes, notes)
    if inputs.samples:
        axes = [inputs.counts.columns.labels, inputs.counts.rows.labels[:MOST_SAMPLES]]
        sheet = _counted_samples(inputs.samples, inputs.counts.name, axes, options, notes)
        samples = samples_from_sheet(sheet, axes, options, notes)
    elif options.time or options.series:
        raise UsageError("--time and --series name columns of the sample sheet: give --samples")
    known = set(samples.names if samples else ())
    oriented = _oriented(inputs, samples, options, notes)
    tables = [
        genes_and_samples(table, options, known, notes, may_repeat=True) for table in oriented
    ]
    counts = tables[0]
    if samples:
        tables = [_listed_columns(table, samples, notes) for table in tables]
    else:
        tables[1:] = [_same_columns(table, counts, notes) for table in tables[1:]]
        arranged = Samples.independent if options.no_time else Samples.in_given_order
        samples = arranged(short_names(counts.columns.labels))
    for table in tables:
        _refuse_missing(table)
    counts = tables[0]
    counts.refuse(counts.values < 0, "negative, so it is not a count")
    counts.refuse(counts.values > 1e15, "too large for a count")
    _report_no_feature(oriented[0], counts, notes)
    tables = [
        one_row_per_gene(table, inputs.annotation, len(tables) == 1, options, notes)
        for table in tables
    ]
    counts = tables[0]
    if len(samples.names) < MIN_SAMPLES:
        raise InputError(
            f"{samples.sheet or counts.name}: too few samples: {len(samples.names)}, "
            f"where the model needs at least {MIN_SAMPLES}"
        )
    if not samples.sheet:
        _refuse_stray_column(counts)
    if not (samples.sheet or options.no_time):
        warn_about_order(counts.name, counts.columns.labels, notes)
    warn_of_lanes(counts, notes)
    warn_about_samples(samples, tables, notes)
    tables = [table.row_by_row() for table in tables]
    return samples, tables[0], tables[1] if inputs.lncrna else None


def _counted_samples(
    sheet: Records, name: str, axes: list[list[str]], options: InputOptions, notes: Notes
) -> Records:
    """Before any other complaint, as rows of another experiment can cause many."""
    if (column := naming_column(sheet, axes)) is None:
        return sheet
    ignored = {label.casefold() for label in options.ignore_column}
    listed = list(dict.fromkeys(sheet.filled(column)))
    matches = []
    for axis in axes:
        if len(found := match_names(listed, axis)) == len(listed):
            return sheet  # the other axis holds the genes, which are slow to match
        matches.append((found, axis))
    found, axis = max(matches, key=lambda match: len(match[0]))
    if not (missing := [s for s in listed if s not in found and s.casefold() not in ignored]):
        return sheet
    if not options.skip_missing:
        raise InputError(f"{_lacking(name, missing, sheet.name, axis)}. {GO_ON}")
    notes.warn(
        f"{sheet.name}: {counted(len(missing), 'sample')} left out, as not in {name}: "
        f"{some_of(missing)}"
    )
    return sheet.take([row for row, cells in enumerate(sheet.rows) if cells[column] not in missing])


def _lacking(table: str, missing: list[str], sheet: str | None, columns: list[str]) -> InputError:
    return InputError(
        f"{table} lacks {counted(len(missing), 'sample')} listed in {sheet}: "
        f"{some_of(missing)}. Its columns are {some_of(columns)}"
    )


def _report_no_feature(whole: Matrix, counts: Matrix, notes: Notes) -> None:
    """`whole` still has the summary rows of HTSeq or STAR."""
    if rows := [row for row, label in enumerate(whole.rows.labels) if is_no_feature_row(label)]:
        by_origin = dict(zip(whole.columns.origins.tolist(), whole.values[rows[0]], strict=True))
        lost = np.nan_to_num([by_origin[origin] for origin in counts.columns.origins.tolist()])
        report_no_feature(
            counts.name, counts.columns.labels, lost, counts.values.sum(axis=0), notes
        )


def _refuse_missing(table: Matrix) -> None:
    missing = ~np.isfinite(table.values)
    columns = np.flatnonzero(missing.any(axis=0))
    advice = ""
    if 0 < len(columns) <= 3:
        advice = (
            f". If {quoted(table.columns.labels[columns[0]])} is not a sample, leave it out with "
            f"--ignore-column"
        )
    table.refuse(missing, "missing or not a number", advice)


def _oriented(
    inputs: Inputs, samples: Samples | None, options: InputOptions, notes: Notes
) -> list[Matrix]:
    tables = [inputs.counts, *([inputs.lncrna] if inputs.lncrna else [])]
    if options.transpose == "auto":
        flips = _guess_flips(inputs, tables, samples)
    else:
        flips = [options.transpose in (role, "both") for role in ("counts", "lncrna")]
    for table, flip in zip(tables, flips, strict=False):
        if flip:
            notes.note(f"{table.name}: transposed, as its samples are in rows")
    return [t.transposed() if flip else t for t, flip in zip(tables, flips, strict=False)]


def _guess_flips(inputs: Inputs, tables: list[Matrix], samples: Samples | None) -> list[bool]:
    def share(wanted: list[str], available: list[str]) -> float:
        # Without a sheet these may be genes, and an antisense RNA's name holds its gene's.
        match = match_names if samples else match_whole_names
        return len(match(wanted, available)) / max(len(wanted), 1)

    if samples:
        return [
            (found := share(samples.names, table.columns.labels)) < 0.5
            and share(samples.names, table.rows.labels) > found
            for table in tables
        ]
    if len(tables) == 1:
        assert inputs.annotation
        in_rows, in_columns = (
            sum(inputs.annotation.find(label) is not None for label in axis.labels)
            for axis in (tables[0].rows, tables[0].columns)
        )
        return [in_columns > in_rows]
    choices = [[False, False], [False, True], [True, False], [True, True]]
    for flips in choices:
        first, second = (
            (t.rows if flip else t.columns).labels for t, flip in zip(tables, flips, strict=True)
        )
        # Two tables of the same genes also share their rows; samples are the fewer.
        doubtful = all(flips) and len(first) > max(len(t.columns) for t in tables)
        if not doubtful and share(*sorted([first, second], key=len)) >= 0.5:
            return flips
    return choices[0]


def _listed_columns(table: Matrix, samples: Samples, notes: Notes) -> Matrix:
    found = match_names(samples.names, table.columns.labels)
    if missing := [name for name in samples.names if name not in found]:
        raise _lacking(table.name, missing, samples.sheet, table.columns.labels)
    used = set(found.values())
    if unlisted := [name for i, name in enumerate(table.columns.labels) if i not in used]:
        notes.note(f"{table.name}: left out, as not in {samples.sheet}: {some_of(unlisted)}")
    return _in_order(table, samples.names, found, notes)


def _in_order(table: Matrix, names: list[str], found: dict[str, int], notes: Notes) -> Matrix:
    table = table.take_columns(np.array([found[name] for name in names]))
    notes.loose_matches += [
        (name, f"{quoted(label)} of {table.name}")
        for name, label in zip(names, table.columns.labels, strict=True)
        if name != label
    ]
    return table


def _same_columns(table: Matrix, counts: Matrix, notes: Notes) -> Matrix:
    names = counts.columns.labels
    found = match_names(names, table.columns.labels)
    used = set(found.values())
    alone = [
        (counts, [i for i, name in enumerate(names) if name not in found]),
        (table, [i for i in range(len(table.columns)) if i not in used]),
    ]
    differences = [
        f"only {owner.name} has {some_of(owner.columns.labels[i] for i in columns)} "
        f"({owner.columns.where(columns[0])})"
        for owner, columns in alone
        if columns
    ]
    if differences:
        advice = (
            "List the samples to use with --samples, or drop a column with --ignore-column"
            if found
            else "Samples are matched by name; if a table has them in rows, use --transpose"
        )
        raise InputError(f"the tables' samples differ: {'; '.join(differences)}. {advice}")
    return _in_order(table, names, found, notes)


def _refuse_stray_column(counts: Matrix) -> None:
    """A length or a score under a name that we do not know is unlike every real sample."""
    if len(counts.rows) < _ENOUGH_TO_COMPARE:
        return
    import pandas as pd

    ranks = pd.DataFrame(counts.values[:: max(len(counts.rows) // 2000, 1)]).rank()
    typical = ranks.iloc[:, 1:-1].median(axis=1)
    with np.errstate(all="ignore"):
        likeness = ranks.corrwith(typical).to_numpy()
    for column in (0, len(likeness) - 1):
        if likeness[column] < 0.5 and np.median(likeness) > 0.9:
            name = counts.columns.labels[column]
            raise InputError(
                f"{counts.name}, {counts.columns.where(column)}: {quoted(name)} does not resemble "
                f"the samples (rank correlation {likeness[column]:.2f}). If it is not a sample, "
                f"pass --ignore-column {quoted(name)}; if it is, list the samples with --samples"
            )
