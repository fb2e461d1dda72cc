"""The posterior by summing, against enumeration and long chains."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from nbts_cli.selection.averaging import sum_posterior
from nbts_cli.selection.posterior import SparseRegression, sample_posterior
from nbts_cli.selection.priors import Priors


@pytest.mark.parametrize(
    ("seed", "rows", "columns"), [(0, 12, 8), (1, 15, 13), (2, 40, 5), (3, 9, 1)]
)
def test_sums_and_chains_match_exact_enumeration_with_prior_weights(seed, rows, columns):
    rng = np.random.default_rng(seed)
    x, favour = rng.normal(size=(rows, columns)), rng.lognormal(size=columns)
    x[:, -1] += 3 * x[:, 0]
    y = 0.9 * x[:, 0] - 0.5 * x[:, columns // 2] + rng.normal(size=rows)
    most = min(4, columns)
    log_prior = Priors().log_support_prior(most, columns)
    supports = [list(s) for size in range(most + 1) for s in combinations(range(columns), size)]
    logs = np.array(
        [
            multivariate_t.logpdf(y, shape=0.8 * (np.eye(rows) + 2 * x[:, s] @ x[:, s].T), df=3)
            + log_prior[len(s)]
            + np.log(favour[s]).sum()
            for s in supports
        ]
    )
    exact = softmax(logs) @ np.array([np.isin(range(columns), s) for s in supports])
    model = SparseRegression(x, y, 0.5, rows + 3, 3 * 0.8, log_prior, favour)
    sums = sum_posterior(model)
    assert sums.settled
    assert_allclose(sums.inclusion, exact, atol=0.01)
    assert_allclose(
        sample_posterior(model, rng.random((4, 8000, most))).inclusion, exact, atol=0.015
    )
    empty = log_prior[0] - (rows + 3) / 2 * np.log(y @ y + 2.4)
    assert sums.log_evidence - empty == pytest.approx(logsumexp(logs) - logs[0], abs=0.03)


@pytest.mark.parametrize("effects", [(), (0.6,), (0.7, -0.6), (1.0, 0.8, 0.5)])
def test_sums_match_long_chains_among_many_lncrnas(rng, effects):
    x = rng.normal(size=(40, 600))
    x[:, 10] = x[:, 0] + 0.3 * rng.normal(size=40)
    y = x[:, : len(effects)] @ effects + rng.normal(size=40)
    sizes = (0.9, 0.07, *(0.03 / 2 ** np.arange(1, 8)))
    model = SparseRegression(x, y, 1.0, 44, 4.0, Priors(sizes).log_support_prior(8, 600))
    long = sample_posterior(model, rng.random((4, 3000, 8))).inclusion
    assert_allclose(sum_posterior(model).inclusion, long, atol=0.03)
