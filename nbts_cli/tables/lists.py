"""Gene lists, candidate pairs and given size factors."""

import re
from statistics import geometric_mean

from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.tables.document import header_key
from nbts_cli.tables.numbers import is_number, parse_number
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import SAMPLE_COLUMN

_GENE = ("gene", "gene_id", "genes", "target")
# With the names that FEELnc and other classifiers write.
_TARGET = (
    *_GENE,
    "partnerRNA_gene",
    "target_gene",
    "target_id",
    "coding_gene",
    "mRNA",
    "mRNA_id",
    "mRNA_gene",
    "pcg",
    "nearest_gene",
    "closest_gene",
    "ref_gene_id",
)
_LNCRNA = (
    "lncrna",
    "lncrna_id",
    "regulator",
    "regulatory_gene",
    "tf",
    "lncRNA_gene",
    "lncRNA_gene_id",
    "lncRNA_name",
    "lnc",
    "lnc_id",
    "lincRNA",
    "qry_gene_id",
)
_NO_FACTORS = re.compile(
    r"normfactors?|lib(rary)?sizes?|.*(reads|counts)|group|batch|time.*|rep.*|lane"
)
GENE_COLUMNS = {"gene": _GENE}
CANDIDATE_COLUMNS = {"gene": _TARGET, "lncrna": _LNCRNA}
SIZE_FACTOR_COLUMNS = {
    "sample": SAMPLE_COLUMN,
    "size_factor": ("size_factor", "size_factors", "factor", "sf", "x"),
}


def parse_genes(records: Records) -> list[str]:
    return list(dict.fromkeys(records.filled(records.column(_GENE))))


def parse_pairs(records: Records) -> list[tuple[str, str]]:
    if (
        records.header == list(CANDIDATE_COLUMNS)
        and not records.rows[0][0]
        and len(records.rows[0]) > 2
    ):
        raise InputError(
            f"{records.name}: its header ({some_of(records.rows[0][1:])}) "
            "lacks the columns gene and lncrna"
        )
    genes, lncrnas = (records.filled(records.column(c)) for c in CANDIDATE_COLUMNS.values())
    return list(zip(genes, lncrnas, strict=True))


def parse_size_factors(records: Records) -> dict[str, float]:
    """From the column of that name, or from edgeR's library sizes and normalisation factors."""
    records = _with_own_header(records)
    names = records.unique(records.find(SAMPLE_COLUMN) or 0)
    sizes, norms = records.find(("lib.size",)), records.find(("norm.factors",))
    if (factor := records.find(SIZE_FACTOR_COLUMNS["size_factor"])) is not None:
        values = _positive(records, factor, 1e12)
    elif sizes is not None and norms is not None:
        values = [
            a * b
            for a, b in zip(
                _positive(records, sizes, 1e15), _positive(records, norms, 1e3), strict=True
            )
        ]
        mean = geometric_mean(values)
        values = [value / mean for value in values]
    elif len(records.header) == 2 and not _NO_FACTORS.fullmatch(header_key(records.header[1])):
        values = _positive(records, 1, 1e12)
    else:
        raise InputError(
            f"{records.name}: no column size_factor, nor both "
            "of edgeR's lib.size and norm.factors; "
            f"it has {some_of(records.header, 12)}"
        )
    return dict(zip(names, values, strict=True))


def _with_own_header(records: Records) -> Records:
    """A file whose header was not recognised was read as if it had none."""
    first, width = records.rows[0], max(map(len, records.rows))
    if records.header != list(SIZE_FACTOR_COLUMNS) or (is_number(first[1]) and width == 2):
        return records
    if any(map(is_number, first[1:])):
        raise InputError(
            f"{records.name}: {width} columns and no header; name the one that is size_factor"
        )
    if len(records.rows) < 2:
        return records
    header = first[:-1] + first[-1:] * bool(first[-1])
    rows = [cells + [""] * (width - len(cells)) for cells in records.rows[1:]]
    # R gives the row names no heading.
    return Records(records.name, [""] * (width - len(header)) + header, rows, records.numbers[1:])


def _positive(records: Records, column: int, most: float) -> list[float]:
    values = []
    for row, cell in enumerate(records.filled(column)):
        values.append(parse_number(cell, "," if "," in cell and "." not in cell else "."))
        if not 1e-12 < values[-1] < most:
            raise InputError(
                f"{records.place(row, column)}: {quoted(cell)} is not a positive number"
            )
    return values
