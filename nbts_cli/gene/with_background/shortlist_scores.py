"""From a gene's shortlist to its scores: the posterior's own, or the lasso's on whitened rows."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import log_expression
from nbts_cli.calls import MIN_PROBABILITY, SCORE_DECIMALS
from nbts_cli.gene.record import Search
from nbts_cli.gene.setting import GeneTask, Setting, require_finite
from nbts_cli.gene.stored_scores import as_search
from nbts_cli.options import DEFAULT_THRESHOLD
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.seeds import stream
from nbts_cli.stages.model.gene import GeneData
from nbts_cli.stages.model.quadratic import Quadratic
from nbts_cli.stages.selection.groups import Lookalikes
from nbts_cli.stages.selection.penalty import penalty_above_noise
from nbts_cli.stages.selection.plain_lasso import plain_selection
from nbts_cli.stages.selection.problem import Selection, standardised_problem
from nbts_cli.stages.selection.stability import Resampling, short_series_rule, stable_selection

_NOTHING = Search([], [], [], [], True, [], [])
_ORDINARY_BAR = 5.0  # for the lncRNAs beyond the shortlist, which only ss_min weighs


def search_in_background(setting: Setting, task: GeneTask) -> Search:
    options, (real, *decoys) = setting.options, task.shortlists
    if not any(task.shortlists):
        return _NOTHING
    lncrnas, scores, lookalikes = _score(setting, task, 0)
    others = [_score(setting, task, number)[1] for number in range(1, len(task.shortlists))]
    calls = 0
    if options.method == "bayes" and decoys:
        # A gene whose regulator is taken away is drawn to any look-alike, which would not be called
        # beside the real one. So a decoy's probability counts only if no real one is higher.
        best = scores.max(initial=0.0)
        others = [own[own >= best] for own in others]
        for own in filter(None, decoys):
            passing = (own.scores >= max(best, MIN_PROBABILITY)) & (
                own.q_values <= (options.fdr or -1)
            )
            calls += int(passing.sum())
    found = as_search(options, lncrnas, scores, lookalikes, others)
    if not real:
        return replace(found, decoy_calls=calls)
    slots = {lncrna: slot for slot, lncrna in enumerate(real.lncrnas.tolist())}
    known = [(lncrna, slots[lncrna]) for lncrna in found.lncrnas if lncrna in slots]
    peer = next((real.rivals[slot] for _, slot in known if real.rivals[slot]), "")
    return replace(
        found,
        displaced=[lncrna for lncrna, slot in known if peer and real.rivals[slot] == peer],
        peer=peer,
        q_values=[float(real.q_values[slot]) for _, slot in known if options.method == "bayes"],
        denoised=[
            lncrna
            for lncrna, slot in known
            if real.is_denoised[slot] and options.method != "lasso_cv"
        ],
        outliers=real.outliers,
        decoy_calls=calls,
    )


def _score(
    setting: Setting, task: GeneTask, covariate_set: int
) -> tuple[Ints, Floats, Lookalikes | None]:
    options, shortlist = setting.options, task.shortlists[covariate_set]
    if not shortlist or (options.method == "ss_cv" and not len(shortlist.lncrnas)):
        return np.zeros(0, np.int64), np.zeros(0), None
    lncrnas, forms, bars = shortlist.lncrnas, 1 * shortlist.is_denoised, shortlist.bars
    if options.method == "bayes":
        if shortlist.supports is None:
            return lncrnas, shortlist.scores, None
        draws = np.where(
            np.isin(shortlist.supports, lncrnas), np.searchsorted(lncrnas, shortlist.supports), -1
        )
        data = _whitened(setting, task, shortlist, setting.forms[covariate_set][forms, lncrnas])
        return (
            lncrnas,
            shortlist.scores,
            Lookalikes(data, Selection(shortlist.scores, draws, chances=shortlist.chances)),
        )
    if options.method != "ss_cv":
        lncrnas = np.arange(len(setting.units)) if task.candidates is None else task.candidates
        forms, bars = np.zeros(len(lncrnas), np.int64), np.full(len(lncrnas), _ORDINARY_BAR)
        if options.method == "ss_min":
            listed = np.searchsorted(lncrnas, shortlist.lncrnas)
            forms[listed], bars[listed] = shortlist.is_denoised, shortlist.bars
    data = _whitened(setting, task, shortlist, setting.forms[covariate_set][forms, lncrnas])
    lookalikes = Lookalikes(data, _by_lasso(setting, data, shortlist, bars))
    require_finite(scores := lookalikes.shared_scores())
    return lncrnas, scores.round(SCORE_DECIMALS), lookalikes


def _whitened(setting: Setting, task: GeneTask, shortlist: Shortlist, columns: Floats) -> GeneData:
    """With whitened log counts for the counts, and the outlying samples as fixed columns."""
    assert setting.background
    data = setting.design.gene_data(np.array(task.record.counts, float), shortlist.lncrnas[:0])
    whitener = setting.background.whiteners[shortlist.level]
    roots = np.sqrt(setting.background.precisions[shortlist.level])
    covariates = setting.background.unrotated(columns * roots).T
    return GeneData(
        whitener @ log_expression(data.counts, data.offset),
        0 * data.offset,
        data.position,
        np.column_stack([whitener @ data.fixed, whitener[:, shortlist.outliers]]),
        covariates / np.sqrt((covariates**2).mean(axis=0) + 1e-300),
    )


def _by_lasso(setting: Setting, data: GeneData, shortlist: Shortlist, bars: Floats) -> Selection:
    """Each lncRNA's penalty is in proportion to the t statistic of its bar."""
    assert setting.background
    options, samples, (squares, worth) = setting.options, len(data.counts), shortlist.noise_prior
    degrees = data.free_samples + worth
    t_statistics = np.sqrt(degrees * np.expm1(np.minimum(bars**2 / degrees, 100)))
    problem = standardised_problem(Quadratic(data.covariates, data.counts, data.fixed))
    problem = replace(problem, design=problem.design * (t_statistics.min() / t_statistics))
    if problem.largest_penalty < 1e-9:
        return Selection.nothing(len(bars))
    plan = _resampling(options.seed, samples, setting.background.free, options.subsamples)
    lasso = (setting.engine.short_lasso if options.method == "ss_cv" else setting.engine.lasso)(
        problem
    )
    if options.method == "lasso_cv":
        return plain_selection(lasso, problem, plan.folds)

    def floor(error: float) -> float:
        return float(t_statistics.min() * np.sqrt((samples * error + squares) / degrees / samples))

    rule = (
        partial(penalty_above_noise, problem=problem, floor=floor)
        if options.method == "ss_cv"
        else None
    )
    cutoff = min(options.threshold or 1.0, DEFAULT_THRESHOLD)
    return stable_selection(lasso, problem, len(bars), plan, rule, cutoff)


@lru_cache(maxsize=4)
def _resampling(seed: int, samples: int, free: int, count: int) -> Resampling:
    """All genes meet the same subsamples, so that their IDs cannot matter."""
    size, _ = short_series_rule(samples, free)
    return Resampling.draw(stream(seed, "subsamples"), samples, size, count)
