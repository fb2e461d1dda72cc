"""The page's section on gene sets: its table, and what each call rests on."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nbts_cli.errors import counted
from nbts_cli.gene_sets import set_rows
from nbts_cli.gene_sets.finding_sets import SetFindings, find_sets, read_study
from nbts_cli.notes import Notes
from nbts_cli.options import SetOptions
from nbts_cli.report.payload import all_short, short, within
from nbts_cli.run.progress import Progress
from nbts_cli.tables.set_files import read_set_file

_TABLE_BYTES, _PLOT_BYTES = 2_000_000, 1_000_000
_FEWEST_PLOTS = 20  # of the best rows, even if they are no calls


class SetSection(NamedTuple):
    summary: list[str]
    data: dict[str, Any]
    left_out: list[str]


def set_section_of(folder: Path, files: list[str], notes: Notes, progress: Progress) -> SetSection:
    listed = [read_set_file(path, notes) for path in files]
    found = find_sets(read_study(folder, notes), listed, SetOptions(), notes, progress)
    slots, calls = set_rows.shown_links(found), int(found.is_called.sum())
    shortened = (
        [short(cell) if isinstance(cell, float) else cell for cell in row]
        for row in set_rows.rows_of(found, slots)
    )
    rows = within(_TABLE_BYTES, shortened)
    drawn = slots[: min(max(calls, _FEWEST_PLOTS), len(rows))].tolist()
    plots = within(_PLOT_BYTES, (_samples(found, slot) for slot in drawn))
    left_out = [
        f"{counted(missing, noun)} {where}"
        for missing, noun, where in (
            (len(slots) - len(rows), "row", "of the gene sets, with the weakest evidence"),
            (max(calls - len(plots), 0), "plot", "of the weakest calls on gene sets"),
        )
        if missing
    ]
    data = {"columns": set_rows.COLUMNS, "rows": rows, "plots": plots}
    return SetSection(set_rows.summary(found), data, left_out)


def _samples(found: SetFindings, slot: int) -> list[list[float]]:
    """The lncRNA and the set's mean in each modelled sample: as measured, and what is left."""
    study, design, lncrna = found.study, found.study.setting.design, found.links.lncrnas[slot]
    members, is_used = set_rows.used_genes(found, np.array([lncrna]), found.links.sets[slot])
    genes = members[is_used[0]]
    logs = np.log1p(study.counts[genes] / study.profiles.size_factors)[:, design.used]
    measured = study.profiles.values[lncrna, design.sources], logs.mean(axis=0)
    whitened = np.array([found.lncrnas.profiles[lncrna], found.sums.terms[genes].mean(axis=0)])
    left = study.background.unrotated(whitened) * np.sqrt(len(design.used))
    return [all_short(values, 4) for values in (*measured, *left)]
