"""How each method and threshold performs on regulators planted in the user's own design."""

from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Bools, Floats
from nbts_cli.engines import load_engine
from nbts_cli.errors import InputError
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.model.regression import refit
from nbts_cli.options import Options
from nbts_cli.run.destinations import in_scratch
from nbts_cli.run.steps import Run
from nbts_cli.seeds import name_hash, stream
from nbts_cli.simulation.counts import draw_counts, plant_regulators
from nbts_cli.simulation.scenario import Scenario

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
MIN_POWER = 0.2
_MIN_CALLS = 10  # fewer say little about an error rate
_MAX_ALPHA = 1000.0


@dataclass(frozen=True)
class Planted:
    experiment: Experiment
    truth: Bools  # genes × lncRNAs
    candidate_pairs: int


@dataclass(frozen=True)
class Performance:
    method: str
    threshold: float
    tpr: float
    fpr: float
    fdr: float | None
    calls: int


def plant(experiment: Experiment, options: Options, scenario: Scenario) -> Planted:
    """Simulated genes, each with the mean, dispersion and candidates of a real one."""
    design, rng, engine = (
        experiment.design,
        stream(options.seed, "calibrate"),
        load_engine("native"),
    )
    rows = [row for row in experiment.requested if not experiment.skip_reasons[row]]
    if not rows:
        raise InputError("no gene could be fitted, so there is none to imitate; see nbts check")
    rows.sort(key=lambda row: name_hash(options.seed, "calibrate", experiment.genes[row]))
    rows = np.resize(rows, scenario.genes).tolist()
    factors, lncrnas = design.profiles.size_factors, design.covariates.shape[1]
    beta, alphas, pairs = np.zeros((len(rows), lncrnas)), np.empty(len(rows)), 0
    regulated = rng.permutation(len(rows)) >= round(len(rows) * scenario.null_share)
    for gene, row in enumerate(rows):
        nothing = np.zeros(0, np.int64)
        alphas[gene] = refit(
            design.gene_data(experiment.counts[row], nothing), engine, nothing
        ).alpha
        allowed = experiment.candidates.of(experiment.genes[row])
        allowed = np.arange(lncrnas) if allowed is None else allowed
        pairs += len(allowed)
        if regulated[gene]:
            count = min(scenario.planted, len(allowed))
            beta[gene, allowed] = plant_regulators(
                rng, 1, len(allowed), count, scenario.effect_size, 0
            )
    effects = np.zeros((len(rows), len(factors)))
    effects[:, design.used] = beta @ design.covariates.T
    means = (experiment.counts[rows] / factors).mean(axis=1) / np.exp(effects).mean(axis=1)
    counts = draw_counts(
        rng,
        np.log(np.outer(means, factors)) + effects,
        design.profiles.samples.position,
        np.array(scenario.gamma),
        np.minimum(alphas, _MAX_ALPHA),
        options.residuals,
    )
    simulated = replace(
        experiment,
        genes=[experiment.genes[row] for row in rows],
        gene_names=[],
        counts=counts,
        skip_reasons=["" if gene.any() else "all_zero" for gene in counts[:, design.used]],
        requested=list(range(len(rows))),
    )
    return Planted(simulated, beta != 0, pairs)


def score_matrix(run: Run) -> Floats:
    """genes × lncRNAs, for the genes that the run was asked for."""
    scores = np.zeros((len(run.experiment.requested), run.experiment.design.covariates.shape[1]))
    with in_scratch(run) as outcome:
        for record in outcome.records():
            if record.search:
                scores[record.index, record.search.lncrnas] = record.search.scores
    return scores


def performance(method: str, scores: Floats, planted: Planted) -> list[Performance]:
    positives = int(planted.truth.sum())
    negatives = max(planted.candidate_pairs - positives, 1)
    curve = []
    for threshold in THRESHOLDS:
        calls = int((scores >= threshold).sum())
        true = int((scores[planted.truth] >= threshold).sum())
        fdr = (calls - true) / calls if calls else None
        tpr, fpr = true / max(positives, 1), (calls - true) / negatives
        curve.append(Performance(method, threshold, tpr, fpr, fdr, calls))
    return curve


def recommend(curves: list[Performance], target_fdr: float) -> Performance | None:
    """The most power within the target; among equals, the strictest threshold."""
    passing = [p for p in curves if p.calls >= _MIN_CALLS and (p.fdr or 0.0) <= target_fdr]
    return max(passing, key=lambda point: (point.tpr, point.threshold), default=None)


def advice(curves: list[Performance], target_fdr: float, scenario: Scenario) -> list[str]:
    lines = []
    for method in dict.fromkeys(point.method for point in curves):
        if best := recommend([point for point in curves if point.method == method], target_fdr):
            lines.append(
                f"{method}: threshold {best.threshold:g} finds {best.tpr:.0%} of the planted "
                f"pairs, and {best.fdr:.0%} of its calls are false"
            )
        else:
            lines.append(f"{method}: no threshold makes calls with at most {target_fdr:.0%} false")
    best = recommend(curves, target_fdr)
    if best:
        lines.append(f"recommended: --method {best.method} --threshold {best.threshold:g}")
    if best is None or best.tpr < MIN_POWER:
        lines.append(
            f"warning: this design has too little power for effects of {scenario.effect_size:g} "
            f"per standard deviation: under {MIN_POWER:.0%} can be found at a false discovery "
            f"rate of {target_fdr:g}. More samples help, and so do fewer lncRNAs (--candidates, "
            "--cis-window, --min-lncrna-mean)"
        )
    return lines
