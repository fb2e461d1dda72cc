"""The prior over lncRNAs and peers together, against enumeration."""

from itertools import combinations
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_t

from nbts_cli.selection.averaging import sum_posterior
from nbts_cli.selection.posterior import SparseRegression, sample_posterior
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.shortlist import PEERS_PER_GENE, Shortlist


@pytest.mark.parametrize(("seed", "lncrnas"), [(0, 5), (1, 1), (2, 3)])
def test_lncrnas_keep_their_own_prior_beside_any_number_of_peers(seed, lncrnas):
    rng, priors = (
        np.random.default_rng(seed),
        Priors((0.5, 0.05, 0.4, 0.04, 0.01), beyond_peers=0.6),
    )
    x, favour = rng.normal(size=(16, 11)), rng.lognormal(size=11)
    x[:, -1] = x[:, 0] + 0.4 * rng.normal(size=16)
    y = x[:, 0] - 0.6 * x[:, 2] + rng.normal(size=16)

    def log_posterior(support):
        own = [j for j in support if j < lncrnas]
        prior = priors.sizes[len(own)] / comb(2 * lncrnas, len(own)) * np.prod(0.6 * favour[own])
        prior *= (PEERS_PER_GENE / 40) ** (len(support) - len(own))
        shape = 0.8 * (np.eye(16) + 2 * x[:, support] @ x[:, support].T)
        return np.log(prior) + multivariate_t.logpdf(y, shape=shape, df=3)

    supports = [list(s) for size in range(5) for s in combinations(range(11), size)]
    exact = softmax(list(map(log_posterior, supports))) @ np.array(
        [np.isin(range(11), s) for s in supports]
    )
    plain = SparseRegression(x, y, 0.5, 16 + 3, 3 * 0.8, priors.log_support_prior(4, 11), favour)
    model = Shortlist(lncrnas, 2 * lncrnas, 40).weighed(plain, priors)
    assert_allclose(sum_posterior(model).inclusion, exact, atol=0.015)
    assert_allclose(sample_posterior(model, rng.random((4, 8000, 4))).inclusion, exact, atol=0.015)
