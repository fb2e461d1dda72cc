"""No name is ever given another sample's file or column."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nbts_cli import InputError
from nbts_cli.experiment.file_matching import best_matches
from nbts_cli.experiment.sample_names import match_names, short_names
from nbts_cli.tables.records import records_from_rows
from tests.conftest import nbts, write
from tests.experiment.test_folders import COUNTS, files, loaded

GROUPS = [
    ["wt", "ko"],
    ["CD4+", "CD4-", "CD4"],
    ["p53+/+", "p53+/-", "p53-/-"],
    ["wt+dox", "wt-dox"],
    ["+N", "-N"],
    ["A", "A'"],
]
TIMES = [
    ["0h", "0.5h", "1h", "1.5h", "5h", "15h"],
    ["-1h", "1h", "-2h", "2h", "12h"],
    ["1", "1.5", "5", "11", "1.1"],
    ["0,5h", "5h", "2,5h", "2h"],
]
DECORATIONS = [
    "{name}.txt",
    "GSM{number}_{name}.txt.gz",
    "{name}_S{number}_L001_R1_001.counts",
    "run/{name}_trimmed.bam",
    "lib{number}_{name}_raw.tsv",
]


def by_file(wanted, labels):
    sheet = records_from_rows(["sample"], [[name] for name in wanted], "sheet")
    names = short_names(labels)
    found = best_matches(sheet, names, labels).labels
    files = list(found)
    return {name: files[k] for name, k in match_names(wanted, list(found.values())).items()}


@pytest.mark.parametrize("matcher", [match_names, by_file])
def test_no_name_gets_another_samples_counts(matcher):
    rng, right, possible = np.random.default_rng(0), 0, 0
    for groups, times, decoration, _ in product(GROUPS, TIMES, DECORATIONS, range(4)):
        order = rng.choice([1, -1])
        names = ["_".join(pair[::order]) for pair in product(groups, times)]
        wanted, present = ([name for name in names if rng.random() < 0.7] for _ in range(2))
        labels = [decoration.format(name=name, number=100 + k) for k, name in enumerate(present)]
        found = matcher(wanted, labels) if wanted and labels else {}
        assert {name: present[index] for name, index in found.items()} == {n: n for n in found}
        right, possible = right + len(found), possible + len(set(wanted) & set(present))
    assert right > 0.95 * possible


@pytest.mark.parametrize("matcher", [match_names, by_file])
@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("5h_wt", "0_5h_wt"),
        ("5h_wt", "0-5h_wt"),
        ("wt_1", "wt_1_2"),
        ("wt_1_5", "wt_1.5"),
        ("dox_1", "no_dox_1"),
        ("wt", "wt_h5"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "GSM7_", "lib_"])
def test_a_missing_sample_stays_missing(matcher, name, other, prefix):
    rest = ["a_x", "b_x", "c_x", "d_x"]
    found = matcher([*rest, name], [f"{prefix}{label}.txt" for label in (*rest, other)])
    assert list(found) == rest


@pytest.mark.parametrize(
    ("wanted", "columns"),
    [
        ("1-A 2-A", "X1.A X2.A"),
        ("wt+dox wt", "wt.dox wt"),
        ("wt_0-1 wt_0-2", "wt_0.1 wt_0.2"),
        ("wt_0_1 wt_0_2", "wt.0.1 wt.0.2"),
        ("0.5h 5h", "X0.5h X5h"),
        ("wt_1 wt_2", "GSM1_wt_1_rawCounts GSM2_wt_2_rawCounts"),
        ("a_genes.bam b_genes.bam", "a_lnc.bam b_lnc.bam"),
        ("a_qc.bam b_qc.bam", "a b"),
    ],
)
def test_other_spellings_of_one_name_match(wanted, columns):
    assert list(match_names(wanted.split(), columns.split()).values()) == [0, 1]


@pytest.mark.parametrize(
    ("wanted", "columns"),
    [("CD4-", "CD4. CD4..1"), ("a_day1.bam b_day1.bam", "a_day2.bam b_day2.bam"), ("wt/1", "ko/1")],
)
def test_a_guess_is_no_match(wanted, columns):
    assert match_names(wanted.split(), columns.split()) == {}


def test_columns_match_as_files_do_and_check_shows_each(tmp_path):
    table = write(COUNTS.rename(columns="GSM9_{}_raw".format).iloc[:, ::-1], tmp_path / "table.tsv")
    assert_array_equal(loaded(tmp_path, table)[0].counts, COUNTS[:190])
    given = ["--samples", tmp_path / "sheet.tsv", "--annotation", tmp_path / "genes.tsv"]
    for counts in (table, files(tmp_path, "GSM9_{sample}_raw.txt")):
        lines = nbts("check", counts, *given).stdout.splitlines()
        for sample in COUNTS:
            (line,) = [line for line in lines if line.startswith(f"  {sample} is read from")]
            assert f"GSM9_{sample}_raw" in line


@pytest.mark.parametrize("as_files", [False, True])
def test_samples_that_were_never_counted_can_be_skipped(tmp_path, as_files):
    counted = COUNTS.drop(columns=["wt_3", "wt_7"])
    counts = files(tmp_path, counts=counted) if as_files else write(counted, tmp_path / "table.tsv")
    with pytest.raises(InputError, match=r"lacks 2 samples.*--skip-missing"):
        loaded(tmp_path, counts)
    experiment, said = loaded(tmp_path, counts, skip_missing=True)
    assert_array_equal(experiment.counts, counted[:190])
    assert "warning" in said and "'wt_3', 'wt_7'" in said


@pytest.mark.parametrize("ending", [".out", ".htseq.log", ".summary", ""])
def test_a_samples_file_may_have_any_ending(tmp_path, ending):
    folder = files(tmp_path, "{sample}" + ending)
    (folder / "wt_1.run.log").write_text("started\nfinished\n")
    (folder / "wt_1.txt.summary").write_text("Status\ta\nAssigned\t9\nUnassigned_NoFeatures\t0\n")
    assert_array_equal(loaded(tmp_path, folder)[0].counts, COUNTS[:190])
