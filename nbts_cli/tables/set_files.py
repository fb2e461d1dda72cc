"""Gene sets, from GMT or from a table of sets and genes."""

import re
from typing import NamedTuple

from nbts_cli.errors import InputError, some_of
from nbts_cli.notes import Notes
from nbts_cli.tables import limits
from nbts_cli.tables.document import header_key, read_document
from nbts_cli.tables.records import Records, parse_records
from nbts_cli.tables.source import Source

_SET = (
    "set",
    "gene_set",
    "set_name",
    "gs_name",
    "term",
    "term_name",
    "pathway",
    "go_id",
    "term_id",
)
_GENE = ("gene", "gene_id", "gene_symbol", "symbol", "gene_name", "ensembl_gene", "genes")
TABLE_COLUMNS = {"set": _SET, "gene": _GENE}
_WEIGHT = re.compile(r",-?\d+(\.\d*)?$")  # Enrichr writes one after each gene
_NO_DESCRIPTION = re.compile(r"(?i)|na|n/a|https?://.*")
_TELLING_LINES = 50


class ListedSet(NamedTuple):
    description: str
    genes: list[str]


class SetFile(NamedTuple):
    name: str
    sets: dict[str, ListedSet]
    has_named_columns: bool = True  # or else the genes may be in the first of two


def read_set_file(path: str, notes: Notes) -> SetFile:
    source = Source(path)
    document = read_document(source, source.read(limits.TEXT_CELLS), None, notes)
    rows = [row for row, line in enumerate(document.lines) if not _is_comment(line)]
    head = [document.cells(row, "\t") for row in rows[:_TELLING_LINES]]
    if not head:
        raise InputError(f"{document.name}: no gene sets")
    keys = set(map(header_key, re.split(r"[\t,;]", document.lines[rows[0]])))
    is_header = all(keys & set(map(header_key, names)) for names in TABLE_COLUMNS.values())
    is_regular = len(set(map(len, head))) == 1 and len({cells[0] for cells in head}) < len(head)
    if is_header or max(map(len, head)) <= 2:
        records = parse_records(document, TABLE_COLUMNS, header_optional=True)
        return sets_from_table(records)._replace(has_named_columns=is_header)
    if is_regular:
        raise InputError(
            f"{document.place(rows[0])}: this is no GMT, as its sets repeat. A table of sets needs "
            f"the columns set and gene, but it has {some_of(head[0], 8)}"
        )
    sets: dict[str, ListedSet] = {}
    for row in rows:
        name, description, *genes = [*document.cells(row, "\t"), ""]
        if not name or ("\t" not in document.lines[row] and " " in name):
            raise InputError(
                f"{document.place(row)}: expected a set's name, a description and its genes, "
                "separated by tabs"
            )
        shown = "" if _NO_DESCRIPTION.fullmatch(description) else description
        listed = sets.setdefault(name, ListedSet(shown, []))
        listed.genes.extend(
            _WEIGHT.sub("", gene) if "," in gene else gene for gene in genes if gene
        )
    return SetFile(document.name, sets)


def sets_from_table(records: Records) -> SetFile:
    """A row for each gene of each set."""
    of_set, of_gene = records.column(_SET), records.column(_GENE)
    if not any(cells[of_gene] for cells in records.rows):
        raise InputError(
            f"{records.name}: expected GMT, whose fields are separated by tabs, or a table with "
            "the columns set and gene"
        )
    sets: dict[str, ListedSet] = {}
    for cells in records.rows:
        if cells[of_set] and cells[of_gene]:
            sets.setdefault(cells[of_set], ListedSet("", [])).genes.append(cells[of_gene])
    return SetFile(records.name, sets)


def turned(file: SetFile) -> SetFile:
    """With the two columns' parts exchanged."""
    sets: dict[str, ListedSet] = {}
    for gene, listed in file.sets.items():
        for name in listed.genes:
            sets.setdefault(name, ListedSet("", [])).genes.append(gene)
    return SetFile(file.name, sets)


def _is_comment(line: str) -> bool:
    return line.startswith("#") and line.count("\t") < 2
