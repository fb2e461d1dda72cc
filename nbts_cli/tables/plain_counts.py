"""One sample's file in no tool's own layout: a column of IDs and a column of counts."""

import re

import numpy as np
import pandas as pd

from nbts_cli.arrays import Floats
from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.tables import vocabulary
from nbts_cli.tables.document import Document, header_key

_COUNT_KEY = re.compile(r"(raw|read|num|est|expected|gene|n)*(counts?|reads)")
_ID_KEYS = {*vocabulary.GENE_ID_KEYS, *vocabulary.TRANSCRIPT_KEYS, "", "gene", "id", "feature"}
_TELLING_ROWS = 50


def parse_plain_counts(document: Document) -> tuple[np.ndarray, Floats]:
    """The IDs, and their counts."""
    rows = [row for row, line in enumerate(document.lines) if not line.startswith("#")]

    def splits_most(delimiter: str) -> bool:
        head = rows[:_TELLING_ROWS]
        return 2 * sum(len(document.cells(row, delimiter)) > 1 for row in head) > len(head)

    delimiter = next(filter(splits_most, document.delimiters), None)
    if delimiter is None:
        raise InputError(f"{document.name}: expected a column of IDs and a column of counts")
    while len(rows) > 1 and _is_title(*(document.cells(row, delimiter) for row in rows[:2])):
        del rows[0]
    first, *body = (document.cells(row, delimiter) for row in rows)
    width = max(map(len, body[:_TELLING_ROWS]), default=len(first))
    numeric = [c for c in range(width) if _holds_numbers(body[:_TELLING_ROWS] or [first], c)]
    is_header = (
        (len(first) == width - 1 and not _is_number(first[-1]))
        or header_key(first[0]) in _ID_KEYS
        or (not any(_is_number(cell) for cell in first[1:] or first) and not _is_number(first[0]))
    )
    header = [""] * (width - len(first)) + first if is_header else None
    cells, rows = (body, rows[1:]) if header else ([first, *body], rows)
    if not cells:
        raise InputError(f"{document.name}: no rows of data")
    column = _count_column(document.name, header, numeric)
    keys = list(map(header_key, header or ()))
    named = (c for c, key in enumerate(keys) if key in vocabulary.GENE_ID_KEYS)
    id_column = next(named, int(column == 0))
    texts = pd.Series([row[column] if column < len(row) else "" for row in cells])
    counts = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if (is_bad := ~((counts >= 0) & np.isfinite(counts))).any():
        raise InputError(
            f"{document.place(rows[is_bad.argmax()])}, column {column + 1}: "
            f"{quoted(texts[is_bad.argmax()])} is missing, negative or not a number"
        )
    return np.array([[*row, "", ""][min(id_column, len(row))] for row in cells], object), counts


def _is_title(cells: list[str], following: list[str]) -> bool:
    """A lone cell above a header. Right above the counts, it is R's header."""
    return len(cells) == 1 and not any(map(_is_number, following))


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d*)?([eE][+-]?\d+)?", cell))


def _holds_numbers(rows: list[list[str]], column: int) -> bool:
    return 2 * sum(column < len(row) and _is_number(row[column]) for row in rows) > len(rows)


def _count_column(name: str, header: list[str] | None, numeric: list[int]) -> int:
    """The only column of numbers that is no ID, no attribute and not normalised."""
    columns = [column for column in numeric if column or len(numeric) == 1]
    if header and columns:
        if named := [c for c in columns if _COUNT_KEY.fullmatch(header_key(header[c]))]:
            columns = named
        elif len(columns) > 1:
            is_attribute = vocabulary.annotation_columns(header)
            columns = [c for c in columns if not is_attribute[c]] or columns
        if not (raw := [c for c in columns if not vocabulary.is_normalised_column(header[c])]):
            raise InputError(
                f"{name}: {some_of(header[c] for c in columns)} is named as TPM, FPKM or CPM, "
                "but the model needs raw counts"
            )
        columns = raw
    if len(columns) == 1:
        return columns[0]
    if not columns:
        raise InputError(f"{name}: none of its columns holds numbers")
    labels = some_of(header[c] if header else str(c + 1) for c in columns)
    raise InputError(
        f"{name}: its columns {labels} could each be the counts. One sample's file has one such "
        "column, or a header that calls it count"
    )
