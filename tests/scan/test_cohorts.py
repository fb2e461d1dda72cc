"""What a cohort computes differently, for speed, comes to the same."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from nbts_cli.arrays import COHORT, by_blocks, rough_product, running_sums
from nbts_cli.background.windows import WindowSums
from nbts_cli.gene.with_background.count_fits import by_gene

RNG = np.random.default_rng(0)
PROFILES, MATRIX = RNG.normal(size=(130, COHORT + 3)), RNG.normal(size=(COHORT + 3, COHORT + 2))


def test_a_genes_digits_do_not_depend_on_its_block():
    whole = by_gene(PROFILES[:, None], MATRIX)
    assert_allclose(whole[:, 0], PROFILES @ MATRIX, atol=1e-11)
    for block in (slice(7, 8), slice(45, 101)):
        assert_array_equal(by_gene(PROFILES[block, None], MATRIX), whole[block])


def test_rough_and_blockwise_results_match_the_plain_ones():
    assert_allclose(rough_product(PROFILES, MATRIX), PROFILES @ MATRIX, atol=1e-3)
    assert_array_equal(by_blocks(np.exp, PROFILES, 50), np.exp(PROFILES))
    for rows in (PROFILES, PROFILES[:, :5], PROFILES[:, 0]):
        assert_array_equal(running_sums(rows), np.cumsum([0 * rows[0], *rows], axis=0))


def test_taking_a_lncrna_out_of_the_sums_is_taking_it_out_of_the_genes():
    precisions, basis = RNG.uniform(0.5, 2, 130), np.linalg.qr(MATRIX[:, :2]).Q
    sums, freed = WindowSums(PROFILES, precisions), PROFILES.copy()
    sums.take_out(range(20, 60), basis)
    freed[20:60] -= freed[20:60] @ basis @ basis.T
    windows = np.array([0, 30, 59, 70]), np.array([25, 40, 130, 90])
    assert_allclose(
        sums.over(*windows)[0], WindowSums(freed, precisions).over(*windows)[0], atol=1e-9
    )
