"""Each invented case gives the result that its case.md asks for."""

import re
import shlex

import pytest
from typer.testing import CliRunner

from nbts_cli import NbtsError
from nbts_cli.cli.main import app
from tests.conftest import ROOT

CASES = ROOT / "tests" / "fixtures" / "cases"
FOUR_AND_TWO = "4 coding genes and 2 lncRNAs"
IN_ORDER = "libA ({}), libB ({}), libC ({}), libD ({}), libE ({}), libF ({})"
EXPECTED = {
    "araport-antisense": ["3 coding genes and 3 lncRNAs"],
    "cis-lncrna-missing-position": ["warning: 1 of 2 lncRNAs with no position", "'lnA2'"],
    "condition-ignored-series": ["salt, 4 samples: libA (0), libB (2)", "water, 4 samples"],
    "condition-replicate-sheet": [
        "8 samples in 4 series",
        "water_2, 2 samples: libF (0), libH (6)",
    ],
    "day-hyphen-reversed": [IN_ORDER.format(0, 1, 3, 7, 14, 28)],
    "failed-library": ["warning: sample 'libD'", "--samples sheet"],
    "feelnc-candidates": ["2 candidate pairs"],
    "flybase-gtf": [FOUR_AND_TWO],
    "gffread-transcript-biotype": [FOUR_AND_TWO],
    "ids-in-last-column": ["4 genes × 8 samples", "2 genes × 8 samples"],
    "long-format": ["long form", "4 genes × 8 samples", "2 genes × 8 samples"],
    "no-biotype-gtf": ["error:", "gives no biotypes", "gene_id and biotype", "separate LNCRNA"],
    "novel-lncrna-no-biotype": [
        "warning: 2 genes with no biotype",
        "'lnA1', 'lnA2'",
        "--lncrna-biotype none",
    ],
    "par-y-symbols": [FOUR_AND_TWO],
    "positions-thousands": [FOUR_AND_TWO],
    "shared-baseline": ["cut, 4 samples: base (0)", "sham, 4 samples: base (0)", "7 samples in 2"],
    "sra-run-table-sheet": ["SRR900000 (0), SRR900001 (1)", "SRR900005 (24)"],
    "stray-cell": ["error:", "CQ1048576"],
    "suggested-sheet-minutes": ["wt_0m\t0m\twt\nwt_15m\t15m\twt\nwt_30m\t30m\twt\nwt_1h\t1h\twt"],
    "table-taken-for-gtf": [FOUR_AND_TWO],
    "time-row-as-gene": ["8 candidate pairs", "row 'Time (h)'", "791"],
    "time-unit-column": [IN_ORDER.format(0, 15, 30, 60, 120, 240)],
    "two-annotations": ["2 candidate pairs"],
    "vendor-gene-chr": ["8 samples", FOUR_AND_TWO],
}
WARNED = {
    "vendor-gene-chr",
    "cis-lncrna-missing-position",
    "failed-library",
    "novel-lncrna-no-biotype",
    "suggested-sheet-minutes",
    "no-biotype-gtf",
}


def said(monkeypatch, case, *more):
    command = re.search(r"nbts (check [^`)]*)", (CASES / case / "case.md").read_text())[1]
    monkeypatch.chdir(CASES / case)
    result = CliRunner().invoke(app, [*shlex.split(command.replace("PROJECT", str(ROOT))), *more])
    assert result.exception is None or isinstance(result.exception, NbtsError), result.exception
    return result.output + (f"error: {result.exception}" if result.exception else "")


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
def test_case(monkeypatch, case):
    output = said(monkeypatch, case)
    assert [text for text in EXPECTED[case] if text not in output] == [], output
    assert case in WARNED or "warning" not in output


@pytest.mark.parametrize(
    ("case", "way_out", "result"),
    [
        ("novel-lncrna-no-biotype", "--lncrna-biotype none", "4 coding genes and 3 lncRNAs"),
        ("failed-library", "--ignore-column libD", "5 samples in 1 series"),
        (
            "condition-replicate-sheet",
            "--series Treatment --series Replicate --time Time",
            "in 4 series",
        ),
        ("shared-baseline", "--lag 1 -q 0", "6 of 7 samples are modelled"),
        ("sra-run-table-sheet", "--ignore-column SRR900002", "5 samples in 1 series"),
        ("long-format", "--seed 1 --seed=2", "--seed takes one value"),
    ],
)
def test_the_ways_out_work(monkeypatch, case, way_out, result):
    assert result in said(monkeypatch, case, *way_out.split())
