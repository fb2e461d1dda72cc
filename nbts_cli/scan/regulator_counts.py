"""v of equation (6): whether a gene with one regulator is likelier to have another.

The odds treat each lncRNA alone, so the number in a support would be Poisson. v is how much more
often each number occurs than that.
"""

import numpy as np
from scipy.special import factorial

from nbts_cli.arrays import Floats, Ints, slots_in
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.pair_posterior import PairPosterior
from nbts_cli.scan.support_posterior import NO_COUNT_FACTORS

_PRIOR_GENES = 10  # with each number of regulators, that are taken to follow Poisson's law
_SEVERAL = 2


def learn_count_factors(genome: Genome, posterior: PairPosterior, genes: Ints) -> Floats:
    opened, size = posterior.supports, len(NO_COUNT_FACTORS)
    seen = (opened.probabilities * np.isin(opened.genes, genes)) @ _count_chances(genome, posterior)
    mean = seen @ np.arange(size) / max(len(genes), 1)
    expected = len(genes) * np.exp(-mean) * mean ** np.arange(size) / factorial(np.arange(size))
    logs = np.log((seen + _PRIOR_GENES) / (expected + _PRIOR_GENES))
    # Larger supports get no more than those of two, or they would feed on their own overfitting.
    logs[_SEVERAL:] = np.minimum.accumulate(logs[_SEVERAL:])
    return logs - logs[0]


def _count_chances(genome: Genome, posterior: PairPosterior) -> Floats:
    """supports × numbers of regulators. A member counts only as far as equation (8) keeps it.

    Otherwise the few reads of faint genes, which any two faint lncRNAs can match, would set v.
    """
    opened = posterior.supports
    chances = np.zeros((len(opened.genes), len(NO_COUNT_FACTORS)))
    chances[:, 0] = 1
    for lncrnas in genome.lncrnas_in(opened.supports).T:
        held = np.flatnonzero(lncrnas >= 0)
        slots = slots_in(posterior.pairs.keys, genome.keys_of(opened.genes[held], lncrnas[held]))
        kept = posterior.kept_shares[slots, None]
        chances[held] = (1 - kept) * chances[held] + kept * np.roll(chances[held], 1, axis=1)
    return chances
