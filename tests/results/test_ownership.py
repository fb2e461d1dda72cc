"""No command replaces or deletes a file that nbts did not write."""

import csv
import io
import shutil

import pytest

from nbts_cli.results.ownership import LEDGER
from nbts_cli.results.tables import TableWriter
from tests.conftest import TABLES, nbts
from tests.run.test_first_release import STORED

SELECT = ["select", *TABLES, "--shard", "1/70", "--background", "none"]
CALIBRATE = ["calibrate", *TABLES, "--method", "ss_cv", "--simulations", 10, "--subsamples", 9]
MINE = "my own work\n"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((SELECT, name) for name in ("groups.tsv", "run.json", "checkpoint.log", "lncrna.npz")),
        ([*SELECT, "--format", "csv", "--resume"], "genes.csv"),
        (["merge", STORED / "1", STORED / "2"], "edges.tsv"),
        (["simulate"], "samples.tsv"),
        (CALIBRATE, "calibration.tsv"),
        (CALIBRATE, "calibration.svg"),
    ],
)
def test_a_users_file_stops_the_command_before_any_work(tmp_path, command, name):
    (tmp_path / name).write_text(MINE)
    (message,) = nbts(*command, "--out", ".", cwd=tmp_path, status=2).stderr.splitlines()
    assert name in message and {p.name: p.read_text() for p in tmp_path.iterdir()} == {name: MINE}


@pytest.mark.parametrize("name", ["report.html", "scores.svg"])
def test_the_report_and_its_figures_too(tmp_path, name):
    folder = shutil.copytree(STORED / "1", tmp_path / "result")
    (folder / name).write_text(MINE)
    assert name in nbts("report", folder, "--figures", folder, status=2).stderr
    assert (folder / name).read_text() == MINE


def test_reruns_replace_only_their_own(tmp_path):
    kept = [
        tmp_path / name for name in ("genes.csv", "report.html", "decoys.tsv", ".lock", ".staging")
    ]
    for path in kept:
        path.write_text(MINE)
    for seed in (1, 2):
        nbts(*SELECT, "--seed", seed, "-o", tmp_path)
    assert {path.read_text() for path in kept} == {MINE}
    (tmp_path / "edges.tsv").write_text((tmp_path / "edges.tsv").read_text() + "my note\n")
    assert "edges.tsv" in nbts(*SELECT, "-o", tmp_path, status=2).stderr


def test_an_earlier_results_other_files_go(tmp_path):
    folder = shutil.copytree(STORED / "1", tmp_path / "result")
    nbts(*SELECT, "--format", "csv", "-o", folder)
    assert not list(folder.glob("*.tsv*")) and (folder / "edges.csv").exists()


@pytest.mark.parametrize("command", [["simulate", "--genes", 3], CALIBRATE])
def test_files_from_before_the_ledger_are_known_by_their_content(tmp_path, command):
    nbts(*command, "-o", tmp_path)
    (tmp_path / LEDGER).unlink()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    nbts(*command, "--seed", 1, "-o", tmp_path)
    assert any(path.read_bytes() != content for path, content in before.items())


@pytest.mark.parametrize(("table_format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_text_stays_one_cell_whatever_it_holds(table_format, delimiter):
    texts = [f"a{chr(code)}=1+1" for code in (*range(32), 0x7F, 0x85, 0x2028, 44, 34)]
    stream = io.StringIO()
    TableWriter(stream, table_format, ["name", "n"]).write(
        [text, 1] for text in [*texts, " =1", "\r=1"]
    )
    rows = list(csv.reader(stream.getvalue().splitlines(), delimiter=delimiter))[1:]
    assert [row[1:] for row in rows] == [["1"]] * (len(texts) + 2) and rows[13][0] == "a\\r=1+1"
    assert table_format == "tsv" or [row[0][0] for row in rows[-2:]] == ["'", "'"]


@pytest.mark.parametrize(("table_format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_a_row_is_written_alike_whatever_rows_stand_beside_it(table_format, delimiter):
    texts = ["plain", "", None, "a,b", 'a"b', "a\tb", "a\nb", "=1", "β"]
    rows = [[text, number] for text in texts for number in (None, 1, -0.0, 1e-7, True)]
    together, alone = io.StringIO(), io.StringIO()
    TableWriter(together, table_format).write(rows)
    for row in rows:
        TableWriter(alone, table_format).write([row])
    assert alone.getvalue() == together.getvalue()
    read = list(csv.reader(alone.getvalue().splitlines(), delimiter=delimiter))
    assert [number for _, number in read] == ["NA", "1", "0", "1e-07", "true"] * len(texts)
