"""One gene's model on the lncRNAs that were selected for it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags_array

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene.fit import Estimate, estimate_on
from nbts_cli.gene.record import Estimates, GeneRecord, raised
from nbts_cli.gene.setting import Setting, require_finite
from nbts_cli.model.diagnostics import deviance_explained, ljung_box_p
from nbts_cli.model.dispersion import ALPHA_MAX
from nbts_cli.model.gene import GeneData
from nbts_cli.model.influence import rests_between_series, rests_on_one_sample, standard_errors
from nbts_cli.model.regression import refit
from nbts_cli.selection.problem import orthonormal_basis, project_out

LOW_COUNT = 10  # below this mean, counting alone moves a log count by over 0.3
_SPENT_ON_COVARIANCE = 4  # degrees of freedom


@dataclass(frozen=True)
class LeastSquares:
    """`whitener` makes the residuals independent, with variance one. The lncRNAs come last."""

    whitener: Floats  # sparse where it is diagonal
    design: Floats
    response: Floats

    def rest(self, columns: Floats) -> float:
        basis = orthonormal_basis(self.whitener @ columns)
        return float((project_out(basis, self.whitener @ self.response) ** 2).sum())


def refit_alone(setting: Setting, data: GeneData) -> tuple[Estimate, LeastSquares] | None:
    """Without a background, on all of the data's covariates. None if it does not converge."""
    engine, options, support = setting.engine, setting.options, np.arange(data.covariates.shape[1])
    estimate = estimate_on(data, support, engine, options, np.zeros(options.order))
    if not ((regression := estimate.regression).converged and estimate.serial.converged):
        return None
    means = np.exp(regression.linear)
    return estimate, LeastSquares(
        diags_array(np.sqrt(means / (1 + means / regression.alpha))),
        np.concatenate([data.fixed, data.covariates], axis=1),
        regression.linear - data.offset + data.counts / means - 1,
    )


def estimates_alone(setting: Setting, record: GeneRecord, support: Ints) -> Estimates | None:
    """None if they do not converge."""
    design, counts = setting.design, np.array(record.counts, float)
    data = design.gene_data(counts, support)
    if (fit := refit_alone(setting, data)) is None:
        return None
    regression, serial, fixed = fit[0].regression, fit[0].serial, data.fixed.shape[1]
    model, beta = serial.model, regression.coefficients[fixed:] / design.scale[support]
    intercept, own_past = regression.coefficients[0] - beta @ design.centre[support], None
    if (past := design.past(counts)) is not None:
        own_past = float(regression.coefficients[fixed - 1] / past.std())
        intercept -= own_past * past.mean()
    null = refit(data, setting.engine, support[:0]) if len(support) else regression
    explained, loglik = deviance_explained(model, null.linear), model.log_likelihood()
    gamma_se, autocorrelation_p = serial.standard_errors(), ljung_box_p(model)
    beta_se, pair_flags = weigh_pairs(setting, support, fit[1]) if len(support) else ([], [])
    conditions = {
        "poisson_limit": model.alpha >= 0.99 * ALPHA_MAX,
        "gamma_at_bound": serial.at_bound,
        "ridge": regression.ridged,
    }
    scalars = [loglik, intercept, own_past or 0, autocorrelation_p or 0, explained]
    require_finite(
        beta, beta_se, model.gamma, model.means, scalars, [] if gamma_se is None else gamma_se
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
        explained,
        autocorrelation_p,
        [float(f"{mean:.4g}") for mean in model.means.tolist()],
        raised(conditions),
        beta_se,
        pair_flags,
    )


def weigh_pairs(
    setting: Setting, support: Ints, problem: LeastSquares
) -> tuple[list[float], list[list[str]]]:
    """Each selected lncRNA's standard error and flags."""
    design, own = setting.design, slice(-len(support), None)
    errors = standard_errors(problem.whitener, problem.design)[own] / design.scale[support]
    if setting.background:
        errors *= for_fitted_covariance(len(problem.design) - problem.design.shape[1])
    require_finite(errors)
    numbers = np.cumsum(design.position == 0)
    fit = (problem.whitener, problem.design, problem.response)
    conditions = {
        "one_sample": rests_on_one_sample(*fit)[own],
        "low_counts": design.profiles.is_counts & (design.profiles.means[support] < LOW_COUNT),
        "between_series": rests_between_series(
            *fit, 1.0 * (numbers[:, None] == np.unique(numbers))
        )[own],
    }
    flags = [
        [flag for flag, holds in conditions.items() if holds[slot]] for slot in range(len(support))
    ]
    return errors.tolist(), flags


def for_fitted_covariance(degrees: int) -> float:
    """What widens a standard error, as the scale was estimated and the level picked to fit."""
    free = max(degrees, 2 * _SPENT_ON_COVARIANCE)
    return float(np.sqrt(free / (free - _SPENT_ON_COVARIANCE)))
