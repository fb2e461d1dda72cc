"""Lanes of one library, which are no replicates: they differ only by counting noise."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Bools, Floats
from nbts_cli.errors import counted, quoted, some_of
from nbts_cli.experiment.inputs import Inputs
from nbts_cli.experiment.sample_names import match_names, short_names
from nbts_cli.experiment.samples import MOST_SAMPLES
from nbts_cli.experiment.scale import MOSTLY_FRACTIONAL, fractional_share
from nbts_cli.experiment.sheet_order import ABOUT_FILES, naming_column
from nbts_cli.notes import Notes
from nbts_cli.tables.matrix import Axis, Matrix
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import column_key

_LANE_NAME = re.compile(r"(.+?)[_.-](?:L00\d|(?i:lane)[_.-]?\d+)(?:_R1)?(?:_001)?")
_LANE_KEY = re.compile(r"(seq(uencing)?|flowcell)?lanes?(id|no|number)?|flowcell(id)?")
_TECHNICAL_KEY = re.compile(r"tech(nical)?rep(licate)?s?(id|no|number)?")
_FEWEST_GENES, _MOST_GENES, _WELL_COUNTED = 30, 1000, 50
_ONLY_COUNTING = 1.2  # times the Poisson variance, besides three standard errors


def sum_lanes(inputs: Inputs, notes: Notes) -> Inputs:
    """Where the names or the sheet say which columns are one library."""
    axes = [
        axis.labels
        for axis in (inputs.counts.columns, inputs.counts.rows)
        if len(axis) <= MOST_SAMPLES
    ]
    sheet, libraries = inputs.samples, _by_name(axes[0])
    if sheet and (column := naming_column(sheet, axes)) is not None:
        libraries = _by_sheet(sheet, column, inputs.counts)
        first = {
            libraries.get(cells[column]) or row: row
            for row, cells in reversed(list(enumerate(sheet.rows)))
        }
        sheet = sheet.take(sorted(first.values()))
        rows = [
            [*cells[:column], libraries.get(cells[column], cells[column]), *cells[column + 1 :]]
            for cells in sheet.rows
        ]
        sheet, libraries = replace(sheet, rows=rows), libraries or _unlisted(axes[0], sheet, column)
    elif not libraries and len(axes) > 1:
        libraries = _by_name(axes[1])
    if not libraries:
        return inputs
    names = dict.fromkeys(libraries.values())
    notes.note(
        f"{counted(len(libraries), 'lane')} summed into {len(names)} libraries: {some_of(names)}"
    )
    lncrna = inputs.lncrna and _summed(inputs.lncrna, libraries, may_be_normalised=True)
    return replace(inputs, counts=_summed(inputs.counts, libraries), lncrna=lncrna, samples=sheet)


def warn_of_lanes(counts: Matrix, notes: Notes) -> None:
    alike = np.triu(_only_counting(counts.values), 1)
    if pairs := [
        " and ".join(quoted(counts.columns.labels[k]) for k in pair) for pair in np.argwhere(alike)
    ]:
        notes.warn(
            f"{counts.name}: {counted(len(pairs), 'pair')} of "
            f"samples, such as {pairs[0]}, differ only "
            "by counting noise. If they are lanes of one library, sum them: as replicates they "
            "make false calls"
        )


def _only_counting(counts: Floats) -> Bools:
    """samples × samples. Square roots have the Poisson variance 1/4, whatever the mean."""
    counts = counts[counts.min(axis=1) >= _WELL_COUNTED]
    counts = counts[np.argsort(-counts.sum(axis=1), kind="stable")[:_MOST_GENES]]
    if len(counts) < _FEWEST_GENES:
        return np.zeros((counts.shape[1],) * 2, bool)
    depths = counts.sum(axis=0)
    roots = np.sqrt(counts / depths)
    ratios = 8 * (1 - roots.T @ roots) / np.add.outer(1 / depths, 1 / depths) / (len(counts) - 1)
    return (ratios < _ONLY_COUNTING + 3 * np.sqrt(2 / len(counts))) & (ratios > 0.3)  # or copies


def _by_name(names: list[str]) -> dict[str, str]:
    """Each lane's library, for libraries with more than one."""
    groups = defaultdict(list)
    for name, short in zip(
        names, short_names(names) if any(map(_LANE_NAME.search, names)) else (), strict=False
    ):
        if match := _LANE_NAME.fullmatch(short):
            groups[match[1]].append(name)
    if all(len(lanes) < 2 for lanes in groups.values()):
        return {}
    return {name: library for library, lanes in groups.items() for name in lanes}


def _unlisted(names: list[str], sheet: Records, column: int) -> dict[str, str]:
    """The table has lanes, and the sheet their libraries."""
    listed = {cells[column] for cells in sheet.rows}
    return {
        name: library
        for name, library in _by_name(names).items()
        if library in listed and name not in listed
    }


def _by_sheet(sheet: Records, sample: int, counts: Matrix) -> dict[str, str]:
    """Rows that agree in all but their lane. A column of lanes alone may only be a batch, so
    the names or the counts must say so too."""
    keys, names = list(map(column_key, sheet.header)), [cells[sample] for cells in sheet.rows]
    is_technical = any(map(_TECHNICAL_KEY.fullmatch, keys))
    by_name = _by_name(list(dict.fromkeys(names)))
    if not (by_name or is_technical or any(map(_LANE_KEY.fullmatch, keys))):
        return {}
    patterns = _LANE_KEY.fullmatch, _TECHNICAL_KEY.fullmatch, ABOUT_FILES.search
    telling = [
        c for c, key in enumerate(keys) if c != sample and not any(fits(key) for fits in patterns)
    ]
    groups = defaultdict[tuple[str | None, ...], dict[str, None]](dict)
    for name, cells in zip(names, sheet.rows, strict=True):
        groups[by_name.get(name), *(cells[c] for c in telling)][name] = None
    columns = match_names(list(dict.fromkeys(names)), counts.columns.labels)
    libraries = dict[str, str]()
    for (library, *_), members in groups.items():
        lanes = [columns[name] for name in members if name in columns]
        is_whole = library and list(by_name.values()).count(library) == len(members)
        if is_whole or (
            len(lanes) > 1
            and (is_technical or _only_counting(counts.values[:, lanes])[0, 1:].all())
        ):
            libraries.update(
                dict.fromkeys(members, library if library and is_whole else next(iter(members)))
            )
    return libraries if len(set(libraries.values())) < len(libraries) else {}


def _summed(table: Matrix, libraries: dict[str, str], may_be_normalised: bool = False) -> Matrix:
    if not (found := match_names(list(libraries), table.columns.labels)):
        is_in_rows = len(table.rows) <= MOST_SAMPLES and match_names(
            list(libraries), table.rows.labels
        )
        return (
            _summed(table.transposed(), libraries, may_be_normalised).transposed()
            if is_in_rows
            else table
        )
    lanes = table.take_columns(np.array(sorted(found.values())))
    if not table.is_transposed:
        lanes.refuse(
            ~(lanes.values >= 0) & (lanes.values >= 0).any(axis=1, keepdims=True),
            "missing, negative or not a number",
        )
    labels, first = list(table.columns.labels), dict[str, int]()
    values, members = table.values.copy(), defaultdict(list)
    for name, column in sorted(found.items(), key=lambda pair: pair[1]):
        labels[column] = libraries[name]
        members[first.setdefault(libraries[name], column)].append(column)
    join = (
        np.mean
        if may_be_normalised and fractional_share(lanes.values) > MOSTLY_FRACTIONAL
        else np.sum
    )
    for column, of_library in members.items():
        values[:, column] = join(table.values[:, of_library], axis=1)
    kept = np.setdiff1d(
        np.arange(len(labels)),
        [column for of_library in members.values() for column in of_library[1:]],
    )
    renamed = Axis(labels, table.columns.origins, table.columns.place)
    return replace(table, columns=renamed, values=values).take_columns(kept)
