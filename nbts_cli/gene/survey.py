"""The evidence in one gene for each class of pair, to learn the classes' weights from."""

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.gene.fit import first_serial_fit
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.model.mixed import fit_in_background
from nbts_cli.selection.averaging import capped_factors, whitened_regression
from nbts_cli.selection.posterior import SparseRegression, serial_regression
from nbts_cli.selection.priors import Priors


def class_evidence(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> Floats | None:
    """Rows of position class, listed class, pairs, and their summed Bayes factors by sign."""
    try:
        with np.errstate(all="ignore"):
            regression = _without_regulators(setting, task, covariate_set, priors)
            log_factors, positive = (
                regression.alone(regression.ridge),
                regression.chances_positive(slice(None)),
            )
    except NUMERIC_FAILURES:
        return None
    factors = capped_factors(log_factors)
    sums: dict[tuple[int, int], Floats] = {}
    for column, position, listed in task.classes.tolist():
        own = np.array(
            [1, factors[column] * positive[column], factors[column] * (1 - positive[column])]
        )
        sums[position, listed], factors[column] = sums.get((position, listed), 0) + own, 0.0
    sums[0, 0] = np.array(
        [len(factors) - len(task.classes), factors @ positive, factors @ (1 - positive)]
    )
    rows = np.array([[*kind, *values] for kind, values in sums.items()])
    return rows if np.isfinite(rows).all() else None


def _without_regulators(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> SparseRegression:
    data = setting.data(task, covariate_set)
    if not setting.background:
        return serial_regression(
            data, priors, first_serial_fit(data, setting.engine, setting.options).model
        )
    model = fit_in_background(data, setting.shapes(task.record.gene, priors), np.zeros(0, np.int64))
    return whitened_regression(data, priors, model.whitened(data))
