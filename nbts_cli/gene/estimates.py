"""One gene's model on the lncRNAs that were selected for it."""

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene.fit import estimate_on
from nbts_cli.gene.record import Estimates, raised
from nbts_cli.gene.setting import Setting, require_finite
from nbts_cli.model.diagnostics import deviance_explained, ljung_box_p
from nbts_cli.model.dispersion import ALPHA_MAX
from nbts_cli.model.regression import refit


def estimates_on(setting: Setting, counts: Floats, support: Ints) -> Estimates | None:
    design, data = setting.design, setting.design.gene_data(counts, support)
    estimate = estimate_on(
        data,
        np.arange(len(support)),
        setting.engine,
        setting.options,
        np.zeros(setting.options.order),
    )
    regression, serial, model = estimate.regression, estimate.serial, estimate.serial.model
    if not (regression.converged and serial.converged):
        return None
    fixed = data.fixed.shape[1]
    beta = regression.coefficients[fixed:] / design.scale[support]
    intercept, own_past = regression.coefficients[0] - beta @ design.centre[support], None
    if (past := design.past(counts)) is not None:
        own_past = float(regression.coefficients[fixed - 1] / past.std())
        intercept -= own_past * past.mean()
    null = refit(data, setting.engine, support[:0]) if len(support) else regression
    errors = serial.standard_errors()
    conditions = {
        "poisson_limit": model.alpha >= 0.99 * ALPHA_MAX,
        "gamma_at_bound": serial.at_bound,
        "ridge": regression.ridged,
    }
    estimates = Estimates(
        support.tolist(),
        beta.tolist(),
        float(intercept),
        own_past,
        model.gamma.tolist(),
        None if errors is None else errors.tolist(),
        model.alpha,
        model.log_likelihood(),
        deviance_explained(model, null.linear),
        ljung_box_p(model),
        [float(f"{mean:.4g}") for mean in model.means.tolist()],
        raised(conditions),
    )
    require_finite(*(v for k, v in vars(estimates).items() if v is not None and k != "flags"))
    return estimates
