"""K, the covariance of the samples, from all expressed genes."""

from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from nbts_cli.arrays import ROWS_TO_MULTIPLY, Floats, by_blocks, rough_product
from nbts_cli.background.covariance import Background
from nbts_cli.experiment.design import Design
from nbts_cli.experiment.gene_profiles import free_basis, log_profiles
from nbts_cli.threads import in_blocks

_MOST_STEPS, _TOLERANCE = 25, 0.003
_GENES_AT_ONCE = 2048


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
        parts = in_blocks(partial(_scatter, profiles, lengths), genes, _GENES_AT_ONCE)
        scatter = np.sum(parts, axis=0, dtype=float)
        shape = (1 - shrinkage) * scatter * free / np.trace(scatter) + shrinkage * np.eye(free)
        inverse = solve_triangular(np.linalg.cholesky(shape), np.eye(free), lower=True)
        measure = partial(_whitened_lengths, inverse.T.astype(profiles.dtype))
        before, lengths = lengths, by_blocks(measure, profiles, ROWS_TO_MULTIPLY)
        if np.log(lengths / before).std() < _TOLERANCE:
            break
    return shape


def _scatter(profiles: Floats, lengths: Floats, genes: slice) -> Floats:
    units = profiles[genes] / lengths[genes, None].astype(profiles.dtype)
    return units.T @ units


def _whitened_lengths(whitener: Floats, profiles: Floats) -> Floats:
    whitened = profiles @ whitener
    return np.sqrt(np.einsum("gs,gs->g", whitened, whitened, dtype=float))
