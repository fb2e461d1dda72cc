"""What nbts 0.4.0 wrote still opens, merges and resumes."""

import shutil

from pandas.testing import assert_frame_equal

from nbts_cli import lookup
from tests.conftest import ROOT, nbts, read, table_bytes
from tests.run.test_second_release import JOB
from tests.run.test_second_release import STORED as INPUTS

STORED = ROOT / "tests" / "fixtures" / "format-4"


def test_its_shards_merge_to_its_tables_and_report(tmp_path):
    nbts("merge", STORED / "1", STORED / "2", "-o", tmp_path)
    for name in ("edges.tsv", "genes.tsv", "scores.tsv.gz", "iterations.tsv", "lncrnas.tsv"):
        old = read(STORED / "result" / name)
        assert len(old) > 10 or name == "iterations.tsv"
        assert_frame_equal(read(tmp_path / name)[list(old)], old)
    nbts("report", tmp_path)
    unflagged = read(tmp_path / "edges.tsv").pair_flags.isna().sum()
    assert f"{unflagged} unflagged pairs were found" in (tmp_path / "report.html").read_text()


def test_its_folder_reports_is_looked_up_and_is_complete(tmp_path):
    folder = shutil.copytree(STORED / "result", tmp_path / "result")
    nbts("report", folder)
    call = read(folder / "edges.tsv").iloc[0]
    assert call.lncrna in (folder / "report.html").read_text()
    (found,) = lookup(folder, call.gene, call.lncrna).itertuples()
    assert found.selected and found.score == call.score
    assert f"{found.beta:.6g}" == f"{call.beta:.6g}"
    assert "already complete" in nbts(*JOB, "-o", folder, "--resume", cwd=INPUTS).stderr
    assert table_bytes(folder) == table_bytes(STORED / "result")
