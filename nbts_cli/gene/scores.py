"""One gene's scores and groups, on the real lncRNAs and on decoys."""

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.gene.fit import SCORE_DECIMALS, Fit, fit, make_selector
from nbts_cli.gene.record import MIN_STORED_SCORE, Search, raised
from nbts_cli.gene.setting import GeneTask, Setting, require_finite
from nbts_cli.options import DEFAULT_THRESHOLD
from nbts_cli.seeds import stream
from nbts_cli.selection.groups import Lookalikes
from nbts_cli.selection.priors import Priors


def search(setting: Setting, task: GeneTask, priors: list[Priors]) -> Search:
    result, scores, lookalikes = _score(setting, task, 0, priors[0])
    columns = np.arange(len(scores)) if task.candidates is None else task.candidates
    floor = min(MIN_STORED_SCORE, setting.options.threshold or 1.0)
    stored = np.flatnonzero(scores >= floor)
    stored = stored[np.argsort(-scores[stored], kind="stable")]
    groups = [
        (columns[group.members].tolist(), group.joint_score, group.min_correlation)
        for group in lookalikes.groups(setting.options.threshold or DEFAULT_THRESHOLD)
    ]
    decoy_scores: list[float] = []
    for number in range(1, len(priors)):
        _, found, _ = _score(setting, task, number, priors[number])
        decoy_scores += found[found >= floor].tolist()
    conditions = {
        "cycle": result.cycled,
        "unstable": not (result.stable or result.cycled),
        "interchangeable": bool(groups),
    }
    return Search(
        columns[stored].tolist(),
        scores[stored].tolist(),
        groups,
        [
            (entry.gamma.tolist(), entry.estimate.regression.alpha, len(entry.estimate.support))
            for entry in result.rounds
        ],
        result.stable,
        [*raised(conditions), *result.final.selection.flags],
        decoy_scores,
    )


def _score(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> tuple[Fit, Floats, Lookalikes]:
    data = setting.data(task, covariate_set)
    rng = stream(setting.options.seed, "gene", task.record.gene)
    selector = make_selector(data, setting.engine, setting.options, rng, priors)
    result = fit(data, selector, setting.engine, setting.options)
    selection = result.final.selection
    lookalikes = Lookalikes(data, selection)
    scores = selection.scores if setting.options.method == "bayes" else lookalikes.shared_scores()
    require_finite(scores, [entry.estimate.regression.alpha for entry in result.rounds])
    return result, scores.round(SCORE_DECIMALS), lookalikes
