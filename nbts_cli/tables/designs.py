"""Sample sheets in other programs' layouts."""

import re
from collections import Counter

from nbts_cli.notes import Notes
from nbts_cli.tables.document import Document
from nbts_cli.tables.records import Records

_SAMPLE_LINE = re.compile(
    r'"?!Sample_(title|geo_accession|description|source_name_ch1|characteristics_ch1)\b'
)


def from_series_matrix(document: Document) -> Records | None:
    """GEO's has a line for each property of the samples. Characteristics read `name: value`."""
    found = [
        (row, match[1])
        for row, line in enumerate(document.lines)
        if (match := _SAMPLE_LINE.match(line))
    ]
    if not found:
        return None
    count, columns = len(document.cells(found[0][0], "\t")) - 1, dict[str, list[str]]()
    for row, kind in found:
        heading = kind if kind not in columns else f"{kind} {row}"
        for sample, cell in enumerate(document.cells(row, "\t")[1 : count + 1]):
            name, colon, value = cell.partition(":")
            if kind != "characteristics_ch1" or not colon:
                name, value = heading, cell
            if cell:
                columns.setdefault(name.strip(), [""] * count)[sample] = value.strip()
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return Records(document.name, list(columns), rows, list(range(1, count + 1)), "sample")


def with_masigpro_series(records: Records, sample: int, time: int, notes: Notes) -> Records:
    """maSigPro marks each group by a column of 0 and 1, and its Replicate numbers groups of
    replicates, not runs. A sample in several groups is their shared baseline."""
    replicate = records.find(("replicate", "replicates"))
    groups = [
        column for column in range(len(records.header)) if column not in (sample, time, replicate)
    ]
    marks = [tuple(cells[column] for column in groups) for cells in records.rows]
    if replicate is None or not all(
        "1" in marked and set(marked) <= {"0", "1"} for marked in marks
    ):
        return records
    kinds = {
        (cells[replicate], cells[time], marked)
        for cells, marked in zip(records.rows, marks, strict=True)
    }
    if not len(kinds) == len({kind[0] for kind in kinds}) == len({kind[1:] for kind in kinds}):
        return records
    rows, numbers, seen = [], [], Counter[str]()
    for cells, number in zip(records.rows, records.numbers, strict=True):
        seen[cells[replicate]] += 1
        for column in (group for group in groups if cells[group] == "1"):
            rows.append([*cells, f"{records.header[column]}_{seen[cells[replicate]]}"])
            numbers.append(number)
    notes.note(
        f"{records.name}: read as maSigPro's design; replicates "
        "are numbered in the order of the rows"
    )
    return Records(records.name, [*records.header, "series"], rows, numbers, records.unit)
