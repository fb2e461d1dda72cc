"""Lanes of one library, which are no replicates: they differ only by counting noise."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.counting_noise import most_alike, scatter_between
from nbts_cli.errors import counted, quoted, some_of
from nbts_cli.experiment.inputs import Inputs
from nbts_cli.experiment.sample_names import match_names, short_names
from nbts_cli.experiment.samples import MOST_SAMPLES
from nbts_cli.experiment.scale import MOSTLY_FRACTIONAL, fractional_share
from nbts_cli.experiment.sheet_order import ABOUT_FILES, naming_column
from nbts_cli.notes import Notes
from nbts_cli.options import Lanes
from nbts_cli.tables.matrix import Axis, Matrix
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import column_key

_LANE_NAME = re.compile(r"(.+?)[_.-](?:L00\d|(?i:lane)[_.-]?\d+)(?:_R1)?(?:_001)?")
_LANE_KEY = re.compile(r"(seq(uencing)?|flowcell)?lanes?(id|no|number)?|flowcell(id)?")
_TECHNICAL_KEY = re.compile(r"tech(nical)?rep(licate)?s?(id|no|number)?")
_EXPERIMENT = re.compile(r"[SED]RX\d+")
_FEWEST_GENES, _MOST_GENES, _WELL_COUNTED = 30, 1000, 50
_COPIES = 0.3  # times the variance of counting. Below it, two columns hold the same reads.


def sum_lanes(inputs: Inputs, mode: Lanes, notes: Notes) -> Inputs:
    """Where the names or the sheet say which columns are one library, and the counts agree."""
    if mode == "keep":
        return inputs
    axes = [
        axis.labels
        for axis in (inputs.counts.columns, inputs.counts.rows)
        if len(axis) <= MOST_SAMPLES
    ]

    def confirmed(marked: dict[str, str]) -> dict[str, str]:
        return marked if mode == "sum" else _borne_out(marked, inputs.counts, notes)

    sheet = inputs.samples
    # The sheet may name the lanes, or only their libraries.
    by_library = list(dict.fromkeys(_by_name(axes[0]).values())) if axes else []
    if sheet and (column := naming_column(sheet, [*axes, by_library])) is not None:
        marked = _by_experiment(sheet, column) or _by_sheet(sheet, column, inputs.counts, mode)
        libraries = confirmed(marked)
        sheet = _sheet_of_libraries(sheet, column, libraries)
        libraries = libraries if marked else confirmed(_unlisted(axes[0], sheet, column))
    else:
        libraries = confirmed(next(filter(None, map(_by_name, axes)), {}))
    if not libraries:
        return inputs
    names = dict.fromkeys(libraries.values())
    notes.note(
        f"{counted(len(libraries), 'lane')} summed into {len(names)} libraries: {some_of(names)}"
    )
    lncrna = inputs.lncrna and _summed(inputs.lncrna, libraries, may_be_normalised=True)
    return replace(inputs, counts=_summed(inputs.counts, libraries), lncrna=lncrna, samples=sheet)


def _sheet_of_libraries(sheet: Records, column: int, libraries: dict[str, str]) -> Records:
    """A library keeps all rows of its first lane, since a shared baseline has several."""
    names = [cells[column] for cells in sheet.rows]
    first_lanes = {libraries[name]: name for name in reversed(names) if name in libraries}
    kept = {*first_lanes.values(), *(set(names) - libraries.keys())}
    sheet = sheet.take([row for row, name in enumerate(names) if name in kept])
    rows = [
        [*cells[:column], libraries.get(cells[column], cells[column]), *cells[column + 1 :]]
        for cells in sheet.rows
    ]
    return replace(sheet, rows=rows)


def _borne_out(marked: dict[str, str], counts: Matrix, notes: Notes) -> dict[str, str]:
    """Without the libraries whose columns differ by more than lanes do; if most do, without any."""
    if not marked:
        return {}
    if not (columns := match_names(list(marked), counts.columns.labels)):
        counts = counts.transposed()
        columns = match_names(list(marked), counts.columns.labels)
    lanes = defaultdict(list)
    for name, column in columns.items():
        lanes[marked[name]].append(np.nan_to_num(counts.values[:, column]).clip(0))
    several = {library: each for library, each in lanes.items() if len(each) > 1}
    unlike = [
        library
        for library, (first, *others) in several.items()
        if not all(scatter_between(first, other).suits_lanes for other in others)
    ]
    if 2 * len(unlike) > len(several):
        unlike = list(lanes)
    if unlike:
        notes.warn(
            f"{counts.name}: the columns of {some_of(unlike)} are "
            "marked as lanes of one library, but "
            "differ by more than counting noise, so they are kept "
            "apart. --lanes sum or --lanes keep "
            "settles it"
        )
    return {name: library for name, library in marked.items() if library not in unlike}


def _by_experiment(sheet: Records, sample: int) -> dict[str, str]:
    """In the sequence archives, an experiment is one library, and may have several runs."""
    for column in range(len(sheet.header)):
        if all(_EXPERIMENT.fullmatch(cells[column]) for cells in sheet.rows):
            runs = defaultdict[str, dict[str, None]](dict)
            for cells in sheet.rows:
                runs[cells[column]][cells[sample]] = None
            return {run: name for name, each in runs.items() if len(each) > 1 for run in each}
    return {}


def warn_of_lanes(counts: Matrix, notes: Notes) -> None:
    values, names = _well_counted(counts.values), counts.columns.labels
    closest = {(min(pair), max(pair)) for pair in enumerate(most_alike(values).tolist())}
    if alike := [(i, j) for i, j in sorted(closest) if _only_counting(values[:, i], values[:, j])]:
        example = " and ".join(quoted(names[sample]) for sample in alike[0])
        notes.warn(
            f"{counts.name}: {counted(len(alike), 'pair')} of samples, such as {example}, differ "
            "only by counting noise. If they are lanes of one library, sum them: as replicates "
            "they make false calls"
        )


def _well_counted(counts: Floats) -> Floats:
    counts = counts[counts.min(axis=1) >= _WELL_COUNTED]
    return counts[np.argsort(-counts.sum(axis=1), kind="stable")[:_MOST_GENES]]


def _only_counting(first: Floats, second: Floats) -> bool:
    """Stricter than `suits_lanes`, for columns that nothing marks as lanes."""
    scatter = scatter_between(first, second)
    return scatter.genes >= _FEWEST_GENES and _COPIES < scatter.ratio < scatter.of_second_reading


def _are_one_library(lanes: Floats) -> bool:
    first, *others = _well_counted(lanes).T
    return all(_only_counting(first, other) for other in others)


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
    listed, by_name = list({cells[column]: None for cells in sheet.rows}), _by_name(names)
    libraries = list(dict.fromkeys(by_name.values()))
    wanted = {libraries[slot] for slot in match_names(listed, libraries).values()}
    return {
        name: library
        for name, library in by_name.items()
        if library in wanted and name not in listed
    }


def _by_sheet(sheet: Records, sample: int, counts: Matrix, mode: Lanes) -> dict[str, str]:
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
            and (is_technical or mode == "sum" or _are_one_library(counts.values[:, lanes]))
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
