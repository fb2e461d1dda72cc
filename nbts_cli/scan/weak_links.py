"""The tail of f_weak in equation (4), from pairs that are no regulation: two coding genes."""

import numpy as np

from nbts_cli.arrays import Floats, Ints, unit_rows
from nbts_cli.background.tails import Shapes, corrected_z
from nbts_cli.experiment.gene_profiles import WELL_EXPRESSED
from nbts_cli.scan.genome import EXPRESSION_LIMITS, Genome
from nbts_cli.scan.rivals import moderated_z
from nbts_cli.scan.strong_effects import weak_link_weights
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior

_MOST_GENES = 600
_FEWEST_PAIRS = 2000


def learn_weak_links(
    genome: Genome, noise: NoisePrior, posterior: SupportPosterior, genes: Ints, candidates: float
) -> list[Floats | None]:
    """By expression class, or None for one with too few pairs. Regulators are taken out."""
    genes = genes[:_MOST_GENES]
    levels = posterior.noise_levels[genes]
    residuals = genome.residuals(genes, posterior.likeliest[genes], levels)
    correlations = np.empty((len(genes), len(genes)))
    for level in np.unique(levels):
        whitened = unit_rows(residuals * np.sqrt(genome.background.precisions[level]))
        correlations[levels == level] = whitened[levels == level] @ whitened.T
    z = moderated_z(genome, noise, genes, levels, residuals, correlations)
    shapes, every = Shapes.of(genome.background, residuals), np.arange(len(genes))
    z = corrected_z(z, shapes.take(every[:, None]), shapes, genome.background.samples)

    # Faint pairs have other tails than well-expressed ones.
    is_faint = genome.transcripts.gene_means[genes] < WELL_EXPRESSED
    is_faint_pair, is_pair = is_faint[:, None] | is_faint, np.tri(len(genes), k=-1, dtype=bool)
    of_faint, of_others = (
        weak_link_weights(z[members], candidates) if members.sum() >= _FEWEST_PAIRS else None
        for members in (is_pair & is_faint_pair, is_pair & ~is_faint_pair)
    )
    return [
        of_faint if limit <= WELL_EXPRESSED else of_others for limit in (*EXPRESSION_LIMITS, np.inf)
    ]
