"""From one gene's counts to its record. A failure here costs that gene alone."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.gene.estimates import estimates_on
from nbts_cli.gene.fit import selected
from nbts_cli.gene.record import MIN_PROBABILITY, GeneRecord
from nbts_cli.gene.scores import search
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.model.mixed import MixedFit
from nbts_cli.selection.priors import Priors


def analyse(setting: Setting, task: GeneTask, priors: list[Priors]) -> GeneRecord:
    """With priors for each covariate set. Under --fdr, possible calls wait for the cut-off."""
    try:
        with np.errstate(all="ignore"):
            found, unregulated = search(setting, task, priors)
    except NUMERIC_FAILURES as error:
        return replace(task.record, status="failed", detail=repr(error))
    record, threshold = replace(task.record, search=found), setting.options.threshold
    if threshold is None and len(_support(record, MIN_PROBABILITY)):
        return record
    return with_estimates(setting, record, threshold or MIN_PROBABILITY, priors[0], unregulated)


def with_estimates(
    setting: Setting,
    record: GeneRecord,
    cutoff: float,
    priors: Priors,
    unregulated: MixedFit | None = None,
) -> GeneRecord:
    """Fit the model on the lncRNAs whose score reaches the cut-off, unless that is done."""
    if record.search is None:
        return record
    support, known = _support(record, cutoff), record.estimates
    if known and known.lncrnas == support.tolist() and len(known.beta_se) == len(support):
        return record
    try:
        with np.errstate(all="ignore"):
            estimates = estimates_on(setting, record, support, priors, unregulated)
    except NUMERIC_FAILURES as error:
        return replace(record, status="failed", search=None, estimates=None, detail=repr(error))
    if estimates is None:
        return replace(record, status="no_convergence", search=None, estimates=None)
    return replace(record, estimates=estimates)


def _support(record: GeneRecord, cutoff: float) -> Ints:
    assert record.search
    lncrnas = np.array(record.search.lncrnas, np.int64)
    return np.sort(lncrnas[selected(np.array(record.search.scores), cutoff)])
