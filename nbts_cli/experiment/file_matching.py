"""Which of the sheet's samples each file belongs to, by their names alone."""

import re
from collections import defaultdict
from dataclasses import dataclass

from nbts_cli.experiment.sample_names import match_names, without_sequencer_marks
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import SAMPLE_COLUMN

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
        # A time or a condition is part of many names, and names no file.
        may_be_part = column == usual or (
            2 * len(samples) > len(sheet.rows) and not any(map(str.isdigit, samples))
        )
        found.append(matches := _matches(samples, names, paths, may_be_part))
        if column == usual and samples and not (matches.missing or matches.ambiguous):
            return matches
    return max(found, key=lambda matches: len(matches.labels) + len(matches.ambiguous))


def _matches(samples: list[str], names: list[str], paths: list[str], may_be_part: bool) -> Matches:
    """A file has its sample's name, or holds it as whole words among a prefix and an ending."""
    exact = match_names(samples, names, with_marks=False)
    labels = {file: names[file] for file in exact.values()}
    left = [sample for sample in samples if sample not in exact]
    by_words = {_words(sample): sample for sample in samples}
    claimed = defaultdict(list)
    for file in range(len(names)) if left and may_be_part else ():
        # Where most names are plain, a longer one is another sample, unless by a sequencer's marks.
        if 2 * len(exact) > len(samples):
            fitting = {_words(without_sequencer_marks(names[file]))} & by_words.keys()
        else:
            fitting = _runs(_words(paths[file])) & by_words.keys()
        longest = [
            words
            for words in fitting
            if not any(words in _runs(other) for other in fitting - {words})
        ]
        for words in longest if file not in labels else ():
            claimed[by_words[words]].append(file)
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


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def _runs(words: tuple[str, ...]) -> set[tuple[str, ...]]:
    return {words[a:b] for b in range(len(words) + 1) for a in range(b)}
