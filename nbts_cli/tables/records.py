"""Small tables of text with named columns: sheets, lists and annotations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_high
from typing import TYPE_CHECKING

from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.tables import limits
from nbts_cli.tables.document import COMMENT_MARKS, Document, header_key

if TYPE_CHECKING:
    import pandas as pd

# Each wanted column, with the spellings that it goes by, best first.
Columns = Mapping[str, Sequence[str]]

_PREAMBLE_LINES = 60


@dataclass(frozen=True)
class Records:
    name: str
    header: list[str]
    rows: list[list[str]]
    numbers: list[int]
    unit: str = "line"

    def find(self, spellings: Sequence[str]) -> int | None:
        return _find(self.header, spellings)

    def take(self, rows: list[int]) -> "Records":
        return replace(
            self, rows=[self.rows[r] for r in rows], numbers=[self.numbers[r] for r in rows]
        )

    def place(self, row: int, column: int) -> str:
        heading = quoted(self.header[column])
        return f"{self.name}, {self.unit} {self.numbers[row]}, column {column + 1} ({heading})"

    def column(self, spellings: Sequence[str]) -> int:
        if (column := self.find(spellings)) is None:
            raise InputError(
                f"{self.name}: no column {quoted(spellings[0])}; it has {some_of(self.header, 12)}"
            )
        return column

    def filled(self, column: int) -> list[str]:
        for row, cells in enumerate(self.rows):
            if not cells[column]:
                raise InputError(f"{self.place(row, column)}: the value is missing")
        return [cells[column] for cells in self.rows]

    def unique(self, column: int) -> list[str]:
        seen: dict[str, int] = {}
        for row, value in enumerate(self.filled(column)):
            if seen.setdefault(value, row) != row:
                raise InputError(
                    f"{self.place(row, column)}: duplicate {quoted(value)}, "
                    f"first seen at {self.unit} {self.numbers[seen[value]]}"
                )
        return list(seen)


def parse_records(
    document: Document,
    wanted: Columns,
    header_optional: bool = False,
    recognise: Callable[[list[str]], bool] | None = None,
    advice: str = "",
) -> Records:
    """Without a header, if that is allowed, the wanted columns are the first ones.

    `recognise` knows a header that does not have all the wanted columns.
    """
    found = find_header(document, wanted, recognise)
    if found:
        header_row, delimiter = found
        header = document.cells(header_row, delimiter)
    else:
        first = next((r for r, line in enumerate(document.lines) if line[0] != "#"), 0)
        delimiter = next(
            (d for d in document.delimiters if len(document.cells(first, d)) > 1), "\t"
        )
        if not header_optional:
            raise InputError(
                f"{document.place(first)}: expected a header with the columns "
                f"{' and '.join(wanted)}, but found {some_of(document.cells(first, delimiter), 8)}"
                + advice
            )
        header_row, header = first - 1, list(wanted)
    rows, numbers = [], []
    for row in range(header_row + 1, len(document.lines)):
        cells = document.cells(row, delimiter)
        if cells and not (
            document.lines[row].startswith(COMMENT_MARKS) and _is_remark(cells, header)
        ):
            rows.append(cells)
            numbers.append(document.numbers[row])
    if not rows:
        raise InputError(f"{document.name}: no rows of data")
    if (
        found
        and all(len(cells) == len(header) + 1 for cells in rows)
        and (_has_row_names(header, rows) or _find(header, next(iter(wanted.values()))) is None)
    ):
        header.insert(0, "")
    limits.check(document.name, len(rows) * len(header), limits.TEXT_CELLS, "cells")
    for cells, number in zip(rows, numbers, strict=True):
        if found and len(cells) > len(header):
            raise InputError(
                f"{document.name}, line {number}, column {len(header) + 1}: {len(cells)} fields, "
                f"but the header names {len(header)}"
            )
        cells += [""] * (len(header) - len(cells))
    return Records(document.name, header, rows, numbers)


def records_from_frame(frame: "pd.DataFrame", name: str) -> Records:
    import pandas as pd

    if not isinstance(frame.index, pd.RangeIndex) and frame.index.name not in frame.columns:
        frame = frame.reset_index(names=frame.index.name or "")
    rows = [list(map(as_text, values)) for values in frame.itertuples(index=False)]
    return records_from_rows(list(map(str, frame.columns)), rows, name)


def records_from_rows(header: list[str], rows: list[list[str]], name: str) -> Records:
    return Records(name, header, rows, list(range(1, len(rows) + 1)), "row")


def as_text(value: object) -> str:
    import pandas as pd

    return "" if pd.isna(value) else str(value).strip()


def _is_remark(cells: list[str], header: list[str]) -> bool:
    return len(cells) < max(len(header), 2) or cells[0].startswith(("#", "! "))


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """As R's write.table leaves them: row numbers, or a copy of another column."""
    return all(cells[0].isdigit() or cells[0] in cells[1:] for cells in rows) or len(header) < 2


def _find(header: list[str], spellings: Sequence[str]) -> int | None:
    keys = [header_key(name) for name in header]
    return next((keys.index(key) for key in map(header_key, spellings) if key in keys), None)


def find_header(
    document: Document, wanted: Columns, recognise: Callable[[list[str]], bool] | None = None
) -> tuple[int, str] | None:
    # A title can mention the columns too, so spaces are the last resort for every line.
    for delimiter in document.delimiters:
        head = [
            document.cells(row, delimiter)
            for row in range(min(len(document.lines), _PREAMBLE_LINES))
        ]
        for row, cells in enumerate(head):
            if all(_find(cells, spellings) is not None for spellings in wanted.values()):
                return row, delimiter
        width = median_high(map(len, head))
        for row, cells in enumerate(head[:-1]):
            if (
                recognise
                and width > 1
                and len(cells) >= width - 1
                and len(head[row + 1]) > 1
                and (len(cells) > 1 or not row)
                and recognise(cells)
            ):
                return row, delimiter
    return None
