"""From a gene's shortlist to its scores: the scan's own, or those of the three stages."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import slots_in, unit_rows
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
from nbts_cli.stages.selection.group_pool import MIN_CORRELATION
from nbts_cli.stages.selection.groups import Lookalikes
from nbts_cli.stages.selection.problem import (
    Selection,
    orthonormal_basis,
    residual_columns,
    unit_columns,
)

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
    columns = (shortlist.lncrnas, shortlist.q_values, shortlist.forms, shortlist.rivals)
    known = {row[0]: row for row in zip(*(column.tolist() for column in columns), strict=True)}
    rows = [known[lncrna] for lncrna in search.lncrnas if lncrna in known]
    peer = next((rival for *_, rival in rows if rival), "")
    has_forms = options.method != "lasso_cv"
    return replace(
        search,
        displaced=[lncrna for lncrna, _, _, rival in rows if peer and rival == peer],
        peer=peer,
        q_values=[q_value for _, q_value, _, _ in rows] * (options.method == "bayes"),
        denoised=[lncrna for lncrna, _, form, _ in rows if form == DENOISED and has_forms],
        outliers=shortlist.outliers,
    )


def _score(setting: Setting, task: GeneTask, covariate_set: int) -> Scored:
    options, shortlist = setting.options, task.shortlists[covariate_set]
    if not shortlist:
        return Scored(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    if options.method == "bayes":
        has_groups = shortlist.supports is not None and covariate_set == REAL
        lookalikes = _among_supports(setting, shortlist) if has_groups else None
        return Scored(shortlist.lncrnas, shortlist.scores, shortlist.z, lookalikes)
    if options.method == "ss_cv" and not shortlist.is_within_reach.any():  # as most genes
        return Scored(shortlist.lncrnas, np.zeros(len(shortlist.z)), shortlist.z)
    offered = _offered(setting, task, shortlist)
    is_narrowed = options.method == "ss_cv"
    not_offered = ~(
        shortlist.is_within_reach if is_narrowed else np.isin(shortlist.lncrnas, offered.lncrnas)
    )
    left = Scored(
        shortlist.lncrnas[not_offered], np.zeros(not_offered.sum()), shortlist.z[not_offered]
    )
    if not len(offered.lncrnas):  # no candidate is worth a round
        return left

    stages = MixedStages(setting, task.record, shortlist, offered, covariate_set)
    fit = iterate(stages, options)
    scores, z, lookalikes = fit.final.selection.scores, shortlist.z[~not_offered], None
    if len(offered.lncrnas) > 1 or not is_narrowed:
        data = stages.whitened(fit.final.estimate)
        scores = (lookalikes := Lookalikes(data, fit.final.selection)).shared_scores()
        if not is_narrowed:
            z = z_beside(Quadratic(data.covariates, data.counts, data.fixed), fit.final.support)
    require_finite(scores)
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


def _among_supports(setting: Setting, shortlist: Shortlist) -> Lookalikes | None:
    """Which lncRNAs stand in for each other in the scan's supports. None if no two are alike."""
    background = setting.background
    assert background and shortlist.supports is not None
    whitening = shortlist.level_posterior @ np.sqrt(background.precisions)
    columns = setting.real_forms[shortlist.forms, shortlist.lncrnas] * whitening
    if shortlist.outliers:
        outliers = background.patterns[shortlist.outliers] * whitening
        columns = residual_columns(orthonormal_basis(outliers.T), columns.T).T
    units = unit_rows(columns)
    if np.count_nonzero(np.abs(units @ units.T) >= MIN_CORRELATION) <= len(units):
        return None
    slots = slots_in(shortlist.lncrnas, shortlist.supports.ravel())
    draws, zeros = slots.reshape(shortlist.supports.shape), np.zeros(background.samples)
    whitened = unit_columns(background.unrotated(columns).T.copy())
    return Lookalikes(
        GeneData(zeros, zeros, setting.design.position, setting.design.fixed[:, :1], whitened),
        Selection(shortlist.scores, draws, chances=shortlist.support_probabilities),
    )
