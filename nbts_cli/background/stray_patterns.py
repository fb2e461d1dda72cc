"""What faint rows share beyond K: reads that are not their own.

Genomic DNA, or reads on the wrong strand, add a few counts to many rows. That is nothing to the
well-expressed genes that K is learned from. So the faint rows' own patterns are found, whatever
their cause, and every model holds them as it holds the columns of --adjust.
"""

import numpy as np

from nbts_cli.arrays import Floats, Ints, by_blocks, rough_product
from nbts_cli.background.covariance import Background
from nbts_cli.background.tyler import learn_background
from nbts_cli.experiment.assemble import MIN_NONZERO
from nbts_cli.experiment.design import Design
from nbts_cli.experiment.gene_profiles import WELL_EXPRESSED, free_basis, log_profiles

_PRICE = 70  # see `_needed_variances`
_MOST_SHARE = 0.25  # of the free samples
_ROUNDS = 3  # a strong pattern hides weaker ones


def learn_with_stray_patterns(
    design: Design, counts: Floats, informative: Ints
) -> tuple[Design, Background]:
    """The design with the patterns among its fixed columns, and K beyond them."""
    background, faint = learn_background(design, counts[informative]), _faint_rows(design, counts)
    needed = _needed_variances(background.free, len(faint))
    for _ in range(_ROUNDS if len(faint) else 0):
        patterns = _shared_patterns(background, faint, needed[design.stray_count :])
        if not patterns.size:
            break
        design = design.with_stray_patterns(patterns)
        background = _beyond(background, design.fixed)
    return design, background


def _needed_variances(free: int, rows: int) -> Floats:
    """Of the first pattern, the second and so on, where a usual one has the variance one.

    Each takes a sample's worth of evidence from every pair. So it must pass the largest variance
    that independent rows give (Marchenko and Pastur's) by more, the more samples are spent. Half
    of the rows' whole variance is always enough.
    """
    by_chance = (1 + np.sqrt(free / max(rows, 1))) ** 2
    numbers = np.arange(1, int(_MOST_SHARE * free) + 1)
    return by_chance * np.minimum(1 + _PRICE * numbers**1.5 / free, free / 2)


def _faint_rows(design: Design, counts: Floats) -> Floats:
    """rows × modelled samples: the profiles of the faint genes and lncRNAs."""
    profiles = design.profiles
    means = counts @ (1 / profiles.size_factors) / counts.shape[1]
    has_reads = by_blocks(lambda block: np.count_nonzero(block[:, design.used], axis=1), counts)
    genes = counts[(means < WELL_EXPRESSED) & (has_reads >= MIN_NONZERO)]
    rows = np.vstack(
        [log_profiles(design, genes), design.covariates.T[profiles.mean_counts < WELL_EXPRESSED]]
    )
    return rows[by_blocks(lambda block: design.varies(block.T), rows)]


def _shared_patterns(background: Background, profiles: Floats, needed: Floats) -> Floats:
    """samples × patterns, the strongest first: the principal components of the whitened rows."""
    rotated = background.rotated(profiles)
    whitened = rotated * np.sqrt(background.precisions)[background.noise_levels_of(rotated)]
    lengths = np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-150
    whitened /= lengths  # so that every row counts alike
    rows, free = whitened.shape
    variances, components = np.linalg.eigh(whitened.T @ whitened * free / rows)
    count = np.count_nonzero(variances[::-1][: len(needed)] > needed)
    shared = components[:, ::-1][:, :count]
    # Rows were whitened at different levels, so a pattern is their regression on the component.
    loadings = rough_product(whitened, shared) / lengths
    return background.patterns @ (rotated.T @ loadings)


def _beyond(background: Background, fixed: Floats) -> Background:
    basis = free_basis(fixed)
    shape = basis.T @ background.overall @ basis
    return Background(basis @ shape @ basis.T * len(shape) / np.trace(shape), len(shape))
