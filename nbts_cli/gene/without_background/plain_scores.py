"""One gene's scores by the paper's method, on the real lncRNAs and on decoys."""

from dataclasses import replace

import numpy as np

from nbts_cli.calls import SCORE_DECIMALS
from nbts_cli.gene.record import Search, raised
from nbts_cli.gene.setting import REAL, GeneTask, Setting, require_finite
from nbts_cli.gene.stored_scores import Scored, as_search
from nbts_cli.seeds import stream
from nbts_cli.stages.loop import Fit, Selector, fit, lasso_selector
from nbts_cli.stages.selection.groups import Lookalikes
from nbts_cli.stages.selection.posterior import PosteriorSelector
from nbts_cli.stages.selection.priors import Priors


def search(setting: Setting, task: GeneTask, priors: list[Priors]) -> Search:
    """Without a background. There are priors for the real lncRNAs, and for each set of decoys."""
    result, real = _score(setting, task, REAL, priors[REAL])
    decoys = [_score(setting, task, number, priors[number]) for number in range(1, len(priors))]
    rounds = [
        (entry.gamma.tolist(), entry.estimate.regression.alpha, len(entry.estimate.support))
        for entry in result.rounds
    ]
    found = as_search(setting.options, real, [decoy.scores for _, decoy in decoys])
    conditions = {"cycle": result.cycled, "unstable": not (result.stable or result.cycled)}
    flags = [*raised(conditions), *found.flags, *result.final.selection.flags]
    return replace(found, rounds=rounds, stable=result.stable, flags=flags)


def _score(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> tuple[Fit, Scored]:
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
    lncrnas = np.arange(len(scores)) if task.candidates is None else task.candidates
    return result, Scored(lncrnas, scores.round(SCORE_DECIMALS), lookalikes)
