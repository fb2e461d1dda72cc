"""Shortcuts in drawing subsamples change no result."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nbts_cli import Options, fit_gene
from nbts_cli.stages.engines import native
from nbts_cli.stages.selection import stability


@pytest.mark.parametrize("seed", range(3))
def test_stopping_early_and_reordering_columns_give_the_same_scores(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    covariates = rng.normal(size=(30, 900))
    counts = rng.poisson(np.exp(5 + covariates[:, :2] @ [0.5, -0.4] + rng.normal(0, 0.2, 30)))
    solved, supports = [], native.NativeLasso.supports

    def counting(lasso, subsets, penalty):
        solved[-1] += len(subsets)
        return supports(lasso, subsets, penalty)

    monkeypatch.setattr(native.NativeLasso, "supports", counting)
    solved.append(0)
    quick = fit_gene(counts, covariates, Options())
    monkeypatch.setattr(stability, "_LOOKS", ())
    monkeypatch.setattr(native, "_MANY_COLUMNS", 10**6)
    solved.append(0)
    assert_array_equal(quick.scores, fit_gene(counts, covariates, Options()).scores)
    assert solved[0] < solved[1]
