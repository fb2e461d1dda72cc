"""Biotypes, names and positions of genes, and finding a table's IDs among them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

from nbts_cli.errors import counted, some_of
from nbts_cli.notes import Notes
from nbts_cli.tables import biotypes

_VERSIONED = re.compile(r"(ENS[A-Z]*\d+|[NX][MR]_\d+)\.\d+(?:_\d+)?(_PAR_Y)?")
_DECORATED = re.compile(r"^gene[:-]|\|.*|(?<=\d{6})\.\d+$|(?<=\d{9})(\.\d+)?[_ ](?!PAR_Y).*")
# AC000041.8 and RP11-34P13.7 are genes of a clone, and their suffix is no version.
_CLONE = re.compile(r"(?:[A-Z]{1,2}\d{5,6}|[A-Z][A-Za-z\d]*-\w+)\.\d+(?:\|.*)?")
_ALTERNATE = re.compile(
    r"N[TW]_.*|.*_(ALT|FIX|PATCH)|H(G\d|SCHR).*|(KI|GL|KN|KQ|KV|KZ|ML|JH)\d{6}.*"
)
# Parts of one gene are never further apart than these.
LONGEST_INTRON, BETWEEN_TRANSCRIPTS = 2_000_000, 100_000
_STRANDS = {"+": "+", "1": "+", "+1": "+", "plus": "+", "-": "-", "-1": "-", "minus": "-"}


class Locus(NamedTuple):
    """1-based and inclusive. The strand is + or -, if known."""

    chromosome: str
    start: int
    end: int
    strand: str

    @classmethod
    def of(cls, chromosome: str, start: int, end: int, strand: str) -> "Locus":
        if start > end:
            start, end = end, start
        return cls._make((_chromosome(chromosome), start, end, _STRANDS.get(strand.casefold(), "")))


@dataclass(slots=True)
class Feature:
    biotype: str = ""
    name: str = ""
    locus: Locus | None = None
    is_split: bool = False  # its ID is also given to a second place on the chromosome
    references: tuple[str, ...] = ()  # the known genes that an assembled one holds

    def cover(self, part: Locus | None, reach: int = LONGEST_INTRON) -> None:
        """Stretch over one more transcript or exon."""
        if part and self.locus and part.chromosome == self.locus.chromosome:
            if max(part.start - self.locus.end, self.locus.start - part.end) > reach:
                self.is_split = True
                return
            self.locus = self.locus._replace(
                start=min(self.locus.start, part.start), end=max(self.locus.end, part.end)
            )
        self.locus = self.locus or part


def unversioned(gene: str) -> str:
    """Only Ensembl and RefSeq IDs: in SPAC212.11, the part after the dot is not a version."""
    match = _VERSIONED.fullmatch(gene)
    return match[1] + (match[2] or "") if match else gene


def unstyled(gene: str) -> str:
    """Without case, and what tools add to an ID: gene: before it, a version or symbol after."""
    return (
        gene.partition("|")[0] if _CLONE.fullmatch(gene) else _DECORATED.sub("", gene)
    ).casefold()


@cache
def _chromosome(name: str) -> str:
    """chr1, Chr01 and 1 are one chromosome, as are chrM and MT."""
    short = re.sub(r"(?i)^(chromosome|chrom|chr)[_ .]?(?=\w)", "", name).upper()
    return {"M": "MT", "C": "PT"}.get(short) or re.sub(
        r"^0+(?=\d)|(?<=^\d)\.0$|(?<=^\d\d)\.0$", "", short
    )


class Annotation:
    def __init__(
        self,
        name: str,
        features: dict[str, Feature],
        aliases: Iterable[tuple[str, str]] = (),
        transcripts: dict[str, str] | None = None,
    ) -> None:
        self.name, self.features, self.aliases = name, features, list(aliases)
        self.transcripts = transcripts or {}  # each one's gene

    def gene_of(self, transcript: str) -> str | None:
        """GENCODE's sequences carry more after a bar, and versions may differ."""
        bare = transcript.partition("|")[0]
        return self.transcripts.get(bare) or self._by_transcript.get(unversioned(bare))

    @cached_property
    def _by_transcript(self) -> dict[str, str]:
        return {unversioned(transcript): gene for transcript, gene in self.transcripts.items()}

    def find(self, gene: str) -> Feature | None:
        owners = self.owners(gene)
        return self.features[owners[0]] if len(owners) == 1 else None

    def owners(self, gene: str) -> list[str]:
        """By ID, by ID without a version, by name, and then without regard to style."""
        if gene in self.features:
            return [gene]
        stem = re.sub(r"\|.*" if _CLONE.fullmatch(gene) else r"\.\d+$|\|.*", "", gene)
        found = (
            self._by_alias.get(unversioned(gene))
            or ({stem} & self.features.keys())
            or self._by_style.get(unstyled(gene), set())
        )
        return sorted([owner for owner in found if not self._is_listed_again(owner)] or found)

    def _is_listed_again(self, gene: str) -> bool:
        """Genes of X are annotated again on Y, and others on alternate contigs."""
        locus = self.features[gene].locus
        return gene.endswith("_PAR_Y") or bool(locus and _ALTERNATE.fullmatch(locus.chromosome))

    @cached_property
    def _by_alias(self) -> dict[str, set[str]]:
        names = ((feature.name, gene) for gene, feature in self.features.items())
        bare = (
            (unversioned(gene).rsplit(".", 1)[0], gene)
            for gene in self.features
            if not _CLONE.fullmatch(gene)
        )
        return _grouped(chain(self.aliases, names, bare))

    @cached_property
    def _by_style(self) -> dict[str, set[str]]:
        by_name = _grouped(
            (feature.name.casefold(), gene) for gene, feature in self.features.items()
        )
        return by_name | _grouped((unstyled(gene), gene) for gene in self.features)


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    groups: dict[str, set[str]] = {}
    for alias, gene in pairs:
        if alias:
            groups.setdefault(alias, set()).add(gene)
    return groups


def combined(annotations: list[Annotation], notes: Notes) -> Annotation | None:
    """A later file adds genes, and fills in what earlier ones leave open about theirs."""
    for annotation in annotations:
        if split := [gene for gene, feature in annotation.features.items() if feature.is_split]:
            notes.warn(
                f"{annotation.name} gives {counted(len(split), 'gene')} two places far apart on a "
                f"chromosome, of which the first is used: {some_of(split)}"
            )
    if len(annotations) < 2:
        return annotations[0] if annotations else None
    features: dict[str, Feature] = {}
    for annotation in annotations:
        known, disputed = _grouped((unstyled(gene), gene) for gene in features), []
        for gene, feature in annotation.features.items():
            same = known.get(unstyled(gene), ())
            first = features.setdefault(
                gene if gene in features or len(same) != 1 else min(same), feature
            )
            if first.biotype and feature.biotype and _role(first.biotype) != _role(feature.biotype):
                disputed.append(gene)
            first.biotype, first.name = first.biotype or feature.biotype, first.name or feature.name
            first.locus = first.locus or feature.locus
            first.references = first.references or feature.references
        if disputed:
            notes.warn(
                f"{annotation.name} gives {counted(len(disputed), 'gene')} another biotype than an "
                f"earlier --annotation, whose own is kept: {some_of(disputed)}"
            )
    aliases = (
        pair for annotation in annotations for pair in annotation.aliases if pair[1] in features
    )
    transcripts = {
        key: gene for source in annotations[::-1] for key, gene in source.transcripts.items()
    }
    whole = Annotation(
        " + ".join(source.name for source in annotations), features, aliases, transcripts
    )
    for feature in features.values():
        if feature.references and not feature.biotype:
            held = filter(None, map(whole.find, feature.references))
            feature.biotype = biotypes.of_transcripts(feature_held.biotype for feature_held in held)
    return whole


def _role(biotype: str) -> tuple[bool, bool]:
    key = biotypes.key_of(biotype)
    return key in biotypes.CODING, key in biotypes.LNCRNA
