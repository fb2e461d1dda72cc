"""What a gene's record keeps of its scores, groups and rounds."""

from typing import Any, NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.calls import ALWAYS_RANKED, MIN_STORED_SCORE
from nbts_cli.gene.record import Search, raised
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.stages.loop import Fit
from nbts_cli.stages.selection.groups import Lookalikes

_Z_DECIMALS = 3


class Scored(NamedTuple):
    """One gene's scores on one set of covariates."""

    lncrnas: Ints
    scores: Floats
    z: Floats
    lookalikes: Lookalikes | None = None  # unless they can form no group
    fit: Fit[Any] | None = None  # unless no round was run


def as_search(options: Options, real: Scored, decoy_scores: list[Floats]) -> Search:
    lncrnas, scores, z, lookalikes, fit = real
    floor = min(MIN_STORED_SCORE, options.threshold or 1.0)
    is_scored = scores >= floor
    # Among those below the floor, z breaks the ties.
    order = np.lexsort((np.where(is_scored, 0, -np.abs(z)), -scores))
    stored = order[: max(np.count_nonzero(is_scored), ALWAYS_RANKED)]
    groups = lookalikes.groups(options.threshold or DEFAULT_THRESHOLD) if lookalikes else []
    conditions = {
        "cycle": bool(fit and fit.cycled),
        "unstable": bool(fit and not (fit.stable or fit.cycled)),
        "interchangeable": bool(groups),
    }
    return Search(
        lncrnas=lncrnas[stored].tolist(),
        scores=scores[stored].tolist(),
        z=z[stored].round(_Z_DECIMALS).tolist(),
        groups=[
            (lncrnas[group.members].tolist(), group.joint_score, group.min_correlation)
            for group in groups
        ],
        rounds=[
            (entry.gamma.tolist(), entry.estimate.alpha, len(entry.support))
            for entry in (fit.rounds if fit else ())
        ],
        stable=not fit or fit.stable,
        flags=[*raised(conditions), *(fit.final.selection.flags if fit else ())],
        decoy_scores=[
            score for of_set in decoy_scores for score in of_set[of_set >= floor].tolist()
        ],
    )
