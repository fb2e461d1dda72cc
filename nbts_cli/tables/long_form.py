"""A table with a row for each gene and sample."""

import numpy as np

from nbts_cli.errors import InputError, quoted
from nbts_cli.options import Decimal
from nbts_cli.tables import limits
from nbts_cli.tables.document import Document
from nbts_cli.tables.matrix import Axis, Matrix
from nbts_cli.tables.numbers import AmbiguousNumberError, decimal_mark, parse_number
from nbts_cli.tables.records import find_header, parse_records

_COLUMNS = {
    "sample": ("sample", "sample_id", "sample_name", "library", "run", "variable", "var2"),
    "gene_id": (
        "gene_id",
        "gene",
        "ensembl_gene_id",
        "feature",
        "feature_id",
        "id",
        "lncrna",
        "gene_name",
        "var1",
    ),
    "count": (
        "count",
        "counts",
        "raw_count",
        "raw_counts",
        "read_count",
        "reads",
        "expected_count",
        "est_counts",
        "num_reads",
        "value",
        "expression",
    ),
}
_MOST_COLUMNS = 40


def parse_long_form(document: Document, decimal: Decimal) -> Matrix | None:
    """None for any other table. Genes and samples are in the order of their first rows."""
    if len(document.lines[-1]) > 50 * _MOST_COLUMNS or not find_header(document, _COLUMNS):
        return None
    records = parse_records(document, _COLUMNS)
    sample, gene, count = map(records.column, _COLUMNS.values())
    firsts: list[dict[str, int]] = [{}, {}]
    rows: dict[tuple[str, str], int] = {}
    for row, pair in enumerate(zip(records.filled(gene), records.filled(sample), strict=True)):
        if rows.setdefault(pair, row) != row:
            raise InputError(
                f"{records.place(row, gene)}: a second count for {quoted(pair[0])} in sample "
                f"{quoted(pair[1])}, first seen at line {records.numbers[rows[pair]]}"
            )
        for first, label in zip(firsts, pair, strict=True):
            first.setdefault(label, row)
    genes, samples = map(list, firsts)
    limits.check_shape(document.name, len(genes), len(samples))
    try:
        mark = {"point": ".", "comma": ","}.get(decimal) or decimal_mark(
            (cells[count] for cells in records.rows), True
        )
    except AmbiguousNumberError as error:
        raise InputError(f"{document.name}: {error}") from None

    def text(row: int, column: int) -> str:
        found = rows.get((genes[row], samples[column]))
        return "" if found is None else records.rows[found][count]

    values = [
        [parse_number(text(r, c), mark or ".") for c in range(len(samples))]
        for r in range(len(genes))
    ]
    return Matrix(
        document.name,
        f"long form, {document.storage}",
        Axis.of(genes, lambda row: f"line {records.numbers[firsts[0][genes[row]]]}"),
        Axis.of(
            samples,
            lambda column: f"the sample from line {records.numbers[firsts[1][samples[column]]]}",
        ),
        np.array(values),
        text,
        dropped=tuple(
            f"column {quoted(name)}"
            for c, name in enumerate(records.header)
            if c not in (sample, gene, count)
        ),
    )
