"""The genes that a background is learned from, and their log counts."""

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.experiment.design import Design

MIN_GENES = 50
_MOST_GENES = 25_000
WELL_EXPRESSED, _EXPRESSED = 10, 1  # mean normalised counts


def informative_rows(design: Design, table: Floats) -> Ints:
    """Whatever the filters and candidates."""
    counts = table[:, design.used]
    means = (counts / design.profiles.size_factors[design.used]).mean(axis=1)
    varying = (np.ptp(counts, axis=1) > 0) & (np.count_nonzero(counts, axis=1) > 2)
    rows = np.flatnonzero(varying & (means >= WELL_EXPRESSED))
    if len(rows) < max(MIN_GENES, 10 * len(design.used)):
        rows = np.flatnonzero(varying & (means >= _EXPRESSED))
    rows = rows[design.varies(log_profiles(design, table[rows]).T)]
    return rows[by_content(counts[rows])][:_MOST_GENES]


def by_content(profiles: Floats) -> Ints:
    """An order of the rows that neither their IDs nor their order in the table can change."""
    weights = np.random.default_rng(0).random(profiles.shape[1]) * 1000
    return np.argsort((profiles * weights).sum(axis=1) % 1, kind="stable")


def log_profiles(design: Design, counts: Floats) -> Floats:
    """genes × modelled samples. Under --own-past, what each gene's previous value leaves."""
    factors = design.profiles.size_factors
    logs = np.log((counts + 0.5) / factors)[:, design.used]
    if design.previous is not None:
        basis = free_basis(design.fixed)
        past = np.log1p(counts / factors)[:, design.previous] @ basis @ basis.T
        logs -= past * ((logs * past).sum(axis=1) / ((past**2).sum(axis=1) + 1e-12))[:, None]
    return logs


def free_basis(fixed: Floats) -> Floats:
    """Orthonormal columns that span what the fixed columns do not."""
    return np.linalg.svd(fixed)[0][:, fixed.shape[1] :]
