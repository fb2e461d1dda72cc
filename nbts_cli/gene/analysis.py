"""From one gene's counts to its record. A failure here costs that gene alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.engines import Engine, load_engine
from nbts_cli.experiment.design import Design
from nbts_cli.gene.fit import SCORE_DECIMALS, Fit, estimate_on, fit, make_selector, selected
from nbts_cli.gene.record import MIN_STORED_SCORE, Estimates, GeneRecord, Search
from nbts_cli.model.diagnostics import deviance_explained, ljung_box_p
from nbts_cli.model.dispersion import ALPHA_MAX
from nbts_cli.model.gene import GeneData
from nbts_cli.model.regression import refit
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.pooled.decoys import surrogate_covariates
from nbts_cli.seeds import stream
from nbts_cli.selection.groups import Lookalikes
from nbts_cli.selection.posterior import PosteriorSelector
from nbts_cli.selection.priors import GeneEvidence, Priors

_PILOT_SWEEPS = 60
_PILOT_ROUNDS = 2
_NUMERIC_FAILURES = (ArithmeticError, ValueError, RuntimeError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class GeneTask:
    record: GeneRecord
    candidates: Ints | None


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a worker needs besides the genes."""

    design: Design
    options: Options

    @cached_property
    def engine(self) -> Engine:
        return load_engine(self.options.engine)

    @cached_property
    def covariate_sets(self) -> list[Floats]:
        """The real covariates, then each set of decoys."""
        real, fixed, position = self.design.covariates, self.design.fixed, self.design.position
        streams = (stream(self.options.seed, "decoys", n) for n in range(self.options.decoys))
        return [real, *(surrogate_covariates(rng, real, fixed, position) for rng in streams)]

    def compile(self) -> None:
        """Compile what the method needs, so that workers only have to load it."""
        load_engine(self.options.engine)
        kernels = "gibbs" if self.options.method == "bayes" else "active_set"
        import_module(f"nbts_cli.kernels.{kernels}")

    def analyse(self, task: GeneTask, priors: list[Priors]) -> GeneRecord:
        """With priors for each covariate set. Under --fdr the estimates wait for the cut-off."""
        try:
            with np.errstate(all="ignore"):
                record = replace(task.record, search=self._search(task, priors))
        except _NUMERIC_FAILURES as error:
            return replace(task.record, status="failed", detail=repr(error))
        threshold = self.options.threshold
        return record if threshold is None else self.estimate(record, threshold)

    def estimate(self, record: GeneRecord, cutoff: float) -> GeneRecord:
        """Fit the model on the lncRNAs whose score reaches the cut-off."""
        if record.search is None:
            return record
        support = np.array(record.search.lncrnas, np.int64)
        support = np.sort(support[selected(np.array(record.search.scores), cutoff)])
        try:
            with np.errstate(all="ignore"):
                estimates = self._estimates(np.array(record.counts, float), support)
        except _NUMERIC_FAILURES as error:
            return replace(record, status="failed", search=None, estimates=None, detail=repr(error))
        if estimates is None:
            return replace(record, status="no_convergence", search=None, estimates=None)
        return replace(record, estimates=estimates)

    def evidence(self, task: GeneTask, covariate_set: int) -> GeneEvidence | None:
        """A quick posterior under the default priors, to learn better ones from."""
        data = self._data(task, covariate_set)
        rng = stream(self.options.seed, "pilot", task.record.gene)
        selector = PosteriorSelector(data, rng, Priors(), _PILOT_SWEEPS)
        try:
            with np.errstate(all="ignore"):
                result = fit(
                    data, selector, self.engine, replace(self.options, iterations=_PILOT_ROUNDS)
                )
                evidence = selector.evidence(result.rounds[-1].estimate.serial.model)
        except _NUMERIC_FAILURES:
            return None
        numbers = [evidence.noise, *evidence.effects, *evidence.autocorrelations]
        return evidence if np.isfinite(numbers).all() else None

    def _data(self, task: GeneTask, covariate_set: int) -> GeneData:
        counts = np.array(task.record.counts, float)
        return self.design.gene_data(counts, task.candidates, self.covariate_sets[covariate_set])

    def _score(
        self, task: GeneTask, covariate_set: int, priors: Priors
    ) -> tuple[Fit, Floats, Lookalikes]:
        data = self._data(task, covariate_set)
        rng = stream(self.options.seed, "gene", task.record.gene)
        selector = make_selector(data, self.engine, self.options, rng, priors)
        result = fit(data, selector, self.engine, self.options)
        selection = result.final.selection
        lookalikes = Lookalikes(data, selection)
        scores = selection.scores if self.options.method == "bayes" else lookalikes.shared_scores()
        _require_finite(scores, [entry.estimate.regression.alpha for entry in result.rounds])
        return result, scores.round(SCORE_DECIMALS), lookalikes

    def _search(self, task: GeneTask, priors: list[Priors]) -> Search:
        result, scores, lookalikes = self._score(task, 0, priors[0])
        columns = np.arange(len(scores)) if task.candidates is None else task.candidates
        floor = min(MIN_STORED_SCORE, self.options.threshold or 1.0)
        stored = np.flatnonzero(scores >= floor)
        stored = stored[np.argsort(-scores[stored], kind="stable")]
        groups = [
            (columns[group.members].tolist(), group.joint_score, group.min_correlation)
            for group in lookalikes.groups(self.options.threshold or DEFAULT_THRESHOLD)
        ]
        decoy_scores: list[float] = []
        for number in range(1, len(priors)):
            _, found, _ = self._score(task, number, priors[number])
            decoy_scores += found[found >= floor].tolist()
        conditions = {
            "cycle": result.cycled,
            "unstable": not (result.stable or result.cycled),
            "interchangeable": bool(groups),
        }
        return Search(
            columns[stored].tolist(),
            scores[stored].tolist(),
            groups,
            [
                (entry.gamma.tolist(), entry.estimate.regression.alpha, len(entry.estimate.support))
                for entry in result.rounds
            ],
            result.stable,
            [*_raised(conditions), *result.final.selection.flags],
            decoy_scores,
        )

    def _estimates(self, counts: Floats, support: Ints) -> Estimates | None:
        design, data = self.design, self.design.gene_data(counts, support)
        estimate = estimate_on(
            data, np.arange(len(support)), self.engine, self.options, np.zeros(self.options.order)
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
        null = refit(data, self.engine, support[:0]) if len(support) else regression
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
            _raised(conditions),
        )
        _require_finite(*(v for k, v in vars(estimates).items() if v is not None and k != "flags"))
        return estimates


def _raised(conditions: dict[str, bool]) -> list[str]:
    return [flag for flag, holds in conditions.items() if holds]


def _require_finite(*values: Floats | list[float] | float) -> None:
    if not np.isfinite(np.hstack(values)).all():
        raise FloatingPointError("an estimate is not finite")
