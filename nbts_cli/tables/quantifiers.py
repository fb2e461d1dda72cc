"""One sample's file, as Salmon, kallisto, RSEM, STAR, HTSeq or featureCounts writes it."""

import io
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nbts_cli.arrays import Floats
from nbts_cli.errors import InputError, quoted
from nbts_cli.notes import Notes
from nbts_cli.options import Strand
from nbts_cli.tables import limits
from nbts_cli.tables.document import read_document
from nbts_cli.tables.plain_counts import parse_plain_counts
from nbts_cli.tables.source import Source
from nbts_cli.tables.strands import strand_in_comments

STAR = "STAR"
_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"


@dataclass(frozen=True)
class Kind:
    tool: str
    start: str  # a pattern for the first line that is no comment
    values: tuple[int, ...]  # columns: the counts; for transcripts also abundance and length
    has_header: bool = True
    of_transcripts: bool = False
    length: int | None = None  # the column that is the same in every file of one reference
    gene: int | None = None

    @property
    def is_plain(self) -> bool:
        """IDs and numbers, which any program may have written, and which may not be counts."""
        return self.tool in ("HTSeq", PLAIN.tool)


PLAIN = Kind("a counting tool", "", (-1,))
_SALMON = "Name\tLength\tEffectiveLength\tTPM\tNumReads"
_GDC_STRANDS = "unstranded\tstranded_first\tstranded_second"  # the Genomic Data Commons' names
SALMON_GENES = Kind("Salmon (genes)", _SALMON, (4,))


KINDS = (
    Kind("Salmon", _SALMON, (4, 3, 2), True, True, 1),
    Kind("kallisto", "target_id\tlength\teff_length\test_counts\ttpm", (3, 4, 2), True, True, 1),
    Kind(
        "RSEM (genes)",
        r"gene_id\ttranscript_id\(s\)\tlength\teffective_length\texpected_count\t.*",
        (4,),
    ),
    Kind(
        "RSEM (isoforms)",
        "transcript_id\tgene_id\tlength\teffective_length\texpected_count\tTPM.*",
        (4, 5, 3),
        True,
        True,
        2,
        1,
    ),
    Kind(STAR, r"N_unmapped(\t\d+){3}", (1, 2, 3), False),
    Kind(STAR, f"gene_id\tgene_name\tgene_type\t{_GDC_STRANDS}.*", (3, 4, 5)),
    Kind(STAR, f"gene(_id)?\t{_GDC_STRANDS}.*", (1, 2, 3)),
    Kind(
        "featureCounts",
        "Geneid\tChr\tStart\tEnd\tStrand\tLength(\tgene_\\w+)*\t[^\t]+",
        (-1,),
        length=5,
    ),
    Kind("HTSeq", rf"[^\t]+(\t(?!{_NUMBER}\t)[^\t]*)?\t{_NUMBER}", (-1,), False),
    Kind("HTSeq", r"(?i)(gene|feature)?[_ ]?(id)?\t(raw|read)?[_ ]?counts?", (-1,)),
)


@dataclass(frozen=True)
class Quantification:
    kind: Kind
    ids: np.ndarray
    values: Floats  # a row for each of the kind's columns
    lengths: np.ndarray | None
    genes: list[str] | None
    strand: Strand  # `auto` if the file does not say


def kind_of(start: bytes) -> Kind | None:
    lines = start[:100_000].decode("utf-8-sig", "replace").splitlines()
    first = next((line for line in lines if not line.startswith("#")), "")
    return next((kind for kind in KINDS if re.fullmatch(kind.start, first)), None)


def read_quantification(source: Source, encoding: str | None, notes: Notes) -> Quantification:
    data = b"".join(source.chunks(limits.ROWS))
    kind = kind_of(data)
    if kind is None or (
        kind.is_plain
        and (not data.isascii() or b'"' in data or re.match(rb"(?i)gene_?id\t\d", data))
    ):
        ids, counts = parse_plain_counts(read_document(source, data, encoding, notes))
        return Quantification(PLAIN, ids, counts[None], None, None, "auto")
    if kind.start == _SALMON and re.search(r"genes\.sf(\.\w+)?$", source.name):
        kind = SALMON_GENES
    comments = re.match(rb"(?:#.*\n)*", data)
    skipped = (comments[0].count(b"\n") if comments else 0) + kind.has_header
    try:
        text = {0: object, **({} if kind.gene is None else {kind.gene: object})}
        frame = pd.read_csv(
            io.BytesIO(data),
            sep="\t",
            header=None,
            skiprows=skipped,
            dtype=text,
            na_filter=False,
            quoting=3,
        )
    except ValueError as error:
        raise InputError(f"{source.name}: damaged or cut short ({str(error).strip()})") from error
    if frame.shape[1] <= max(kind.values):
        raise InputError(f"{source.name}, line {skipped + 1}: fewer fields than the header has")
    values = np.array(
        [pd.to_numeric(frame.iloc[:, column], errors="coerce") for column in kind.values], float
    )
    for column, is_bad in zip(kind.values, ~((values >= 0) & np.isfinite(values)), strict=True):
        if is_bad.any():
            raise InputError(
                f"{source.name}, line {skipped + is_bad.argmax() + 1}, "
                f"column {column % frame.shape[1] + 1}: "
                f"{quoted(frame.iloc[is_bad.argmax(), column])} "
                "is missing, negative or not a number"
            )
    return Quantification(
        kind,
        frame[0].to_numpy(),
        values,
        None if kind.length is None else frame[kind.length].to_numpy(),
        None if kind.gene is None else frame[kind.gene].tolist(),
        strand_in_comments(data),
    )
