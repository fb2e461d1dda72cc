"""Looking up any pair."""

import io

import pytest
from numpy.testing import assert_allclose

from nbts_cli import InputError, lookup
from tests.conftest import ROOT, nbts, read
from tests.studies.conftest import stored, study


def test_a_call_keeps_its_numbers_and_comes_first(folders):
    edge = read(folders[0] / "edges.tsv").nlargest(1, "score").iloc[0]
    rows = read(io.StringIO(nbts("lookup", folders[0], "--gene", edge.gene).stdout))
    columns = ["lncrna", "beta", "beta_se", "score", "distance", "relation", "side"]
    assert rows.iloc[0][columns].tolist() == edge[columns].tolist()
    assert rows["rank"].tolist() == list(range(1, 151)) and rows.score.is_monotonic_decreasing
    one = lookup(folders[0], edge.gene, rows.lncrna[40])
    assert (len(one), one["rank"][0], one.selected[0]) == (1, 41, False)
    assert_allclose(one.beta, rows.beta[40], rtol=1e-5)
    nbts("lookup", folders[0], status=2)


def test_intervals_cover_the_truth_of_pairs_that_are_not_called(folders):
    rows = lookup(folders[1], lncrna="l140")
    assert len(rows) == 300 and 0.92 < ((rows.beta_low < 0) & (rows.beta_high > 0)).mean() < 0.995


def test_it_says_why_one_is_missing(tmp_path):
    data = study(1)
    data.counts.loc["g299"], data.lncrna.loc["l149"] = 0, [0, 1] * 12
    data.annotation["gene_name"] = data.annotation.gene_id.map(
        {"g000": "SOX2", "l000": "SOX2-OT", "g001": "twin", "g002": "twin"}
    )
    folder = stored(data, tmp_path / "run", min_lncrna_mean=5, fdr=0.1)
    assert lookup(folder, "SOX2", "SOX2-OT").iloc[0, :2].tolist() == ["g000", "l000"]
    for arguments, message in (
        ({"gene": "g299"}, "every count is zero"),
        ({"lncrna": "l149"}, "mean below 5"),
        ({"lncrna": "sox2ot"}, "The nearest: 'SOX2-OT'"),
        ({"gene": "SOX2-OT"}, "give it as --lncrna"),
        ({"gene": "twin"}, "names 'g001', 'g002'"),
    ):
        with pytest.raises(InputError, match=message):
            lookup(folder, **arguments)


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_folders_of_earlier_releases_answer(release):
    folder = ROOT / "tests" / "fixtures" / release / "result"
    edge = read(folder / "edges.tsv").iloc[0]
    rows = lookup(folder, edge.gene)
    assert rows.lncrna[0] == edge.lncrna and rows.beta[0] == pytest.approx(edge.beta, rel=1e-5)
    assert (rows.beta_se > 0).all()
