"""A table of transcripts and their genes that has no header, as tximport's often has not."""

import re

from nbts_cli.tables import biotypes
from nbts_cli.tables.document import Document
from nbts_cli.tables.records import Records

_TRANSCRIPT_ID = re.compile(r"ENS[A-Z]*T\d|[NX][MR]_\d|FBtr|TCONS|(?i:t|tx|transcript)[_.:-]?\d")
_PLACE = re.compile(r"[+-]|(?i:chr).*|\d{1,2}[LR]?|[XYM]|MT|[IVX]+")  # a strand or chromosome


def bare_transcript_map(document: Document) -> Records | None:
    """The transcripts are a column with no repeats, and the genes the first other one of IDs."""
    delimiter = next((mark for mark in document.delimiters if mark in document.lines[0]), "\t")
    if (width := len(document.cells(0, delimiter))) < 2:
        return None
    rows = [
        [*document.cells(row, delimiter), *[""] * width][:width]
        for row in range(len(document.lines))
    ]
    values = [{cells[column] for cells in rows} for column in range(width)]
    known = biotypes.CODING | biotypes.LNCRNA
    kinds = [c for c in range(width) if set(map(biotypes.key_of, values[c])) & known]
    labels = [
        column
        for column in range(width)
        if column not in kinds
        and not all(map(_PLACE.fullmatch, values[column]))
        and (column < 2 or not any(cells[column].isdigit() for cells in rows[:3]))
    ]
    filled = [column for column in labels if "" not in values[column]]
    unique = [column for column in filled if len(values[column]) == len(rows)]
    if not unique or len(filled) < 2:
        return None
    transcript = max(unique, key=lambda column: _signs_of_transcripts(rows[0], column))
    others = [column for column in filled if column != transcript]
    gene = next((column for column in others if column not in unique), others[0])
    # With one row a gene and nothing like a transcript, it is a table of genes with no header.
    if kinds and gene in unique and not _signs_of_transcripts(rows[0], transcript):
        return None
    header = {transcript: "transcript_id", gene: "gene_id"}
    for column in [c for c in labels if c not in header and (c not in unique or gene in unique)][
        :1
    ]:
        header[column] = "gene_name"
    for column in kinds[:1]:
        is_of_gene = len({(cells[gene], cells[column]) for cells in rows}) == len(values[gene])
        header[column] = "biotype" if is_of_gene else "transcript_biotype"
    kept = [[cells[column] for column in header] for cells in rows]
    return Records(document.name, list(header.values()), kept, document.numbers)


def _signs_of_transcripts(cells: list[str], column: int) -> int:
    """A known kind of ID, or another cell made longer, as AT1G01010.1 is."""
    is_longer = any(cells[column].startswith(cell) for cell in {*cells} - {cells[column], ""})
    return 2 * bool(_TRANSCRIPT_ID.match(cells[column])) + is_longer
