"""What a gene's record keeps of its scores and groups."""

from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.calls import MIN_STORED_SCORE
from nbts_cli.gene.record import Search
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.stages.selection.groups import Lookalikes


class Scored(NamedTuple):
    """One gene's scores on one set of covariates."""

    lncrnas: Ints
    scores: Floats
    lookalikes: Lookalikes | None = None  # unless they can form no group


def as_search(options: Options, real: Scored, decoy_scores: list[Floats]) -> Search:
    lncrnas, scores, lookalikes = real
    floor = min(MIN_STORED_SCORE, options.threshold or 1.0)
    stored = np.flatnonzero(scores >= floor)
    stored = stored[np.argsort(-scores[stored], kind="stable")]
    groups = lookalikes.groups(options.threshold or DEFAULT_THRESHOLD) if lookalikes else []
    return Search(
        lncrnas=lncrnas[stored].tolist(),
        scores=scores[stored].tolist(),
        groups=[
            (lncrnas[group.members].tolist(), group.joint_score, group.min_correlation)
            for group in groups
        ],
        rounds=[],
        stable=True,
        flags=["interchangeable"] if groups else [],
        decoy_scores=[
            score for of_set in decoy_scores for score in of_set[of_set >= floor].tolist()
        ],
    )
