"""What nbts 0.2.0 wrote still opens, merges and resumes."""

import re
import shutil

from pandas.testing import assert_frame_equal

from tests.conftest import ROOT, nbts, read, table_bytes

STORED = ROOT / "tests" / "fixtures" / "format-2"
JOB = ["select", "all.tsv", "--annotation", "genes.tsv", "--samples", "sheet.tsv", "--fdr", 0.1]


def test_its_shards_merge_to_its_pairs_and_report(tmp_path):
    nbts("merge", STORED / "1", STORED / "2", "-o", tmp_path)
    old, new = read(STORED / "result" / "edges.tsv"), read(tmp_path / "edges.tsv")
    kept = ["gene", "lncrna", "score", "q_value", "relation"]
    assert len(old) > 10 and list(new)[: old.shape[1]] == list(old)
    assert_frame_equal(new[kept], old[kept])
    assert ((new.beta - old.beta).abs() < old.beta_se).all()
    nbts("report", tmp_path)
    assert old.lncrna[0] in (tmp_path / "report.html").read_text()


def test_its_folder_reports_and_is_complete(tmp_path):
    folder = shutil.copytree(STORED / "result", tmp_path / "result")
    nbts("report", folder)
    page, edges = (folder / "report.html").read_text(), read(folder / "edges.tsv")
    assert f"{edges.pair_flags.isna().sum()} unflagged pairs were found" in page
    assert sum(map(int, re.findall(r'"number">(?:<b>)?(\d+)', page))) == len(edges) == 24
    assert "already complete" in nbts(*JOB, "-o", folder, "--resume", cwd=STORED).stderr
    assert table_bytes(folder) == table_bytes(STORED / "result")
