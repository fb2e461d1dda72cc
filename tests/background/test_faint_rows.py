"""A few reads are no evidence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nbts_cli import InputError, combine, lookup
from nbts_cli.background.tails import Shapes, corrected_z
from nbts_cli.experiment.gene_profiles import log_expression
from nbts_cli.kernels.z_scale import as_z
from tests.conftest import ROOT, nbts, pair_set, read
from tests.experiments import on_chromosomes, shared_trends, with_faint_rows
from tests.studies.conftest import stored


def shapes(*rows):
    rows = np.array(rows, float)
    return Shapes.of_samples(rows - rows.mean(axis=1, keepdims=True))


def test_shapes_are_scipys_unless_a_normal_row_could_show_them(rng):
    spiky = rng.lognormal(0, 1.5, (5, 2000))
    assert_allclose(shapes(*spiky).skewness, stats.skew(spiky, axis=1), rtol=0.001)
    assert_allclose(shapes(*spiky).kurtosis, stats.kurtosis(spiky, axis=1), rtol=0.001)
    for samples in (6, 15, 200):
        assert 0.9 < np.mean(shapes(*rng.normal(size=(2000, samples))).skewness == 0) < 0.98


def test_z_stays_if_either_row_is_normal():
    z, spike = np.linspace(-12, 12, 25), shapes(np.arange(100) == 0)
    normal = Shapes(np.zeros(1), np.zeros(1))
    assert_allclose(corrected_z(z, spike, normal, 100), z, atol=1e-4)


@pytest.mark.parametrize(("first", "second", "both"), [(3, 5, 2), (10, 10, 5), (20, 8, 6)])
def test_the_corrected_z_is_as_rare_as_the_overlap_of_two_sparse_rows(first, second, both):
    samples = np.arange(200)
    x, y = samples < first, (samples >= first - both) & (samples < first - both + second)
    z = as_z(np.corrcoef(x, y)[0, 1:], 199)
    exact = stats.norm.isf(stats.hypergeom.sf(both - 1, 200, first, second))
    assert z > exact + 2
    assert corrected_z(z, shapes(x), shapes(y), 200) == pytest.approx(exact, abs=0.6)


def test_a_row_of_zeros_does_not_follow_the_depth():
    factors = np.array([0.5, 1, 2, 4])
    assert np.ptp(log_expression(np.zeros(4), factors)) == 0
    counts = np.array([0, 3, 10, 7])
    assert np.ptp(log_expression(counts, factors) - log_expression(counts, 1e6 * factors)) < 1e-12


@pytest.mark.parametrize("options", [{"fdr": 0.1}, {}])
def test_faint_rows_make_no_pairs_and_regulators_stay(monkeypatch, options):
    data = with_faint_rows(shared_trends(regulated=40))
    results = data.select(**options)
    assert results.edges.gene.str.startswith("faint").sum() <= 2 and results.groups.empty
    clean = shared_trends(regulated=40)
    assert data.rates(results)[1] >= clean.rates(clean.select(**options))[1] - 0.03 >= 0.7
    monkeypatch.setattr("nbts_cli.scan.genome.corrected_z", lambda z, *_: z)
    assert data.select(**options).edges.gene.str.startswith("faint").sum() >= 10


def test_faint_rows_make_no_pairs_in_combined_studies_nor_as_decoys(tmp_path):
    studies = [with_faint_rows(shared_trends(seed, regulated=40), seed) for seed in (1, 2)]
    for data in studies:
        data.annotation = None
    found = combine([stored(data, tmp_path / str(id(data)), fdr=0.1) for data in studies])
    assert found.edges.gene.str.startswith("faint").sum() <= 2
    assert len(pair_set(found.edges) & studies[0].truth) >= 36
    assert studies[0].select(fdr=0.1, decoys=2).run["totals"]["decoys"]["decoy_calls"] <= 4


def test_a_faint_neighbour_is_still_called_and_a_faint_gene_is_flagged(rng):
    data = on_chromosomes()
    level = rng.lognormal(0, 1, 24)
    data.counts.loc["g000"], data.lncrna.loc["l000"] = rng.poisson([300 * level, 2 * level])
    level = rng.lognormal(0, 1, 24)
    data.counts.loc["g005"], data.lncrna.loc["l001"] = rng.poisson([3 * level, 300 * level])
    flags = data.select(fdr=0.1, annotation=data.annotation).edges.set_index("gene").pair_flags
    assert flags["g000"] == flags["g005"] == "low_counts" and pd.isna(flags["g010"])


def test_a_lncrna_with_reads_in_two_samples_is_skipped_only_in_a_background(tmp_path):
    data = on_chromosomes()
    data.lncrna.loc["l002"] = np.r_[5, 9, np.zeros(22, int)]
    allowed = pd.DataFrame([*data.truth, ("g000", "l002")], columns=["gene", "lncrna"])
    results = data.select(fdr=0.1, annotation=data.annotation, candidates=allowed)
    assert "1 lncRNA skipped (fewer than three counts are above zero): 'l002'" in str(results.run)
    assert results.genes.set_index("gene").status["g010"] == "no_candidates"
    assert len(pair_set(results.edges)) >= 36 and pair_set(results.edges) <= data.truth
    assert (results.edges.distance == 500).all()
    assert "l002" in set(data.select(background="none", genes=["g000"]).lncrnas.lncrna)
    with pytest.raises(InputError, match="fewer than three counts"):
        lookup(stored(data, tmp_path / "run"), "g010", "l002")


def test_two_reads_name_no_silencer(tmp_path):
    case = ROOT / "tests" / "fixtures" / "cases" / "silencer-of-two-reads"
    job = [case / "counts.tsv.gz", "--annotation", case / "genes.tsv.gz", "--no-time"]
    assert "may silence" not in nbts("select", *job, "--fdr", 0.1, "-o", tmp_path).stderr
    assert read(tmp_path / "regions.tsv").lncrna.isna().all()
