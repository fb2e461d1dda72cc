"""Finding a row by its ID or name."""

import pytest

from nbts_cli.experiment.candidates import looked_up, rows_by_label, rows_with_label

IDS = ["ENSG00000000001.5", "ENSG00000000001.5_PAR_Y", "gene:Abc", "SPAC212.11", "TWIN", "x"]
NAMES = ["TWIN", "SHOX", "SHOX", "", "abc", "Abc"]


@pytest.mark.parametrize(
    ("label", "rows"),
    [
        ("ENSG00000000001.9", [0]),
        ("ENSG00000000001_PAR_Y", [1]),
        ("TWIN", [4]),
        ("SHOX", [1, 2]),
        ("Abc", [5]),
        ("spac212.11", [3]),
        ("SPAC212", []),
        ("", []),
    ],
)
def test_one_label_finds_the_rows_that_the_whole_index_finds(label, rows):
    assert rows_with_label(IDS, NAMES, label) == rows
    assert looked_up(rows_by_label(IDS, NAMES), label) == rows
