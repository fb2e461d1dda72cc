"""Two regulators that hide each other: they are alike and act against each other.

Neither then correlates with the gene, so no screen of single lncRNAs finds them.
"""

import numpy as np

from nbts_cli.arrays import Floats, Ints, unit_rows
from nbts_cli.kernels.z_scale import as_z
from nbts_cli.scan.genome import Genome

_MOST_COMBINATIONS = 5_000_000  # of a gene and two lncRNAs, in the whole table
_FEWEST_FIRSTS = 4  # the screen looks beside nearly as many anyway
_KEPT = 12  # combinations for each gene
_CELLS = 500_000  # in a block
_COLLINEAR = 0.02  # the share of a lncRNA that must be left beside the other


def hidden_pairs(genome: Genome, genes: Ints, noise_levels: Ints, least_z: float) -> Ints:
    """The keys of the lncRNAs in each gene's best combinations of two, if both pass `least_z`.

    The first of the two is among the gene's closest, as many as the size of the table allows.
    """
    count = genome.lncrna_count
    firsts = min(_MOST_COMBINATIONS // (max(genome.is_fitted.sum(), 1) * count), count)
    found = [np.zeros(0, np.int64)]
    for level in np.unique(noise_levels) if firsts >= _FEWEST_FIRSTS else ():
        whitening = np.sqrt(genome.background.precisions[level])
        lncrnas, alike = unit_rows(genome.lncrnas * whitening), genes[noise_levels == level]
        blocks = min(1 + len(alike) * firsts * count // _CELLS, len(alike))
        for block in np.array_split(alike, blocks):
            correlations = unit_rows(genome.genes[block] * whitening) @ lncrnas.T
            if (allowed := genome.candidates.mask(genome.rows[block])) is not None:
                correlations[~allowed] = np.nan
            members, partials = _best_combinations(correlations, lncrnas, firsts)
            is_kept = as_z(partials, genome.background.free - 1) >= least_z
            is_kept &= partials > 0  # the others only fill the rows, and may be no candidates
            found += [genome.keys_of(block[:, None], lncrna)[is_kept] for lncrna in members]
    return np.concatenate(found)


def _best_combinations(
    correlations: Floats, lncrnas: Floats, firsts: int
) -> tuple[tuple[Ints, Ints], Floats]:
    """By gene: the two members of those with the largest R², and their lower partial |r|."""
    genes = np.arange(len(correlations))[:, None]
    closest = np.argsort(-np.abs(correlations), axis=1, kind="stable")[:, :firsts]
    between = (lncrnas[closest.ravel()] @ lncrnas.T).reshape(*closest.shape, len(lncrnas))
    of_first, left = correlations[genes, closest][..., None], 1 - between**2
    r_squared = of_first**2 + (correlations[:, None] - between * of_first) ** 2 / np.maximum(
        left, _COLLINEAR
    )
    is_new = np.abs(correlations[:, None]) < np.abs(of_first)  # so each combination comes once
    r_squared = np.where(is_new & (left > _COLLINEAR), r_squared, 0).reshape(len(genes), -1)

    best = np.argpartition(-r_squared, min(_KEPT, r_squared.shape[1] - 1), axis=1)[:, :_KEPT]
    ranks, seconds = np.divmod(best, len(lncrnas))
    members = closest[genes, ranks], seconds
    alone = np.nan_to_num(correlations[genes, members[0]]) ** 2
    partials = (r_squared[genes, best] - alone) / np.maximum(1 - alone, 1e-9)
    return members, np.sqrt(partials.clip(0))
