"""The three stages in a background. They follow the paper's in outline, and share only its lasso.

Stage two selects on the negative binomial working response, whitened by K + h I and rescaled by
the paper's weights. Stage three is least squares on log counts, with α from the moments.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import DENOISED
from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.setting import Setting
from nbts_cli.gene.with_background.count_fits import Supports, fit_counts
from nbts_cli.kernels.z_scale import as_t
from nbts_cli.options import DEFAULT_THRESHOLD
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.seeds import stream
from nbts_cli.stages.model.gamma import estimate_gamma
from nbts_cli.stages.model.gene import GeneData
from nbts_cli.stages.model.glarma import Glarma
from nbts_cli.stages.model.quadratic import Quadratic, secant_weights
from nbts_cli.stages.selection.penalty import penalty_above_noise
from nbts_cli.stages.selection.plain_lasso import plain_selection
from nbts_cli.stages.selection.problem import Selection, standardised_problem, unit_columns
from nbts_cli.stages.selection.stability import Resampling, short_series_rule, subsample_draws

_LEAST_VARIANCE = 0.05  # of a whitened row, so that no one sample can take over
_SURELY_PRESENT = DEFAULT_THRESHOLD  # the probability from which a lncRNA counts in full towards h
_MOST_EXPLAINED = 1 - 1e-12  # a copy of the gene would leave no variance


class Offered(NamedTuple):
    """The lncRNAs that the lasso may choose from."""

    lncrnas: Ints  # sorted
    forms: Ints
    bars: Floats


@dataclass(frozen=True)
class MixedEstimate:
    support: Ints  # among the offered lncRNAs
    alpha: float
    gamma: Floats
    log_means: Floats  # with the background's part
    own_variance: float  # of the log counts: the part of σ² (K + h I) that all patterns have
    scale: float  # σ²


class MixedStages:
    def __init__(
        self,
        setting: Setting,
        record: GeneRecord,
        shortlist: Shortlist,
        offered: Offered,
        covariate_set: int,
    ) -> None:
        assert setting.background
        self._setting, self._background, self._record = setting, setting.background, record
        self._shortlist, self._offered, self._covariate_set = shortlist, offered, covariate_set
        self._data = setting.design.gene_data(np.array(record.counts, float), offered.lncrnas[:0])
        self._columns = setting.forms[covariate_set][offered.forms, offered.lncrnas]
        # The likeliest h on each round's support would make the score jump with it.
        self._whitening = setting.background.mean_whitening(self._level_weights())

    def _level_weights(self) -> Floats:
        """The likelihood of each h, given that the scan's likely lncRNAs are in the model.

        The scan's own posterior also has the empty model, which takes a real link for noise.
        """
        background, shortlist, gene = self._background, self._shortlist, self._record.gene
        logs = self._setting.log_counts([gene], np.array([self._record.counts], float))
        (response,), precisions = logs @ background.patterns, background.precisions.T
        slots = shortlist.is_within_reach
        forms = self._setting.forms[self._covariate_set]
        columns = forms[shortlist.forms[slots], shortlist.lncrnas[slots]]
        squares = response**2 @ precisions
        explained = ((columns * response) @ precisions) ** 2 / (columns**2 @ precisions) / squares
        presence = np.minimum(shortlist.scores[slots] / _SURELY_PRESENT, 1)
        log_left = np.log(squares) + presence @ np.log1p(-np.minimum(explained, _MOST_EXPLAINED))
        return softmax(-background.free / 2 * log_left)

    def start(self) -> MixedEstimate:
        """At the scan's likeliest support."""
        return self._fit(np.flatnonzero(np.isin(self._offered.lncrnas, self._shortlist.likeliest)))

    def refit(self, support: Ints, before: MixedEstimate) -> MixedEstimate:
        return self._fit(support)

    def select(self, at: MixedEstimate) -> Selection:
        """Without γ: K holds the shared dependence, and filtering twice makes false calls."""
        return self._by_lasso(self.whitened(at))

    def whitened(self, at: MixedEstimate) -> GeneData:
        """With the working response for the counts, and the outlying samples as fixed columns."""
        data, background = self._data, self._background
        model = Glarma.at(data.counts, at.log_means, data.position, np.zeros(0), at.alpha)
        weights = secant_weights(model)
        working = at.log_means - data.offset + model.scores / weights
        (response,) = self._setting.regions.taken_from_genes(working[None], [self._record.gene])

        # K + h I gives all samples the same own variance. A whitened row is still nearly one
        # sample, so it is scaled by what the weights add to its variance or take away.
        whitening, whitener = self._whitening
        relative = (1 / weights) / np.mean(1 / weights)
        changes = whitener**2 @ (at.own_variance * (relative - 1)) / at.scale
        rows = 1 / np.sqrt(np.maximum(1 + changes, _LEAST_VARIANCE))[:, None]
        covariates = rows * background.unrotated(self._columns * whitening).T
        return GeneData(
            counts=rows.ravel() * (whitener @ (response - response.mean())),
            offset=np.zeros_like(data.offset),
            position=data.position,
            fixed=rows
            * np.column_stack([whitener @ data.fixed, whitener[:, self._shortlist.outliers]]),
            covariates=covariates / np.sqrt((covariates**2).mean(axis=0) + 1e-300),
        )

    def _fit(self, support: Ints) -> MixedEstimate:
        data, options, offered = self._data, self._setting.options, self._offered
        supports = Supports(
            lncrnas=offered.lncrnas[support][None],
            is_denoised=(offered.forms[support] == DENOISED)[None],
            outliers=np.array([self._shortlist.outliers], np.int64),
            covariate_set=self._covariate_set,
        )
        fits = fit_counts(self._setting, [self._record], supports, np.matmul)
        (log_means,), (alpha,) = fits.log_means, fits.alphas.tolist()
        no_gamma, pearson = np.zeros(options.order), options.residuals == "pearson"
        serial = estimate_gamma(data.counts, log_means, data.position, no_gamma, alpha, pearson)
        return MixedEstimate(
            support=support,
            alpha=alpha,
            gamma=serial.model.gamma,
            log_means=log_means,
            own_variance=fits.own_variances.item(),
            scale=fits.fit.scales.item(),
        )

    def _by_lasso(self, data: GeneData) -> Selection:
        """Each lncRNA's penalty is in proportion to the t statistic of its bar."""
        options, engine, samples = self._setting.options, self._setting.engine, len(data.counts)
        count, degrees = len(self._offered.bars), data.free_samples + self._shortlist.prior_degrees
        t_statistics = as_t(self._offered.bars, degrees)
        problem = standardised_problem(Quadratic(data.covariates, data.counts, data.fixed))
        # The fixed columns are taken out once. One that rests on a few samples, as stray reads do,
        # could not be fitted again without those. Only the intercept is.
        intercept = unit_columns(data.fixed[:, :1].copy())
        weighted = problem.design * (t_statistics.min() / t_statistics)
        problem = replace(problem, design=weighted, unpenalised=intercept)
        if problem.largest_penalty < 1e-9:
            return Selection.nothing(count)
        plan = _resampling(
            options.seed, self._setting.sample_order, self._background.free, options.subsamples
        )
        if options.method == "lasso_cv":
            return plain_selection(engine.lasso(problem), problem, plan.folds)
        cutoff = min(options.threshold or 1.0, DEFAULT_THRESHOLD)
        if options.method == "ss_min":
            draws = subsample_draws(engine.lasso(problem), problem, count, plan, None)
            return draws.unless_hopeless(cutoff)

        def penalty_of_bars(mean_squared_error: float) -> float:
            variance = (samples * mean_squared_error + self._shortlist.prior_squares) / degrees
            return float(t_statistics.min() * np.sqrt(variance / samples))

        rule = partial(penalty_above_noise, problem=problem, floor=penalty_of_bars)
        draws = subsample_draws(engine.short_lasso(problem), problem, count, plan, rule)
        return draws.unless_hopeless(cutoff)


@lru_cache(maxsize=4)
def _resampling(seed: int, order: tuple[int, ...], free: int, count: int) -> Resampling:
    """All genes meet the same subsamples, drawn in this order, so that no name or ID can matter."""
    samples, (size, _) = np.array(order), short_series_rule(len(order), free)
    plan = Resampling.draw(stream(seed, "subsamples"), len(order), size, count)
    return Resampling(samples[plan.subsets], [np.sort(samples[fold]) for fold in plan.folds])
