"""Biotypes, names and positions of genes, from GTF, GFF3 or a table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote

from nbts_cli.errors import InputError, quoted
from nbts_cli.notes import Notes
from nbts_cli.tables import limits
from nbts_cli.tables.document import header_key, read_document
from nbts_cli.tables.records import Records, parse_records
from nbts_cli.tables.source import Source

CODING_BIOTYPES = {"proteincoding", "proteincodinggene", "coding", "mrna"}
LNCRNA_BIOTYPES = {
    *("lncrna", "lncrnagene", "lincrna", "lincrnagene", "longnoncoding", "longnoncodingrna"),
    *("antisense", "antisenserna", "antisenselncrna", "senseintronic", "senseoverlapping"),
    *("processedtranscript", "3primeoverlappingncrna", "bidirectionalpromoterlncrna"),
    *("macrolncrna", "noncoding"),
}
_BIOTYPE = ("biotype", "gene_biotype", "gene_type")
_TABLE_COLUMNS = {
    "gene_id": ("gene_id", "ensembl_gene_id", "gene_stable_id", "gene"),
    "biotype": _BIOTYPE,
}
_FEATURE_LINE = re.compile(
    rb"^[^#\t\r\n][^\t\r\n]*(\t[^\t\n]*){2}\t\d+\t\d+\t[^\t\n]*\t[-+.?]\t", re.M
)
_GTF_ATTRIBUTE = re.compile(r'(\w+) +(?:"([^"]*)"|([^;\s]+))')
_GTF_GENE = re.compile(r'gene_id +"?([^";]*)')
_VERSIONED = re.compile(r"(ENS[A-Z]*\d+|[NX][MR]_\d+)\.\d+(?:_\d+)?(_PAR_Y)?")
_STRANDS = {"+": "+", "1": "+", "-": "-", "-1": "-"}


@dataclass
class Feature:
    biotype: str
    name: str = ""
    chromosome: str = ""
    start: int = 0
    end: int = 0
    strand: str = ""  # + or -, if known

    @property
    def locus(self) -> "Locus | None":
        return (
            Locus(self.chromosome, self.start, self.end, self.strand) if self.chromosome else None
        )


class Locus(NamedTuple):
    """1-based and inclusive."""

    chromosome: str
    start: int
    end: int
    strand: str


def unversioned(gene: str) -> str:
    """Only Ensembl and RefSeq IDs: in SPAC212.11, the part after the dot is not a version."""
    match = _VERSIONED.fullmatch(gene)
    return match[1] + (match[2] or "") if match else gene


class Annotation:
    def __init__(
        self, name: str, features: dict[str, Feature], aliases: Iterable[tuple[str, str]]
    ) -> None:
        self.name, self.features = name, features
        names = ((feature.name, gene) for gene, feature in features.items())
        bare = ((unversioned(gene).rsplit(".", 1)[0], gene) for gene in features)
        owners: dict[str, set[str]] = {}
        for alias, gene in chain(aliases, names, bare):
            owners.setdefault(alias, set()).add(gene)
        self._by_alias = {a: features[min(g)] for a, g in owners.items() if a and len(g) == 1}

    def find(self, gene: str) -> Feature | None:
        """By ID, then by ID without a version, then by a name that only one gene has."""
        return (
            self.features.get(gene)
            or self._by_alias.get(unversioned(gene))
            or self.features.get(re.sub(r"\.\d+$|\|.*", "", gene))
        )


def read_annotation(source: Source, encoding: str | None, notes: Notes) -> Annotation:
    chunks = source.chunks(limits.FEATURE_LINES)
    first = next(chunks, b"")
    if _FEATURE_LINE.search(first) or first.startswith(b"##gff"):
        return _from_features(source.name, _lines(chain([first], chunks)))
    data = source.gather(chain([first], chunks), limits.TEXT_CELLS)
    document = read_document(source, data, encoding, notes)
    return annotation_from_table(parse_records(document, _TABLE_COLUMNS))


def annotation_from_table(records: Records) -> Annotation:
    gene, biotype = (records.column(spellings) for spellings in _TABLE_COLUMNS.values())
    name = records.find(("gene_name", "symbol", "gene_symbol", "external_gene_name", "name"))
    chromosome = records.find(
        ("chromosome", "chrom", "chr", "seqname", "seqnames", "chromosome_name")
    )
    start = records.find(("start", "start_position", "gene_start_bp"))
    end = records.find(("end", "end_position", "gene_end_bp"))
    strand = records.find(("strand",))
    features: dict[str, Feature] = {}
    for row, cells in enumerate(records.rows):
        feature = Feature(cells[biotype], "" if name is None else cells[name])
        if not (chromosome is None or start is None or end is None or cells[start] in ("", "NA")):
            feature.chromosome = cells[chromosome]
            feature.strand = "" if strand is None else _STRANDS.get(cells[strand].casefold(), "")
            feature.start, feature.end = sorted(
                _coordinate(cells[c], records.place(row, c)) for c in (start, end)
            )
        if header_key(features.setdefault(cells[gene], feature).biotype) != header_key(
            feature.biotype
        ):
            raise InputError(
                f"{records.place(row, biotype)}: a second biotype for {quoted(cells[gene])}"
            )
    return Annotation(records.name, features, ())


def _coordinate(text: str, place: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}(\.0)?|[0-9](\.[0-9]+)?e\+?0?[0-9]", text):
        raise InputError(f"{place}: {quoted(text)} is not a position")
    return int(float(text))


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    rest = b""
    for chunk in chunks:
        whole, found, rest = (rest + chunk).rpartition(b"\n")
        if found:
            yield from whole.decode("utf-8-sig", "replace").split("\n")
    yield rest.decode("utf-8", "replace")


def _from_features(name: str, lines: Iterator[str]) -> Annotation:
    features: dict[str, Feature] = {}
    described: set[str] = set()  # by a gene line, so that its transcripts add nothing
    aliases: list[tuple[str, str]] = []
    for number, line in enumerate(lines, 1):
        if line.startswith("##FASTA"):
            for _ in lines:  # the checksum covers the whole file
                pass
        if line.startswith("#") or not line.strip():
            continue
        fields = line.split("\t", 8)
        if len(fields) < 9:
            raise InputError(
                f"{name}, line {number}: {len(fields)} fields, where GTF and GFF3 have 9"
            )
        is_gene, gtf_gene = fields[2].endswith("gene"), _GTF_GENE.search(fields[8])
        if not is_gene and (not gtf_gene or gtf_gene[1] in described):
            continue
        attributes = _attributes(fields[8], is_gtf=bool(gtf_gene))
        own_id = attributes.get("ID", "")
        gene = attributes.get("gene_id") or re.sub("^gene[:-]", "", own_id)
        start, end = (
            _coordinate(fields[c], f"{name}, line {number}, column {c + 1}") for c in (3, 4)
        )
        biotype = next(
            (attributes[key] for key in (*_BIOTYPE, "locus_type") if key in attributes), ""
        )
        symbol = next(
            (attributes[key] for key in ("gene_name", "Name", "gene") if key in attributes), ""
        )
        feature = features.setdefault(
            gene, Feature(biotype, symbol, fields[0], start, end, _STRANDS.get(fields[6], ""))
        )
        limits.check(name, len(features), limits.GENES, "genes")
        feature.biotype = feature.biotype or biotype
        if feature.chromosome == fields[0]:
            feature.start, feature.end = min(feature.start, start), max(feature.end, end)
        if is_gene:
            feature.biotype = feature.biotype or fields[2]
            described.add(gene)
            aliases += [
                (alias, gene) for alias in (own_id, *re.findall(r"GeneID:(\d+)", fields[8]))
            ]
    features.pop("", None)
    if not features:
        raise InputError(f"{name}: no genes; expected gene lines, or a gene_id attribute")
    return Annotation(name, features, aliases)


def _attributes(text: str, is_gtf: bool) -> dict[str, str]:
    if is_gtf:
        return {key: inside or bare for key, inside, bare in _GTF_ATTRIBUTE.findall(text)}
    pairs = (item.strip().partition("=") for item in text.split(";"))
    return {key: unquote(value) for key, _, value in pairs}
