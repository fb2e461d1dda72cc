"""One gene in a background, against statsmodels and brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from nbts_cli.model.background import OWN_NOISE, Shapes
from nbts_cli.model.gene import GeneData
from nbts_cli.model.influence import rests_on_one_sample, standard_errors
from nbts_cli.model.mixed import fit_in_background
from nbts_cli.pooled.sharing import free_basis

N = 60


def gene(counts, x):
    return GeneData(counts.astype(float), np.zeros(N), np.arange(N), np.ones((N, 1)), x)


def one_shape(variances):
    return Shapes.of(
        free_basis(np.ones((N, 1))).T[None], variances[None], np.zeros((1, len(OWN_NOISE)))
    )


def test_with_nothing_shared_it_is_the_negative_binomial_glm(rng):
    x = rng.normal(size=(N, 2))
    counts = rng.negative_binomial(4, 4 / (4 + np.exp(3 + x @ [0.5, -0.3])))
    fit = fit_in_background(gene(counts, x), one_shape(np.zeros(N - 1)), np.arange(2), 1e-4).fit
    family = sm.families.NegativeBinomial(alpha=1 / fit.alpha)
    expected = sm.GLM(counts, sm.add_constant(x), family=family).fit()
    assert_allclose(fit.coefficients, expected.params, atol=1e-3)
    assert_allclose(standard_errors(fit.whitener, fit.design), expected.bse, rtol=0.1)
    assert expected.deviance / (N - 3) == pytest.approx(1, abs=0.02)


def test_with_high_counts_it_is_generalised_least_squares(rng):
    shapes, x = one_shape(np.geomspace(300, 0.1, N - 1)), rng.normal(size=(N, 1))
    covariance = 1e-3 * (shapes.covariances[0] + np.eye(N))
    logs = 13 + 0.4 * x[:, 0] + rng.multivariate_normal(np.zeros(N), covariance)
    fit = fit_in_background(gene(rng.poisson(np.exp(logs)), x), shapes, np.arange(1), 1e-3).fit
    expected = sm.GLS(logs, sm.add_constant(x), covariance).fit()
    assert fit.coefficients[1] == pytest.approx(expected.params[1], abs=expected.bse[1] / 2)
    assert standard_errors(fit.whitener, fit.design)[1] == pytest.approx(expected.bse[1], rel=0.2)


def test_outliers_that_hide_each_other_are_all_found(rng):
    counts = rng.negative_binomial(50, 50 / 350, N)
    counts[[3, 20, 21, 50]] *= 4
    found = fit_in_background(
        gene(counts, np.empty((N, 0))), one_shape(np.zeros(N - 1)), np.arange(0)
    )
    assert found.outliers.tolist() == [3, 20, 21, 50]


def test_one_sample_agrees_with_refitting_without_each_sample(rng):
    verdicts = set()
    for spike in np.linspace(0, 12, 13):
        x, y = rng.normal(size=(2, 15))
        x[0], y[0] = spike, spike
        y += 2 * x * (spike < 3)
        design, root = sm.add_constant(x), np.eye(15) + 0.2 * rng.normal(size=(15, 15))
        covariance = root @ root.T
        whole = sm.GLS(y, design, covariance).fit().tvalues[1]
        kept = [np.delete(np.arange(15), i) for i in range(15)]
        least = min(
            np.sign(whole) * sm.GLS(y[k], design[k], covariance[np.ix_(k, k)]).fit().tvalues[1]
            for k in kept
        )
        expected = least < min(abs(whole) / 2, abs(whole) - 1)
        assert rests_on_one_sample(np.linalg.inv(root), design, y)[1] == expected
        verdicts.add(expected)
    assert len(verdicts) == 2
