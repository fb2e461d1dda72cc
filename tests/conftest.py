import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nbts_cli.system import use_one_thread
from tests.forked import Forked

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample_data"
TABLES = (SAMPLE / "counts.tsv", SAMPLE / "lncrna.tsv")
EXPERIMENT = SAMPLE / "experiment"
DEMO = [
    EXPERIMENT / "counts.tsv",
    "--annotation",
    EXPERIMENT / "annotation.tsv",
    "--samples",
    EXPERIMENT / "samples.tsv",
]
NBTS = [sys.executable, "-m", "nbts_cli"]

use_one_thread()
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new interpreter compiles the package
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def nbts(*arguments, status=0, new_interpreter=False, **settings):
    """Run the program, and check its exit status and that it shows no traceback.

    A new interpreter takes two seconds longer than a fork, and of the settings only `env`.
    """
    if not new_interpreter:
        result = Forked(arguments, **settings).finish()
    else:
        result = subprocess.run(
            [*NBTS, *map(str, arguments)],
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, **settings.get("env", {})},
            timeout=300,
        )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result


def read(path):
    return pd.read_csv(path, sep="\t")


def write(frame, path, **settings):
    frame.to_csv(path, **{"sep": "\t", "index_label": "gene_id", **settings})
    return path


def table_bytes(folder):
    tables = {path.name: path.read_bytes() for path in Path(folder).glob("*.tsv*")}
    assert {"edges.tsv", "genes.tsv", "scores.tsv.gz", "iterations.tsv"} <= tables.keys()
    return tables


def pair_set(frame):
    return set(zip(frame.gene, frame.lncrna, strict=True))


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("NBTS_SHARED", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("the public data and reference values are not beside the checkout")
    return folder


@pytest.fixture
def counts():
    return pd.read_csv(TABLES[0], sep="\t", index_col=0)


@pytest.fixture
def lncrna():
    return pd.read_csv(TABLES[1], sep="\t", index_col=0)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    """.ci/run sets this where the data are present, so that nothing can hide behind a skip."""
    if report.skipped and os.environ.get("NBTS_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped under NBTS_NO_SKIPS: {report.longrepr}"
    return report
