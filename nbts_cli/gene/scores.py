"""One gene's scores and groups, on the real lncRNAs and on decoys."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene.fit import Fit, Selector, fit, lasso_selector
from nbts_cli.gene.record import MIN_STORED_SCORE, SCORE_DECIMALS, Search, raised
from nbts_cli.gene.setting import GeneTask, Setting, require_finite
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.seeds import stream
from nbts_cli.selection.groups import Lookalikes
from nbts_cli.selection.posterior import PosteriorSelector
from nbts_cli.selection.priors import Priors


def search(setting: Setting, task: GeneTask, priors: list[Priors]) -> Search:
    """Without a background. There are priors for the real lncRNAs, and for each set of decoys."""
    result, scores, lookalikes = _score(setting, task, 0, priors[0])
    columns = np.arange(len(scores)) if task.candidates is None else task.candidates
    decoys = [_score(setting, task, number, priors[number])[1] for number in range(1, len(priors))]
    rounds = [
        (entry.gamma.tolist(), entry.estimate.regression.alpha, len(entry.estimate.support))
        for entry in result.rounds
    ]
    found = as_search(setting.options, columns, scores, lookalikes, decoys)
    conditions = {"cycle": result.cycled, "unstable": not (result.stable or result.cycled)}
    flags = [*raised(conditions), *found.flags, *result.final.selection.flags]
    return replace(found, rounds=rounds, stable=result.stable, flags=flags)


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


def _score(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> tuple[Fit, Floats, Lookalikes]:
    data, engine, options = setting.data(task, covariate_set), setting.engine, setting.options
    rng, is_bayes = stream(options.seed, "gene", task.record.gene), options.method == "bayes"
    selector: Selector = (
        PosteriorSelector(data, rng, priors, classes=task.classes)
        if is_bayes
        else lasso_selector(data, engine, options, rng)
    )
    result = fit(data, selector, engine, options)
    lookalikes = Lookalikes(data, result.final.selection)
    scores = result.final.selection.scores if is_bayes else lookalikes.shared_scores()
    require_finite(scores, [entry.estimate.regression.alpha for entry in result.rounds])
    return result, scores.round(SCORE_DECIMALS), lookalikes
