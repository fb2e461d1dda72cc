"""A skip cannot hide under .ci/run."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def test_the_reference_values_are_there(shared):
    assert any((shared / "reference").iterdir())


@pytest.mark.parametrize("strict", ["", "1"])
def test_missing_data_fail_only_a_strict_run(tmp_path, strict):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "tests/test_skips.py::test_the_reference_values_are_there",
    ]
    environment = {**os.environ, "NBTS_SHARED": str(tmp_path), "NBTS_NO_SKIPS": strict}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == len(strict) and "not beside the checkout" in result.stdout
