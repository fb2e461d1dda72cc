"""Which of the sheet's samples each file belongs to, by their names alone."""

import re
from dataclasses import dataclass

from nbts_cli.experiment.sample_names import holders, match_whole_names
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import SAMPLE_COLUMN, column_key, is_about_time

_LANE = re.compile(r"[_.-](L00\d|(?i:lane)[_.-]?\d+)(?![^\W_])")


@dataclass(frozen=True)
class Matches:
    labels: dict[int, str]  # by file: the label of its column of counts
    missing: list[str]  # samples with no file
    ambiguous: dict[str, list[int]]  # samples that several files fit


def best_matches(sheet: Records, names: list[str], paths: list[str]) -> Matches:
    """By the column that names most files; among equals, the one called sample."""
    usual = sheet.find(SAMPLE_COLUMN)
    found: list[Matches] = []
    for column in sorted(range(len(sheet.header)), key=lambda column: column != usual):
        samples = list({cells[column]: None for cells in sheet.rows if cells[column]})
        found.append(matches := _matches(samples, names, paths, may_be_part(sheet, column)))
        if column == usual and samples and not (matches.missing or matches.ambiguous):
            return matches
    return max(found, key=lambda matches: len(matches.labels) + len(matches.ambiguous))


def may_be_part(sheet: Records, column: int) -> bool:
    """Of a longer name. A time or a condition is part of many names, and names no sample."""
    if column == sheet.find(SAMPLE_COLUMN):
        return True
    values = {cells[column] for cells in sheet.rows} - {""}
    is_time = is_about_time(column_key(sheet.header[column]))
    return 2 * len(values) > len(sheet.rows) and not (is_time or any(map(str.isdigit, values)))


def _matches(samples: list[str], names: list[str], paths: list[str], as_part: bool) -> Matches:
    """A file has its sample's name, or holds it as whole words among a prefix and an ending."""
    exact = match_whole_names(samples, names)
    labels = {file: names[file] for file in exact.values()}
    left = [sample for sample in samples if sample not in exact]
    # Where most names are plain, the folders and endings around them are known to be no part.
    longer = names if 2 * len(exact) > len(samples) else paths
    claimed = holders(samples, longer, exact) if left and as_part else {}
    ambiguous = {}
    owners = [file for sample in left for file in claimed.get(sample, ())]
    for sample in filter(claimed.__contains__, left):
        files = claimed[sample]
        lanes = [_LANE.search(paths[file]) for file in files]
        libraries = {_LANE.sub("", paths[file]) for file in files}
        if len(libraries) > 1 or any(owners.count(file) > 1 for file in files):
            ambiguous[sample] = files
            continue
        for file, lane in zip(files, lanes, strict=True):
            labels[file] = f"{sample}_{lane[1]}" if lane and len(files) > 1 else sample
    return Matches(labels, [sample for sample in left if sample not in claimed], ambiguous)
