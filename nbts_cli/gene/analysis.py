"""From one gene's counts to its record. A failure here costs that gene alone."""

from dataclasses import replace

import numpy as np

from nbts_cli.gene.estimates import estimates_on
from nbts_cli.gene.fit import selected
from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.scores import search
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.selection.priors import Priors


def analyse(setting: Setting, task: GeneTask, priors: list[Priors]) -> GeneRecord:
    """With priors for each covariate set. Under --fdr the estimates wait for the cut-off."""
    try:
        with np.errstate(all="ignore"):
            record = replace(task.record, search=search(setting, task, priors))
    except NUMERIC_FAILURES as error:
        return replace(task.record, status="failed", detail=repr(error))
    threshold = setting.options.threshold
    return record if threshold is None else with_estimates(setting, record, threshold)


def with_estimates(setting: Setting, record: GeneRecord, cutoff: float) -> GeneRecord:
    """Fit the model on the lncRNAs whose score reaches the cut-off."""
    if record.search is None:
        return record
    support = np.array(record.search.lncrnas, np.int64)
    support = np.sort(support[selected(np.array(record.search.scores), cutoff)])
    try:
        with np.errstate(all="ignore"):
            estimates = estimates_on(setting, np.array(record.counts, float), support)
    except NUMERIC_FAILURES as error:
        return replace(record, status="failed", search=None, estimates=None, detail=repr(error))
    if estimates is None:
        return replace(record, status="no_convergence", search=None, estimates=None)
    return replace(record, estimates=estimates)
