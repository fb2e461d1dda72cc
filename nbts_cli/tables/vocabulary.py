"""The names that counting tools give to rows and columns that are not genes or samples."""

import re

from nbts_cli.tables.document import header_key

GENE_ID_KEYS = {"geneid", "ensemblgeneid", "ensemblid", "featureid", "targetid", "trackingid"}
TRANSCRIPT_KEYS = (
    "transcriptid",
    "tx",
    "txid",
    "txname",
    "transcript",
    "ensembltranscriptid",
    "transcriptstableid",
    "targetid",
)
GENE_NAME_KEYS = {"genename", "genesymbol", "symbol", "externalgenename", "hgncsymbol"}

_ANNOTATION = re.compile(
    r"(gene|transcript|tx|exon|exonic|feature|effective|eff|mean|median|avg|average|total|cds|merged"
    r"|union|coding)*(length|len|width|size)(in)?(bp|kb|nt)?"
    r"|(gene|tx|transcript|chrom)(start|end|stop)(bp|position|pos)?|(start|end|stop)(position|pos|bp)"
    r"|(gene|tx|transcript)?(chr|chrom|chromosome(name)?|seqnames?|seqid|strand|locus|location)"
    r"|position|coordinates?|scaffold|contig|(tf)?family|taxonomy|taxon(id)?|(go|ko|kegg|pfam|ec)(id|terms?)"
    r"|(percent(age)?|pct)?(gene)?gc(content|percent|pct)?|(n|num)?exons?(count|number)?"
    r"|(ncbi|entrez|hgnc|ensembl|refseq|mgi|tax)(gene)?(id)?|(gene|transcript)?(bio)?type"
    r"|(gene|transcript|tx)(ids?)?|(gene)?(description|name|symbol|version)|id|index"
    r"|basemean|log2?(fc|foldchange|cpm)|foldchange|lfcse|stat|aveexpr|pval(ue)?|padj|qval(ue)?|fdr"
    r"|(row)?(total|sum|mean|average|median)s?(counts?|reads)?"
)
_COORDINATES = {"start", "end", "stop"}
_SUMMARY_ROW = re.compile(
    r"(__|X__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|__[a-z_]+"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|(grand |col(umn)? ?)?(total|sum)s?:?",
    re.IGNORECASE,
)
_DESIGN_ROW = re.compile(
    r"time(s|points?)?(in)?(h|hrs?|hours?|mins?|minutes|s|sec|d|days?|weeks?|hpi|dpi)?|hours?|minutes|days?|weeks?|hpi|dpi|zt"
    r"|(bio(logical)?)?replicates?|batch|condition|treatment|group|genotype|donor|lane|series"
    r"|sample(id|name|type)?|(library|lib)size|(size|norm)factors?|rin|(total|mapped)(reads|counts)"
)
_METADATA = re.compile(
    r"age|sex|gender|(body)?weight|bmi|dose|temperature|tissue|strain|celltype|cellline|patient(id)?"
    r"|subject(id)?|individual|rep|run|plate|date|stage|class|label|status|diagnosis|phenotype|od(600)?"
)
_NORMALISED = re.compile(r"(?<![a-z])(tpm|fpkm|rpkm|cpm)$|^(tpm|fpkm|rpkm|cpm)(?![a-z])", re.I)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}(-\d+)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d( .*)?|\d\d?/\d\d?/\d{{2,4}}",
    re.I,
)


def is_annotation(name: str) -> bool:
    return bool(_ANNOTATION.fullmatch(header_key(name)))


def annotation_columns(names: list[str]) -> list[bool]:
    keys = [header_key(name) for name in names]
    found = [is_annotation(key) for key in keys]
    # Samples can be called start and end too, but coordinates sit side by side.
    for index in range(len(keys) - 1):
        if keys[index] == "start" and keys[index + 1] in _COORDINATES:
            found[index] = found[index + 1] = True
    return found


def is_about_samples(label: str) -> bool:
    """A row that describes the samples, such as their times."""
    return bool(_DESIGN_ROW.fullmatch(header_key(label)))


def is_metadata(label: str) -> bool:
    """A column that describes the samples, in a table that has them in rows."""
    return is_about_samples(label) or bool(_METADATA.fullmatch(header_key(label)))


def is_summary_row(label: str) -> bool:
    return bool(_SUMMARY_ROW.fullmatch(label))


def is_no_feature_row(label: str) -> bool:
    return label.casefold().endswith(("no_feature", "nofeature")) and is_summary_row(label)


def is_normalised_column(name: str) -> bool:
    return bool(_NORMALISED.search(name))


def looks_like_date(label: str) -> bool:
    return bool(_DATE.fullmatch(label))


def is_one_quantification(names: list[str]) -> bool:
    """Salmon's quant.sf, kallisto's abundance.tsv or RSEM's results for one sample."""
    keys = set(map(header_key, names))
    return "tpm" in keys and bool(keys & {"numreads", "estcounts", "expectedcount"})
