"""Distances, relations and shared reads."""

import io

import numpy as np
import pytest

from nbts_cli.experiment.positions import (
    Neighbourhoods,
    distance,
    gene_spacing,
    may_be_same_transcript,
    relation,
    side,
)
from nbts_cli.tables.annotation import Locus
from tests.conftest import nbts, read
from tests.experiments import placed, shared_trends

FLIPPED = {"+": "-", "-": "+", "": ""}


@pytest.mark.parametrize(
    ("strands", "start", "expected", "between"),
    [
        (("+", "-"), 2000, "antisense", 0),
        (("+", "+"), 1500, "sense_overlap", 0),
        (("+", ""), 1500, "overlap", 0),
        (("-", "+"), 2001, "divergent", 0),
        (("+", "-"), 2501, "convergent", 500),
        (("+", "+"), 2501, "tandem", 500),
        (("", ""), 2501, "near", 500),
        (("+", "-"), 502_001, "distant", 500_000),
    ],
)
def test_relations_hold_on_both_strands_and_both_sides(strands, start, expected, between):
    pair = [Locus("1", 1000, 2000, strands[0]), Locus("1", start, start + 300, strands[1])]
    mirrored = [Locus("1", 10**7 - end, 10**7 - begin, FLIPPED[s]) for _, begin, end, s in pair]
    for first, second in (pair, pair[::-1], mirrored, mirrored[::-1]):
        assert (relation(first, second, 3000), distance(first, second)) == (expected, between)


def test_other_chromosomes_and_unknown_places():
    here, there = Locus("1", 1, 9, "+"), Locus("2", 1, 9, "+")
    assert (relation(here, there, 3000), distance(here, there)) == ("trans", None)
    assert relation(here, None, 3000) is None


@pytest.mark.parametrize(("step", "spacing"), [(2100, 2000), (52_000, 50_000)])
def test_the_spacing_is_the_genomes(step, spacing):
    assert (
        gene_spacing(Locus(c, i * step, i * step + 9, "") for c in "12" for i in range(9))
        == spacing
    )


@pytest.mark.parametrize("kind", ["gtf", "gff3", "tsv"])
def test_every_format_gives_the_columns(tmp_path, kind):
    data = shared_trends(genes=4, regulated=2, beta=2, trend=0)
    table = placed(data, lambda number: 0).assign(
        strand=lambda t: np.where(t.gene_id == "l000", "-", "+")
    )
    attributes = {"gtf": 'gene_id "{}"; gene_biotype "{}";', "gff3": "ID={};biotype={}"}.get(kind)
    text = table.to_csv(sep="\t", index=False)
    if attributes:
        text = "".join(
            f"1\tx\tgene\t{r.start}\t{r.end}\t.\t{r.strand}\t.\t"
            f"{attributes.format(r.gene_id, r.biotype)}\n"
            for r in table.itertuples()
        )
    (tmp_path / kind).write_text(text)
    pairs = read(
        io.StringIO(
            nbts("select", *data.arguments(tmp_path), "--annotation", tmp_path / kind).stdout
        )
    )
    found = pairs.set_index(["gene", "lncrna"])[["distance", "relation"]]
    assert found.loc[[("g000", "l000"), ("g001", "l001")]].to_numpy().tolist() == [
        [500, "convergent"],
        [6500, "tandem"],
    ]


@pytest.mark.parametrize("method", ["ss_cv", "bayes"])
def test_shared_reads_are_flagged_and_honest_overlaps_are_not(rng, method):
    data = shared_trends(genes=100, regulated=1, beta=1.5)
    for number, share in ((1, 1.0), (2, 0.8), (3, 1.0)):
        data.lncrna.iloc[number] = rng.binomial(data.counts.iloc[number], share) + rng.poisson(
            1, 24
        )
    annotation = placed(data, lambda number: number)
    annotation.loc[annotation.gene_id.isin(["l000", "l001", "l002"]), "start"] -= 1000
    results = data.select(method=method, annotation=annotation, genes=list(data.counts.index[:4]))
    flags = results.edges.set_index(["gene", "lncrna"]).pair_flags.fillna("")
    assert ["shared_reads" in flags[f"g00{i}", f"l00{i}"] for i in range(4)] == [
        False,
        True,
        True,
        False,
    ]
    assert results.run["totals"]["pair_flags"]["shared_reads"] == 2


@pytest.mark.parametrize(
    ("start", "end", "place", "is_same"),
    [
        (12_000, 13_000, "within", True),
        (9000, 21_000, "spans", True),
        (9000, 11_000, "upstream", True),
        (9000, 9861, "upstream", True),
        (8000, 8998, "upstream", False),
        (21_001, 22_000, "downstream", True),
        (21_002, 22_000, "downstream", False),
    ],
)
def test_side_and_same_transcript_follow_the_genes_strand(start, end, place, is_same):
    pair = [Locus("1", 10_000, 20_000, "+"), Locus("1", start, end, "+")]
    mirrored = [Locus("1", 10**7 - stop, 10**7 - begin, "-") for _, begin, stop, _ in pair]
    for gene, lncrna in (pair, mirrored):
        assert (side(gene, lncrna), may_be_same_transcript(gene, lncrna, 3000)) == (place, is_same)
        assert not may_be_same_transcript(gene, lncrna._replace(strand=FLIPPED[gene.strand]), 3000)
    assert side(pair[0], pair[1]._replace(chromosome="2")) is None


def test_all_pairs_at_once_are_those_of_each_gene(rng):
    genes, lncrnas = (
        [Locus(str(s % 3), s, s + 50, "+") if s % 7 else None for s in rng.integers(9000, size=n)]
        for n in (900, 200)
    )
    around = Neighbourhoods(lncrnas)
    each = [
        (row, *pair)
        for row, g in enumerate(genes)
        for pair in zip(*around.within(g, 99), strict=True)
    ]
    assert each and list(zip(*around.pairs(genes, 99), strict=True)) == each


@pytest.mark.parametrize("background", ["learn", "none"])
def test_pairs_that_mean_little_are_flagged(rng, background):
    data = shared_trends(genes=100, regulated=2, beta=1.5, trend=0)
    donor = np.repeat([1, 4, 12], 8)
    data.lncrna.loc["l002"] = rng.poisson(200 * donor)
    data.counts.loc["g002"] = rng.poisson(300 * donor)
    annotation = placed(data, lambda number: number)
    annotation.loc[annotation.gene_id.isin(["l001", "l002"]), "strand"] = "-"
    edges = data.select(fdr=0.1, background=background, annotation=annotation).edges[:3]
    assert edges.pair_flags.fillna("").tolist() == ["same_transcript", "", "between_series"]
    assert edges.side.tolist() == ["downstream"] * 3
