"""The sum over supports and the screen, against brute force."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from nbts_cli.kernels.leaders import find_leaders
from nbts_cli.kernels.linear import aligned_copy
from nbts_cli.kernels.support_state import Columns
from nbts_cli.kernels.supports import Entries, Found, Genes, Rules, weigh_supports
from nbts_cli.kernels.z_scale import Z_GRID

FREE, COLUMNS, PRIOR = 30, 6, (2.0, 4.0)
PRECISIONS = 1 / (np.geomspace(5, 0.1, FREE) + np.array([[0], [0.5], [3]]))
PRECISIONS /= np.exp(np.log(PRECISIONS).mean(axis=1, keepdims=True))
LOG_LEVELS = np.log([[0.5, 0.3, 0.2]])


def log_ratio(z):
    return -4 + 0.1 * np.clip(z, -8, 8)


def weigh(y, x, owners=None, held=0, log_size_weights=None):
    entries, (chances, z) = np.arange(len(x)), np.zeros((2, len(x)))
    supports, weights = np.zeros((1, 70, 4), np.int64), np.zeros((1, 70))
    weigh_supports(
        Genes(y[None], LOG_LEVELS, np.array(PRIOR[:1]), np.array(PRIOR[1:]), np.array([0, len(x)])),
        Columns(x, x**2 @ PRECISIONS.T, PRECISIONS),
        Entries(
            rows=entries,
            owners=entries if owners is None else owners,
            tables=0 * entries,
            log_size_weights=0.0 * entries if log_size_weights is None else log_size_weights,
        ),
        Rules(log_ratio(Z_GRID)[None], len(x), np.zeros(6), held, negligible=1e-12),
        Found(chances, z, np.zeros(len(x)), supports, weights, np.zeros((1, len(PRECISIONS)))),
    )
    return chances, z


def least_squares(y, x, members):
    fits = [
        np.linalg.lstsq((x[list(members)] * root).T, y * root, rcond=None)[0]
        for root in np.sqrt(PRECISIONS)
    ]
    rests = [
        (y - beta @ x[list(members)]) ** 2 @ own for beta, own in zip(fits, PRECISIONS, strict=True)
    ]
    return np.array(rests) + PRIOR[0], fits[0]


def test_one_column_has_the_z_of_its_likelihood_ratio(rng):
    x = rng.normal(size=(1, FREE))
    y = rng.normal(size=FREE) / np.sqrt(PRECISIONS[1]) - 0.7 * x[0]
    null, fitted = (least_squares(y, x, members)[0] for members in ((), (0,)))
    levels = LOG_LEVELS[0] - (FREE + PRIOR[1]) / 2 * np.log(null)
    gain = logsumexp(levels + (FREE + PRIOR[1] - 1.5) / 2 * np.log(null / fitted)) - logsumexp(
        levels
    )
    odds = np.exp(gain + log_ratio(-np.sqrt(2 * gain)) - 1)
    found = weigh(y, x, log_size_weights=-np.ones(1))
    assert_allclose(np.ravel(found), [odds / (1 + odds), -np.sqrt(2 * gain)], rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_chances_are_those_of_all_supports(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(COLUMNS, FREE))
    x[2] = x[0] + 0.4 * x[2]
    y = 0.5 * x[0] - 0.45 * x[1] + rng.normal(size=FREE) / np.sqrt(PRECISIONS[1])
    null = least_squares(y, x, ())[0]

    def evidence(members):
        degrees = FREE + PRIOR[1] - 1 - len(members) / 2  # the mean over the order of entering
        gains = degrees / 2 * np.log(null / least_squares(y, x, members)[0])
        return logsumexp(LOG_LEVELS[0] - (FREE + PRIOR[1]) / 2 * np.log(null) + gains)

    def weight(members):
        gains = [evidence(members) - evidence(set(members) - {j}) for j in members]
        z = np.sign(least_squares(y, x, members)[1]) * np.sqrt(2 * np.maximum(gains, 0))
        return evidence(members) + log_ratio(z).sum()

    supports = [own for size in range(5) for own in combinations(range(COLUMNS), size)]
    logs = np.array(list(map(weight, supports)))
    exact = np.exp(logs - logsumexp(logs)) @ [np.isin(range(COLUMNS), own) for own in supports]
    assert ((exact > 0.1) & (exact < 0.9)).any()
    assert_allclose(weigh(y, x)[0], exact, atol=0.025)


def test_an_owner_enters_once_and_a_held_column_always(rng):
    x = rng.normal(size=(3, FREE))
    y = 3 * x.sum(axis=0) + rng.normal(size=FREE)
    assert_allclose(weigh(y, x)[0], 1, atol=0.01)
    assert weigh(y, x, owners=np.array([0, 1, 1]))[0][1:].sum() <= 1 + 1e-9
    chances, z = weigh(y - 3 * x[0], x, held=1)
    assert chances[0] == pytest.approx(1)
    assert_allclose(weigh(y + 50 * x[0], x, held=1)[1][1:], z[1:], rtol=1e-6)


def test_leaders_are_the_largest_in_magnitude(rng):
    values = rng.normal(size=(20, 200)).astype(np.float32)
    places, leaders = np.full((20, 7), -1), np.zeros((20, 7), np.float32)
    for first in (0, 128):
        tile = aligned_copy(values[:, first : first + 128], np.float32)
        find_leaders(tile, first, places, leaders)
    assert (places == np.argsort(-np.abs(values))[:, :7]).all()
    assert (leaders == np.take_along_axis(values, places, 1)).all()
