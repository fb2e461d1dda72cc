"""What a gene's record keeps of its scores and groups."""

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.calls import MIN_STORED_SCORE
from nbts_cli.gene.record import Search
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.stages.selection.groups import Lookalikes


def as_search(
    options: Options,
    lncrnas: Ints,
    scores: Floats,
    lookalikes: Lookalikes | None,
    decoys: list[Floats],
) -> Search:
    floor = min(MIN_STORED_SCORE, options.threshold or 1.0)
    stored = np.flatnonzero(scores >= floor)
    stored = stored[np.argsort(-scores[stored], kind="stable")]
    groups = [
        (lncrnas[group.members].tolist(), group.joint_score, group.min_correlation)
        for group in (
            lookalikes.groups(options.threshold or DEFAULT_THRESHOLD) if lookalikes else ()
        )
    ]
    decoy_scores = [score for own in decoys for score in own[own >= floor].tolist()]
    flags = ["interchangeable"] * bool(groups)
    return Search(
        lncrnas[stored].tolist(), scores[stored].tolist(), groups, [], True, flags, decoy_scores
    )
