"""From a gene's shortlist to its scores: the scan's own, or the lasso's on whitened rows."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import DENOISED, OBSERVED
from nbts_cli.calls import SCORE_DECIMALS, is_called
from nbts_cli.gene.record import Search
from nbts_cli.gene.setting import GeneTask, Setting, require_finite
from nbts_cli.gene.stored_scores import Scored, as_search
from nbts_cli.kernels.z_scale import as_t
from nbts_cli.options import DEFAULT_THRESHOLD, Options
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


class _Offered(NamedTuple):
    """The lncRNAs that the lasso may choose from."""

    lncrnas: Ints
    forms: Ints
    bars: Floats


def search_in_background(setting: Setting, task: GeneTask) -> Search:
    options, (shortlist, *decoy_shortlists) = setting.options, task.shortlists
    if not any(task.shortlists):
        return _NOTHING
    real, *decoys = (_score(setting, task, number) for number in range(len(task.shortlists)))
    decoy_scores, decoy_calls = [decoy.scores for decoy in decoys], 0
    if options.method == "bayes":
        # A gene whose regulator is taken away is drawn to any look-alike, which would not be called
        # beside the real one. So a decoy's probability counts only if no real one is higher.
        best = real.scores.max(initial=0.0)
        decoy_scores = [scores[scores >= best] for scores in decoy_scores]
        for decoy in filter(None, decoy_shortlists if options.fdr else ()):
            called = is_called(decoy.scores, decoy.q_values, threshold=None, fdr=options.fdr)
            decoy_calls += int((called & (decoy.scores >= best)).sum())
    search = replace(as_search(options, real, decoy_scores), decoy_calls=decoy_calls)
    return _with_scan_results(search, shortlist, options) if shortlist else search


def _with_scan_results(search: Search, shortlist: Shortlist, options: Options) -> Search:
    all_slots = {lncrna: slot for slot, lncrna in enumerate(shortlist.lncrnas.tolist())}
    slots = {lncrna: all_slots[lncrna] for lncrna in search.lncrnas if lncrna in all_slots}
    rival = next(filter(None, (shortlist.rivals[slot] for slot in slots.values())), "")
    denoised = [lncrna for lncrna, slot in slots.items() if shortlist.forms[slot] == DENOISED]
    return replace(
        search,
        displaced=[j for j, slot in slots.items() if rival and shortlist.rivals[slot] == rival],
        peer=rival,
        q_values=shortlist.q_values[[*slots.values()]].tolist() * (options.method == "bayes"),
        denoised=denoised if options.method != "lasso_cv" else [],
        outliers=shortlist.outliers,
    )


def _score(setting: Setting, task: GeneTask, covariate_set: int) -> Scored:
    options, shortlist = setting.options, task.shortlists[covariate_set]
    if not shortlist or (options.method == "ss_cv" and not len(shortlist.lncrnas)):
        return Scored(np.zeros(0, np.int64), np.zeros(0))
    if options.method == "bayes" and shortlist.supports is None:
        return Scored(shortlist.lncrnas, shortlist.scores)
    offered = _offered(setting, task, shortlist)
    columns = setting.forms[covariate_set][offered.forms, offered.lncrnas]
    data = _whitened(setting, task, shortlist, columns)
    if options.method == "bayes":
        return Scored(offered.lncrnas, shortlist.scores, Lookalikes(data, _posterior(shortlist)))
    lookalikes = Lookalikes(data, _by_lasso(setting, data, shortlist, offered.bars))
    require_finite(scores := lookalikes.shared_scores())
    return Scored(offered.lncrnas, scores.round(SCORE_DECIMALS), lookalikes)


def _offered(setting: Setting, task: GeneTask, shortlist: Shortlist) -> _Offered:
    if setting.options.method in ("ss_cv", "bayes"):
        return _Offered(shortlist.lncrnas, shortlist.forms, shortlist.bars)
    lncrnas = np.arange(len(setting.units)) if task.candidates is None else task.candidates
    forms, bars = np.full(len(lncrnas), OBSERVED), np.full(len(lncrnas), _ORDINARY_BAR)
    if setting.options.method == "ss_min":
        listed = np.searchsorted(lncrnas, shortlist.lncrnas)
        forms[listed], bars[listed] = shortlist.forms, shortlist.bars
    return _Offered(lncrnas, forms, bars)


def _posterior(shortlist: Shortlist) -> Selection:
    """The scan's supports, with indices among the shortlist."""
    assert shortlist.supports is not None
    is_listed = np.isin(shortlist.supports, shortlist.lncrnas)
    draws = np.where(is_listed, np.searchsorted(shortlist.lncrnas, shortlist.supports), -1)
    return Selection(shortlist.scores, draws, chances=shortlist.support_probabilities)


def _whitened(setting: Setting, task: GeneTask, shortlist: Shortlist, columns: Floats) -> GeneData:
    """With whitened log counts for the counts, and the outlying samples as fixed columns."""
    assert setting.background
    data = setting.design.gene_data(np.array(task.record.counts, float), shortlist.lncrnas[:0])
    whitener = setting.background.whiteners[shortlist.noise_level]
    whitening = np.sqrt(setting.background.precisions[shortlist.noise_level])
    covariates = setting.background.unrotated(columns * whitening).T
    return GeneData(
        counts=whitener @ setting.log_counts([task.record])[0],
        offset=np.zeros_like(data.offset),
        position=data.position,
        fixed=np.column_stack([whitener @ data.fixed, whitener[:, shortlist.outliers]]),
        covariates=covariates / np.sqrt((covariates**2).mean(axis=0) + 1e-300),
    )


def _by_lasso(setting: Setting, data: GeneData, shortlist: Shortlist, bars: Floats) -> Selection:
    """Each lncRNA's penalty is in proportion to the t statistic of its bar."""
    assert setting.background
    options, engine, samples = setting.options, setting.engine, len(data.counts)
    degrees = data.free_samples + shortlist.prior_degrees
    t_statistics = as_t(bars, degrees)
    problem = standardised_problem(Quadratic(data.covariates, data.counts, data.fixed))
    problem = replace(problem, design=problem.design * (t_statistics.min() / t_statistics))
    if problem.largest_penalty < 1e-9:
        return Selection.nothing(len(bars))
    plan = _resampling(options.seed, samples, setting.background.free, options.subsamples)
    if options.method == "lasso_cv":
        return plain_selection(engine.lasso(problem), problem, plan.folds)
    cutoff = min(options.threshold or 1.0, DEFAULT_THRESHOLD)
    if options.method == "ss_min":
        return stable_selection(engine.lasso(problem), problem, len(bars), plan, None, cutoff)

    def penalty_of_bars(mean_squared_error: float) -> float:
        variance = (samples * mean_squared_error + shortlist.prior_squares) / degrees
        return float(t_statistics.min() * np.sqrt(variance / samples))

    rule = partial(penalty_above_noise, problem=problem, floor=penalty_of_bars)
    return stable_selection(engine.short_lasso(problem), problem, len(bars), plan, rule, cutoff)


@lru_cache(maxsize=4)
def _resampling(seed: int, samples: int, free: int, count: int) -> Resampling:
    """All genes meet the same subsamples, so that their IDs cannot matter."""
    size, _ = short_series_rule(samples, free)
    return Resampling.draw(stream(seed, "subsamples"), samples, size, count)
