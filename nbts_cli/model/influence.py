"""How sure a coefficient is, and whether one sample carries it."""

import numpy as np

from nbts_cli.arrays import Bools, Floats


def standard_errors(whitener: Floats, design: Floats) -> Floats:
    """For a model whose residuals `whitener` makes independent, with variance one."""
    columns = whitener @ design
    return np.sqrt(np.linalg.inv(_steadied(columns.T @ columns)).diagonal())


def rests_on_one_sample(whitener: Floats, design: Floats, response: Floats) -> Bools:
    """Whether leaving out some sample takes away over half of a coefficient's t statistic."""
    columns, whitened = whitener @ design, whitener @ response
    covariance = np.linalg.inv(_steadied(columns.T @ columns))
    coefficients = covariance @ (whitened @ columns)
    rest, degrees = whitened - columns @ coefficients, max(len(response) - design.shape[1], 2)
    # Leaving a sample out is giving it a coefficient of its own.
    links = covariance @ columns.T @ whitener
    own = ((whitener - columns @ links) ** 2).sum(axis=0) + 1e-12 * (whitener**2).sum(axis=0)
    shifts = rest @ whitener / own
    squares = max(float(rest @ rest), 1e-12)
    noise = np.maximum(squares - shifts**2 * own, 1e-12) / (degrees - 1)
    variances = covariance.diagonal()[:, None] + links**2 / own
    without = (coefficients[:, None] - links * shifts) / np.sqrt(variances * noise)
    whole = np.abs(coefficients) / np.sqrt(covariance.diagonal() * squares / degrees)
    return (without * np.sign(coefficients)[:, None]).min(axis=1) < np.minimum(whole / 2, whole - 1)


def _steadied(information: Floats) -> Floats:
    """Collinear columns get huge errors instead of none."""
    return information + np.diag(1e-10 * information.diagonal() + 1e-100)


def symmetric(whitener: Floats) -> Floats:
    """The equivalent whitener whose rows are each as close to one sample as can be."""
    precisions, patterns = np.linalg.eigh(whitener.T @ whitener)
    return (patterns * np.sqrt(np.maximum(precisions, 0))) @ patterns.T
