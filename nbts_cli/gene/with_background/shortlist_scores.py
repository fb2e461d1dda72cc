"""From a gene's shortlist to its scores: the scan's own, or those of the three stages."""

from dataclasses import replace

import numpy as np

from nbts_cli.background.covariance import DENOISED, OBSERVED
from nbts_cli.calls import SCORE_DECIMALS, is_called
from nbts_cli.gene.record import Search
from nbts_cli.gene.setting import REAL, GeneTask, Setting, require_finite
from nbts_cli.gene.stored_scores import Scored, as_search
from nbts_cli.gene.with_background.mixed_stages import MixedStages, Offered
from nbts_cli.options import Options
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.stages.loop import iterate
from nbts_cli.stages.model.gene import GeneData
from nbts_cli.stages.model.quadratic import Quadratic
from nbts_cli.stages.selection.evidence import z_beside
from nbts_cli.stages.selection.groups import Lookalikes
from nbts_cli.stages.selection.problem import Selection, unit_columns

_ORDINARY_BAR = 5.0  # for the lncRNAs beyond the shortlist, which only ss_min weighs


def search_in_background(setting: Setting, task: GeneTask) -> Search:
    options, (shortlist, *decoy_shortlists) = setting.options, task.shortlists
    real, *decoys = (_score(setting, task, number) for number in range(len(task.shortlists)))
    decoy_scores, decoy_calls = [decoy.scores for decoy in decoys], 0
    if options.method == "bayes" and decoys:
        # A gene whose regulator is taken away is drawn to any look-alike, which would not be called
        # beside the real one. So a decoy's probability counts only if no real one is higher.
        best = real.scores.max(initial=0.0)
        decoy_scores = [scores[scores >= best] for scores in decoy_scores]
        for decoy in filter(None, decoy_shortlists if options.fdr else ()):
            called = is_called(decoy.scores, decoy.q_values, threshold=None, fdr=options.fdr)
            decoy_calls += int((called & (decoy.scores >= best)).sum())
    elif options.method == "ss_cv" and shortlist:  # likewise, by the scan's probabilities
        decoy_scores = [
            decoy.scores[
                np.isin(decoy.lncrnas, listed.lncrnas[listed.scores >= shortlist.scores.max()])
            ]
            for decoy, listed in zip(decoys, decoy_shortlists, strict=True)
            if listed
        ]
    search = as_search(options, real, decoy_scores)
    if decoy_calls:
        search = replace(search, decoy_calls=decoy_calls)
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
    if not shortlist:
        return Scored(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    if options.method == "bayes":
        has_groups = shortlist.supports is not None and covariate_set == REAL
        lookalikes = _among_supports(setting, task, shortlist) if has_groups else None
        return Scored(shortlist.lncrnas, shortlist.scores, shortlist.z, lookalikes)
    offered = _offered(setting, task, shortlist)
    not_offered = ~np.isin(shortlist.lncrnas, offered.lncrnas)
    left = Scored(
        shortlist.lncrnas[not_offered], np.zeros(not_offered.sum()), shortlist.z[not_offered]
    )
    if not len(offered.lncrnas):  # no candidate is worth a round
        return left

    stages = MixedStages(setting, task.record, shortlist, offered, covariate_set)
    fit = iterate(stages, options)
    data = stages.whitened(fit.final.estimate)
    lookalikes = Lookalikes(data, fit.final.selection)
    require_finite(scores := lookalikes.shared_scores())
    if options.method == "ss_cv":
        z = shortlist.z[~not_offered]
    else:
        z = z_beside(Quadratic(data.covariates, data.counts, data.fixed), fit.final.support)
    return Scored(
        lncrnas=np.concatenate([offered.lncrnas, left.lncrnas]),
        scores=np.concatenate([scores.round(SCORE_DECIMALS), left.scores]),
        z=np.concatenate([z, left.z]),
        lookalikes=lookalikes,
        fit=fit,
    )


def _offered(setting: Setting, task: GeneTask, shortlist: Shortlist) -> Offered:
    if setting.options.method == "ss_cv":
        slots = shortlist.is_within_reach
        return Offered(shortlist.lncrnas[slots], shortlist.forms[slots], shortlist.bars[slots])
    lncrnas = np.arange(len(setting.units)) if task.candidates is None else task.candidates
    forms, bars = np.full(len(lncrnas), OBSERVED), np.full(len(lncrnas), _ORDINARY_BAR)
    if setting.options.method == "ss_min":
        slots = shortlist.is_within_reach | np.isinf(shortlist.bars)
        listed = np.searchsorted(lncrnas, shortlist.lncrnas[slots])
        forms[listed], bars[listed] = shortlist.forms[slots], shortlist.bars[slots]
    return Offered(lncrnas, forms, bars)


def _among_supports(setting: Setting, task: GeneTask, shortlist: Shortlist) -> Lookalikes:
    """Which lncRNAs stand in for each other in the scan's supports."""
    background = setting.background
    assert background and shortlist.supports is not None
    is_listed = np.isin(shortlist.supports, shortlist.lncrnas)
    draws = np.where(is_listed, np.searchsorted(shortlist.lncrnas, shortlist.supports), -1)
    data = setting.design.gene_data(np.array(task.record.counts, float), shortlist.lncrnas[:0])
    whitening, whitener = background.mean_whitening(shortlist.level_posterior)
    columns = setting.real_forms[shortlist.forms, shortlist.lncrnas]
    whitened = background.unrotated(columns * whitening)
    fixed = np.column_stack([whitener @ data.fixed, whitener[:, shortlist.outliers]])
    return Lookalikes(
        GeneData(data.counts, data.offset, data.position, fixed, unit_columns(whitened.T)),
        Selection(shortlist.scores, draws, chances=shortlist.support_probabilities),
    )
