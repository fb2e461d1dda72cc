"""A quick look at one gene, to learn priors from."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.gene import background_fit
from nbts_cli.gene.fit import fit
from nbts_cli.gene.setting import NUMERIC_FAILURES, GeneTask, Setting
from nbts_cli.seeds import stream
from nbts_cli.selection.averaging import AveragingSelector
from nbts_cli.selection.posterior import PosteriorSelector
from nbts_cli.selection.priors import GeneEvidence, Priors

_PILOT_SWEEPS = 60
_PILOT_ROUNDS = 2
_PILOT_WORK = 400_000  # multiply-adds for summing over supports


def evidence(
    setting: Setting, task: GeneTask, covariate_set: int, priors: Priors
) -> GeneEvidence | None:
    """A posterior under rough priors, to learn better ones from."""
    try:
        with np.errstate(all="ignore"):
            found = _evidence(setting, task, covariate_set, priors)
    except NUMERIC_FAILURES:
        return None
    numbers = [
        found.noise,
        *found.effects,
        *found.autocorrelations,
        *found.size_posterior,
        found.log_evidence,
    ]
    return found if np.isfinite(numbers).all() else None


def _evidence(setting: Setting, task: GeneTask, covariate_set: int, priors: Priors) -> GeneEvidence:
    data, options = (
        setting.data(task, covariate_set),
        replace(setting.options, iterations=_PILOT_ROUNDS),
    )
    rng = stream(options.seed, "pilot", task.record.gene)
    if setting.background:
        averaging = AveragingSelector(
            data, lambda: rng, priors, budget=min(max(_PILOT_WORK // data.covariates.size, 30), 200)
        )
        shapes = setting.shapes(task.record.gene, priors)
        last = background_fit.fit(data, shapes, averaging, options).final.selection
        return averaging.evidence(last, _controls(setting, task, rng))
    selector = PosteriorSelector(data, rng, priors, _PILOT_SWEEPS)
    return selector.evidence(
        fit(data, selector, setting.engine, options).rounds[-1].estimate.serial.model
    )


def _controls(setting: Setting, task: GeneTask, rng: np.random.Generator) -> Floats | None:
    covariates = setting.design.covariates
    if task.candidates is None or 2 * len(task.candidates) > covariates.shape[1]:
        return None
    others = np.delete(np.arange(covariates.shape[1]), task.candidates)
    return covariates[:, rng.choice(others, len(task.candidates), replace=False)]
