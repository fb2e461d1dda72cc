"""K, the covariance of the samples, from all expressed genes."""

import numpy as np
from scipy.linalg import solve_triangular

from nbts_cli.arrays import Floats, rough_product
from nbts_cli.background.covariance import Background
from nbts_cli.experiment.design import Design
from nbts_cli.experiment.gene_profiles import free_basis, log_profiles

_MOST_STEPS, _TOLERANCE = 25, 0.003


def learn_background(design: Design, counts: Floats) -> Background:
    """From the counts of the informative genes."""
    basis = free_basis(design.fixed)
    shape = tyler_shape(rough_product(log_profiles(design, counts), basis))
    return Background(basis @ shape @ basis.T, basis.shape[1])


def tyler_shape(profiles: Floats) -> Floats:
    """Tyler's M-estimator, with mean variance one. Every gene counts alike, however variable.

    It is pulled towards independence by as much as there are too few genes.
    """
    genes, free = profiles.shape
    shrinkage, lengths = max(1 - genes / (2 * free), 1e-5), np.linalg.norm(profiles, axis=1)
    for _ in range(_MOST_STEPS):
        units = profiles / lengths[:, None].astype(profiles.dtype)
        scatter = (units.T @ units).astype(float)
        shape = (1 - shrinkage) * scatter * free / np.trace(scatter) + shrinkage * np.eye(free)
        factor = np.linalg.cholesky(shape).astype(profiles.dtype)
        whitened = solve_triangular(factor, profiles.T, lower=True, check_finite=False)
        before, lengths = lengths, np.sqrt(np.einsum("sg,sg->g", whitened, whitened, dtype=float))
        if np.log(lengths / before).std() < _TOLERANCE:
            break
    return shape
