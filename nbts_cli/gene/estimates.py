"""One gene's model on the lncRNAs that were selected for it."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene.fit import estimate_on
from nbts_cli.gene.record import Estimates, GeneRecord, raised
from nbts_cli.gene.setting import Setting, require_finite
from nbts_cli.model.diagnostics import deviance_explained, ljung_box_p
from nbts_cli.model.dispersion import ALPHA_MAX
from nbts_cli.model.gamma import GammaFit, estimate_gamma
from nbts_cli.model.gene import GeneData
from nbts_cli.model.influence import rests_between_series, rests_on_one_sample, standard_errors
from nbts_cli.model.mixed import MixedFit, fit_in_background
from nbts_cli.model.regression import refit
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.problem import orthonormal_basis, project_out

LOW_COUNT = 10  # below this mean, counting alone moves a log count by over 0.3
_TOLERANCE = 0.01
_SPENT_ON_COVARIANCE = 4  # degrees of freedom


@dataclass(frozen=True)
class Refit:
    """`whitener` makes the residuals of `response` independent, with variance one."""

    coefficients: Floats
    serial: GammaFit
    ridged: bool
    explained: float
    whitener: Floats
    response: Floats


def refit_on(
    setting: Setting, gene: str, data: GeneData, priors: Priors, unregulated: MixedFit | None = None
) -> Refit | None:
    """On all of the data's covariates."""
    if not setting.background:
        return _alone(setting, data)
    shapes, support = setting.shapes(gene, priors), np.arange(data.covariates.shape[1])
    if len(support):
        return _in_background(
            setting, data, fit_in_background(data, shapes, support, _TOLERANCE).fit
        )
    return _in_background(
        setting, data, unregulated or fit_in_background(data, shapes, support).fit
    )


def estimates_on(
    setting: Setting,
    record: GeneRecord,
    support: Ints,
    priors: Priors,
    unregulated: MixedFit | None,
) -> Estimates | None:
    """None if they do not converge."""
    design, counts = setting.design, np.array(record.counts, float)
    data = design.gene_data(counts, support)
    if (fit := refit_on(setting, record.gene, data, priors, unregulated)) is None:
        return None
    fixed, model = data.fixed.shape[1], fit.serial.model
    beta = fit.coefficients[fixed:] / design.scale[support]
    intercept, own_past = fit.coefficients[0] - beta @ design.centre[support], None
    if (past := design.past(counts)) is not None:
        own_past = float(fit.coefficients[fixed - 1] / past.std())
        intercept -= own_past * past.mean()
    gamma_se, autocorrelation_p = fit.serial.standard_errors(), ljung_box_p(model)
    beta_se, pair_flags = _weigh_pairs(setting, support, data, fit)
    conditions = {
        "poisson_limit": model.alpha >= 0.99 * ALPHA_MAX,
        "gamma_at_bound": fit.serial.at_bound,
        "ridge": fit.ridged,
    }
    loglik, scalars = (
        model.log_likelihood(),
        [intercept, own_past or 0, autocorrelation_p or 0, fit.explained],
    )
    require_finite(
        beta,
        beta_se,
        model.gamma,
        model.means,
        loglik,
        scalars,
        [] if gamma_se is None else gamma_se,
    )
    return Estimates(
        support.tolist(),
        beta.tolist(),
        float(intercept),
        own_past,
        model.gamma.tolist(),
        None if gamma_se is None else gamma_se.tolist(),
        model.alpha,
        loglik,
        fit.explained,
        autocorrelation_p,
        [float(f"{mean:.4g}") for mean in model.means.tolist()],
        raised(conditions),
        beta_se,
        pair_flags,
    )


def _alone(setting: Setting, data: GeneData) -> Refit | None:
    engine, options, support = setting.engine, setting.options, np.arange(data.covariates.shape[1])
    estimate = estimate_on(data, support, engine, options, np.zeros(options.order))
    regression, serial = estimate.regression, estimate.serial
    if not (regression.converged and serial.converged):
        return None
    null = refit(data, engine, support[:0]) if len(support) else regression
    means = np.exp(regression.linear)
    return Refit(
        regression.coefficients,
        serial,
        regression.ridged,
        deviance_explained(serial.model, null.linear),
        np.diag(np.sqrt(means / (1 + means / regression.alpha))),
        regression.linear - data.offset + data.counts / means - 1,
    )


def _in_background(setting: Setting, data: GeneData, fit: MixedFit) -> Refit | None:
    options = setting.options
    # γ describes what the background leaves. It takes no part in selection or in β.
    start, pearson = np.zeros(options.order), options.residuals == "pearson"
    serial = estimate_gamma(data.counts, fit.log_means, data.position, start, fit.alpha, pearson)
    if not serial.converged:
        return None
    explained = 0.0
    if data.covariates.shape[1]:
        response = fit.whitener @ fit.response
        null, fitted = (
            (project_out(orthonormal_basis(fit.whitener @ columns), response) ** 2).sum()
            for columns in (data.fixed, fit.design)
        )
        explained = float(np.clip(1 - fitted / null, 0, 1))
    return Refit(fit.coefficients, serial, fit.ridged, explained, fit.whitener, fit.response)


def _weigh_pairs(
    setting: Setting, support: Ints, data: GeneData, fit: Refit
) -> tuple[list[float], list[list[str]]]:
    """Each selected lncRNA's standard error and flags."""
    if not len(support):
        return [], []
    profiles, fixed = setting.design.profiles, data.fixed.shape[1]
    columns = np.concatenate([data.fixed, data.covariates], axis=1)
    errors = standard_errors(fit.whitener, columns)[fixed:] / setting.design.scale[support]
    if setting.background:
        # The scale was estimated, and the shape and the share of own noise were picked to fit.
        free = max(len(columns) - columns.shape[1], 2 * _SPENT_ON_COVARIANCE)
        errors *= np.sqrt(free / (free - _SPENT_ON_COVARIANCE))
    fragile = rests_on_one_sample(fit.whitener, columns, fit.response)[fixed:]
    series = np.cumsum(data.position == 0)[:, None] == np.arange(1, (data.position == 0).sum() + 1)
    between = rests_between_series(fit.whitener, columns, fit.response, 1.0 * series)[fixed:]
    flags = [
        raised(
            {
                "one_sample": bool(is_fragile),
                "low_counts": profiles.is_counts and profiles.means[lncrna] < LOW_COUNT,
                "between_series": bool(is_between),
            }
        )
        for lncrna, is_fragile, is_between in zip(support, fragile, between, strict=True)
    ]
    return errors.tolist(), flags
