"""What programs may read from run.json and background.npz."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.conftest import ROOT
from tests.experiments import shared_trends, with_module
from tests.studies.conftest import stored, study

SECOND_RELEASE = ROOT / "tests" / "fixtures" / "format-2" / "result"


def promised():
    section = (ROOT / "docs" / "outputs.md").read_text().split("What programs may rely on")[1]
    rows = re.findall(r"^\| (the top|`totals`|`priors`) \|(.*)", section, re.M)
    return {place.strip("`"): set(re.findall(r"`(\w+)`", keys)) for place, keys in rows}


@pytest.mark.parametrize("background", ["learn", "none"])
def test_the_promised_keys_and_all_those_of_0_2_are_there(background):
    run = shared_trends(genes=80, lncrnas=10).select(fdr=0.1, background=background).run
    earlier = json.loads((SECOND_RELEASE / "run.json").read_text())
    assert len(promised()) == 3
    for place, keys in promised().items():
        now, then = (run, earlier) if place == "the top" else (run[place], earlier[place])
        assert keys | then.keys() <= now.keys()


def test_the_priors_describe_the_experiment():
    plain = shared_trends(genes=1000, regulated=200, beta=1.0).select(fdr=0.1).run["priors"]
    assert plain["sizes"][:2] == pytest.approx([0.8, 0.2], abs=0.03)
    assert plain["positive"] > 0.9 and plain["outliers"] < 0.001 and not plain["has_modules"]
    data = with_module(shared_trends(genes=1000, regulated=10, beta=1.0))
    mixed = data.select(fdr=0.1).run["priors"]
    assert mixed["beyond_peers"] < 0.9


def test_the_background_can_be_rebuilt_from_its_patterns(tmp_path):
    with np.load(stored(study(1), tmp_path / "run", fdr=0.1) / "background.npz") as arrays:
        patterns, variances = arrays["patterns"][0, 0], arrays["variances"][0, 0]
        rebuilt = patterns.T @ ((1 + variances)[:, None] * patterns)
        assert_allclose(rebuilt * 23 / np.trace(rebuilt), arrays["overall"], atol=1e-9)
