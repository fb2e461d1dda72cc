"""A quick look at one gene, to learn priors from."""

from dataclasses import replace

import numpy as np

from nbts_cli.gene.fit import fit
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.seeds import stream
from nbts_cli.selection.posterior import PosteriorSelector
from nbts_cli.selection.priors import GeneEvidence, Priors

_PILOT_SWEEPS = 60
_PILOT_ROUNDS = 2


def evidence(setting: Setting, task: GeneTask, covariate_set: int) -> GeneEvidence | None:
    """A quick posterior under the default priors, to learn better ones from."""
    data = setting.data(task, covariate_set)
    rng = stream(setting.options.seed, "pilot", task.record.gene)
    selector = PosteriorSelector(data, rng, Priors(), _PILOT_SWEEPS)
    try:
        with np.errstate(all="ignore"):
            result = fit(
                data, selector, setting.engine, replace(setting.options, iterations=_PILOT_ROUNDS)
            )
            evidence = selector.evidence(result.rounds[-1].estimate.serial.model)
    except NUMERIC_FAILURES:
        return None
    numbers = [evidence.noise, *evidence.effects, *evidence.autocorrelations]
    return evidence if np.isfinite(numbers).all() else None
