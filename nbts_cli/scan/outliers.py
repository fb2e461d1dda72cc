"""Single samples that may enter a gene's support, so that no lncRNA is called for one spike."""

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.kernels.z_scale import as_z
from nbts_cli.scan.genome import EXPRESSION_CLASSES, Genome
from nbts_cli.scan.screen import Screen
from nbts_cli.scan.strong_effects import StrongEffects, detection_limit
from nbts_cli.scan.support_posterior import Terms

_MOST_OUTLIERS = 4  # of one gene


def outlier_terms(genome: Genome, noise_levels: Ints) -> Terms:
    """Their odds are learned as a lncRNA's strong effects are, by expression class."""
    background, samples = genome.background, genome.background.samples
    oddest = Screen(background, background.patterns).closest(
        genome.genes, noise_levels, _MOST_OUTLIERS
    )
    z = as_z(oddest.correlations, background.free)
    odds = []
    for expression_class in range(EXPRESSION_CLASSES):
        in_class = z[genome.expression_classes == expression_class]
        effects = StrongEffects.learn(
            in_class.ravel(),
            pairs=len(in_class) * samples,
            candidates=samples,
            all_pairs=len(z) * samples,
        )
        odds.append(effects.odds)
    genes, ranks = np.nonzero(np.abs(z) > detection_limit(samples))
    return Terms(
        genes=genes,
        columns=genome.first_sample_column + oddest.columns[genes, ranks],
        odds=np.array(odds),
        tables=genome.expression_classes[genes],
        log_size_weights=np.zeros(len(genes)),
    )
