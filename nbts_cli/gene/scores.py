"""One gene's scores and groups, on the real lncRNAs and on decoys."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.gene import background_fit
from nbts_cli.gene.among_peers import Contest, contest
from nbts_cli.gene.fit import SCORE_DECIMALS, Selector, fit, lasso_selector, selected
from nbts_cli.gene.record import MIN_STORED_SCORE, Search, raised
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting, require_finite
from nbts_cli.model.gene import GeneData
from nbts_cli.model.mixed import MixedFit
from nbts_cli.options import DEFAULT_THRESHOLD
from nbts_cli.seeds import stream
from nbts_cli.selection.averaging import AveragingSelector
from nbts_cli.selection.groups import Lookalikes
from nbts_cli.selection.posterior import PosteriorSelector
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.problem import Selection


@dataclass(frozen=True)
class _Selected:
    selection: Selection
    rounds: list[tuple[list[float], float, int]]  # γ, α, support size
    stable: bool
    cycled: bool
    unregulated: MixedFit | None = None
    contest: Contest | None = None


def search(
    setting: Setting, task: GeneTask, priors: list[Priors]
) -> tuple[Search, MixedFit | None]:
    """In a background, also the fit without lncRNAs, which is all that most genes need."""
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
    # A gene whose regulator is taken away is drawn to any look-alike, which would not be called
    # beside the real one. So a decoy's probability counts only if no real one is higher.
    rival = scores.max() if setting.background and setting.options.method == "bayes" else 0.0
    for number in range(1, len(priors)):
        _, found, _ = _score(setting, task, number, priors[number])
        decoy_scores += found[found >= max(floor, rival)].tolist()
    conditions = {
        "cycle": result.cycled,
        "unstable": not (result.stable or result.cycled),
        "interchangeable": bool(groups),
    }
    found_pairs = Search(
        columns[stored].tolist(),
        scores[stored].tolist(),
        groups,
        result.rounds,
        result.stable,
        [*raised(conditions), *result.selection.flags],
        decoy_scores,
    )
    if result.contest and len(displaced := result.contest.displaced()):
        found_pairs = replace(
            found_pairs, displaced=columns[displaced].tolist(), peer=result.contest.best_peer
        )
    return found_pairs, result.unregulated


def contested_scores(setting: Setting, task: GeneTask, priors: Priors) -> tuple[float, float]:
    """The summed scores of the pairs that peers decide on: without the peers, and with them."""
    try:
        with np.errstate(all="ignore"):
            tested = _score(setting, task, 0, priors)[0].contest
    except NUMERIC_FAILURES:
        tested = None
    if tested is None:
        return 0.0, 0.0
    doubt = 1 - tested.trust
    return float(doubt @ tested.alone.scores), float(doubt @ tested.among_peers.scores)


def _score(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> tuple[_Selected, Floats, Lookalikes]:
    data = setting.data(task, covariate_set)
    if setting.background:
        result = _in_background(setting, task, data, priors)
    else:
        result = _alone(setting, task, data, priors)
    lookalikes = Lookalikes(data, result.selection)
    is_bayes = setting.options.method == "bayes"
    scores = result.selection.scores if is_bayes else lookalikes.shared_scores()
    require_finite(scores, [alpha for _, alpha, _ in result.rounds])
    return result, scores.round(SCORE_DECIMALS), lookalikes


def _alone(setting: Setting, task: GeneTask, data: GeneData, priors: Priors) -> _Selected:
    engine, options = setting.engine, setting.options
    rng = stream(options.seed, "gene", task.record.gene)
    selector: Selector = (
        PosteriorSelector(data, rng, priors, classes=task.classes)
        if options.method == "bayes"
        else lasso_selector(data, engine, options, rng)
    )
    result = fit(data, selector, engine, options)
    rounds = [
        (entry.gamma.tolist(), entry.estimate.regression.alpha, len(entry.estimate.support))
        for entry in result.rounds
    ]
    return _Selected(result.final.selection, rounds, result.stable, result.cycled)


def _in_background(setting: Setting, task: GeneTask, data: GeneData, priors: Priors) -> _Selected:
    options, shapes = (
        setting.options,
        setting.shapes(task.record.gene, priors),
    )
    rng = partial(stream, options.seed, "gene", task.record.gene)
    if options.method == "bayes":
        averaging = AveragingSelector(data, rng, priors, task.classes)
        result = background_fit.fit(data, shapes, averaging, options)
        selection = averaging.finish(result.final.selection)
        tested = contest(setting, task, data, priors, averaging, selection, rng)
        selection = tested.selection() if tested else selection
        sizes = [len(selected(entry.selection.scores, 0.5)) for entry in result.rounds]
    else:
        cutoff = min(options.threshold or 1.0, DEFAULT_THRESHOLD)
        select = partial(
            lasso_selector(data, setting.engine, options, rng()).on_samples, cutoff=cutoff
        )
        result = background_fit.fit(
            data, shapes, background_fit.on_whitened_rows(data, select), options
        )
        selection, tested = result.final.selection, None
        sizes = [len(entry.support) for entry in result.rounds]
    rounds = [
        ([0.0] * options.order, entry.model.fit.alpha, size)
        for entry, size in zip(result.rounds, sizes, strict=True)
    ]
    unregulated = result.rounds[0].model.fit
    return _Selected(selection, rounds, result.stable, result.cycled, unregulated, tested)
