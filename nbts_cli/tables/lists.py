"""Gene lists, candidate pairs and given size factors."""

import math

from nbts_cli.errors import InputError, quoted
from nbts_cli.tables.numbers import parse_number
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
    "lncRNA_gene",
    "lncRNA_gene_id",
    "lncRNA_name",
    "lnc",
    "lnc_id",
    "lincRNA",
    "qry_gene_id",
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
    genes, lncrnas = (records.filled(records.column(c)) for c in CANDIDATE_COLUMNS.values())
    return list(zip(genes, lncrnas, strict=True))


def parse_size_factors(records: Records) -> dict[str, float]:
    sample, factor = (records.column(spellings) for spellings in SIZE_FACTOR_COLUMNS.values())
    factors = {}
    for row, (name, cell) in enumerate(
        zip(records.unique(sample), records.filled(factor), strict=True)
    ):
        value = parse_number(cell, "," if "," in cell and "." not in cell else ".")
        if math.isnan(value) and row == 0 and records.header == list(SIZE_FACTOR_COLUMNS):
            continue  # a header in words of its own
        if not 1e-12 < value < 1e12:
            raise InputError(
                f"{records.place(row, factor)}: {quoted(cell)} is not a positive number"
            )
        factors[name] = value
    return factors
