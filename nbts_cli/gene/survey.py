"""One gene's evidence for each class of pair, and for a peer, to learn their priors from."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.gene.among_peers import PEER_SLAB
from nbts_cli.gene.fit import first_serial_fit
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.model.mixed import fit_in_background
from nbts_cli.selection.averaging import capped_factors, sum_posterior, whitened_regression
from nbts_cli.selection.posterior import SparseRegression, prior_weights, serial_regression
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


def peer_evidence(setting: Setting, task: GeneTask, priors: Priors) -> float:
    """The log Bayes factor of one other gene, against any of the gene's lncRNAs or none."""
    assert setting.peers
    peers, gene, data = setting.peers, task.record.gene, setting.data(task, 0)
    try:
        with np.errstate(all="ignore"):
            model = fit_in_background(data, setting.shapes(gene, priors), np.zeros(0, np.int64))
            whitened = model.whitened(data)
            own = whitened_regression(data, priors, whitened)
            own.favour = prior_weights(own, priors, task.classes)
            sums = sum_posterior(own)
            leading = own.design[:, [sums.inclusion.argmax()]]
            rivals = peers.rivals(gene, data.counts, whitened.transform, own.response, leading)
            others = replace(
                own, design=whitened.transform @ peers.profiles[:, rivals], aligned=None
            )
            by_peer = np.logaddexp.reduce(others.alone(1 / PEER_SLAB)) - np.log(len(peers.genes))
    except NUMERIC_FAILURES:
        return -np.inf
    by_lncrnas = sums.log_evidence + own.degrees / 2 * np.log(own.total)
    return float(np.nan_to_num(by_peer - by_lncrnas, nan=-np.inf))
