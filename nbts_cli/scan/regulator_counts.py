"""v of equation (6): whether a gene with one regulator is likelier to have another.

The odds treat each lncRNA alone, so the number in a support would be Poisson. v is how much more
often each number occurs than that.
"""

import numpy as np
from scipy.special import factorial

from nbts_cli.arrays import Floats, Ints
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.support_posterior import NO_COUNT_FACTORS, SupportPosterior

_PRIOR_GENES = 10  # with each number of regulators, that are taken to follow Poisson's law
_SEVERAL = 2


def learn_count_factors(genome: Genome, posterior: SupportPosterior, genes: Ints) -> Floats:
    counts = (genome.lncrnas_in(posterior.supports) >= 0).sum(axis=1)
    size = len(NO_COUNT_FACTORS)
    seen = np.bincount(counts, posterior.probabilities * np.isin(posterior.genes, genes), size)
    mean = seen @ np.arange(size) / max(len(genes), 1)
    expected = len(genes) * np.exp(-mean) * mean ** np.arange(size) / factorial(np.arange(size))
    logs = np.log((seen + _PRIOR_GENES) / (expected + _PRIOR_GENES))
    # Larger supports get no more than those of two, or they would feed on their own overfitting.
    logs[_SEVERAL:] = np.minimum.accumulate(logs[_SEVERAL:])
    return logs - logs[0]
