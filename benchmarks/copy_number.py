"""Changes of copy number and silencers, planted in real genes by thinning."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.real_sets import RealSet
from nbts_cli.simulation.thinning import thin

CHANCES = {"series": 0.2, "sample": 0.05}  # that a segment is gained or lost in one
SEGMENT_BP = (2e6, 30e6)


def with_copy_number(data: RealSet, by: str, rng: np.random.Generator) -> RealSet:
    """Each segment of each chromosome gains or loses a copy in some series, or some samples."""
    both = pd.concat([data.counts, data.lncrna])
    places = data.annotation.loc[both.index]
    units, names = pd.factorize(data.samples.set_index("sample", drop=False)[by][both.columns])
    effects = np.zeros(both.shape)
    for members in places.groupby("chromosome").indices.values():
        starts = places.start.to_numpy()[members]
        ends = np.cumsum(rng.uniform(*SEGMENT_BP, 1 + int(starts.max() / SEGMENT_BP[0])))
        shape = len(ends), len(names)
        changes = np.log(rng.choice([0.5, 1.5], shape)) * (rng.random(shape) < CHANCES[by])
        effects[members] = changes[np.searchsorted(ends, starts)][:, units]
    both = pd.DataFrame(thin(rng, both.to_numpy(), effects), both.index, both.columns)
    return replace(data, counts=both.loc[data.counts.index], lncrna=both.loc[data.lncrna.index])
