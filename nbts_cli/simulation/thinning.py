"""Planting regulators in real genes by binomial thinning (Gerard 2020, BMC Bioinformatics 21:206).

Thinning adds a known effect, and keeps everything that the genes share.
"""

import numpy as np

from nbts_cli.arrays import Floats


def thin(rng: np.random.Generator, counts: Floats, effects: Floats) -> Floats:
    """genes × samples of counts whose log means have gained `effects`, less a constant per gene."""
    kept = np.exp(effects - effects.max(axis=-1, keepdims=True))
    return rng.binomial(counts.astype(np.int64), kept).astype(float)
