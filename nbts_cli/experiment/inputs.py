"""Everything that the user supplied, parsed but not yet matched up."""

from dataclasses import dataclass, field
from typing import TypedDict

from nbts_cli.errors import UsageError
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions, InputPaths
from nbts_cli.tables import limits, lists
from nbts_cli.tables.annotation import Annotation, combined
from nbts_cli.tables.document import read_document
from nbts_cli.tables.expression import read_matrix
from nbts_cli.tables.gene_models import read_annotation
from nbts_cli.tables.matrix import Matrix
from nbts_cli.tables.records import Columns, Records, parse_records
from nbts_cli.tables.sheet import SHEET_COLUMNS, parse_sheet
from nbts_cli.tables.source import Source


class InputFile(TypedDict):
    path: str
    sha256: str


@dataclass(frozen=True)
class Inputs:
    counts: Matrix
    lncrna: Matrix | None = None
    samples: Records | None = None
    size_factors: Records | None = None
    annotation: Annotation | None = None
    candidates: Records | None = None
    genes: Records | None = None
    files: dict[str, InputFile] = field(default_factory=dict)  # by role
    prior: Records | None = None


def check_combination(has_lncrna: bool, has_annotation: bool, options: InputOptions) -> None:
    if not has_lncrna and not has_annotation:
        raise UsageError("give a table of lncRNAs, or --annotation to find them in COUNTS")
    if options.cis_window is not None and not has_annotation:
        raise UsageError("--cis-window needs the gene positions from --annotation")


def read_records(source: Source, wanted: Columns, options: InputOptions, notes: Notes) -> Records:
    document = read_document(source, source.read(limits.TEXT_CELLS), options.encoding, notes)
    if wanted is SHEET_COLUMNS:
        return parse_sheet(document, options.time)
    return parse_records(document, wanted, header_optional=True)


def read_inputs(paths: InputPaths, options: InputOptions, notes: Notes) -> Inputs:
    check_combination(paths.lncrna is not None, bool(paths.annotation), options)
    if list(paths.given().values()).count("-") > 1:
        raise UsageError("only one input can be standard input (-)")
    sources = {role: Source(path) for role, path in paths.given().items()}

    def records(role: str, wanted: Columns) -> Records | None:
        return read_records(sources[role], wanted, options, notes) if role in sources else None

    return Inputs(
        read_matrix(sources["counts"], options, notes),
        read_matrix(sources["lncrna"], options, notes) if "lncrna" in sources else None,
        records("samples", SHEET_COLUMNS),
        records("size_factors", lists.SIZE_FACTOR_COLUMNS),
        combined(
            [
                read_annotation(s, options.encoding, notes)
                for role, s in sources.items()
                if role.startswith("annotation")
            ],
            notes,
        ),
        records("candidates", lists.CANDIDATE_COLUMNS),
        records("genes", lists.GENE_COLUMNS),
        {role: {"path": source.path, "sha256": source.sha256} for role, source in sources.items()},
        records("prior", lists.CANDIDATE_COLUMNS),
    )
