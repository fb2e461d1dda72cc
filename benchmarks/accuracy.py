"""Simulated genes on real lncRNA profiles, as a check. Part of `make accuracy`"""

import sys
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

from benchmarks import rivals
from benchmarks.common import (
    DATA,
    SEED,
    Case,
    make_case,
    planted_case,
    real_experiment,
    real_profiles,
    run_sections,
    table,
    timed,
)
from nbts_cli import Options, Results
from nbts_cli.arrays import Bools, Floats
from nbts_cli.experiment.samples import Samples
from nbts_cli.options import Method
from nbts_cli.seeds import stream
from nbts_cli.simulation.counts import draw_counts

FDR = Options(fdr=0.1)
PLAIN = replace(FDR, background="none")
GENES = 600
GRID = list(product((15, 21, 41), (95, 1000), (2, 20), (150, 5)))
HEADLINE = ((15, 2), (15, 20), (41, 2))


def outcome(case: Case, results: Results) -> tuple[int, int, float]:
    """Calls, false calls and recall."""
    called = case.matrix(results.edges) > 0
    recall = (called & case.truth).sum() / max(case.truth.sum(), 1)
    return int(called.sum()), int((called & ~case.truth).sum()), float(recall)


def summary(case: Case, results: Results) -> str:
    calls, false, recall = outcome(case, results)
    return f"{false / calls:.2f} / {recall:.2f}" if calls else "no calls"


@cache
def grid_run(n: int, p: int, alpha: float, mean: float) -> tuple[str, Floats, Bools]:
    case = planted_case(n, p, alpha, mean, GENES)
    results = case.select(FDR)
    scores, plain = case.matrix(results.scores), summary(case, case.select(PLAIN))
    return f"{summary(case, results)}; {plain}", scores[scores > 0], case.truth[scores > 0]


def stability() -> None:
    methods: list[Method] = ["ss_cv", "ss_min"]
    rows = [
        [
            n,
            alpha,
            method,
            *(
                summary(case, case.select(Options(method=method, background=b)))
                for b in ("auto", "none")
            ),
        ]
        for n, alpha in HEADLINE
        for case in [planted_case(n, 95, alpha)]
        for method in methods
    ]
    table("FDR / recall at threshold 0.7, p = 95", ["n", "α", "method", "background", "none"], rows)


def false_discoveries() -> None:
    settings = list(dict.fromkeys(key[2:] for key in GRID))
    table(
        "Realised FDR / recall at --fdr 0.1, with a background; and without",
        ["n", "p", *(f"α = {alpha}, mean {mean}" for alpha, mean in settings)],
        (
            [n, p, *(grid_run(n, p, *setting)[0] for setting in settings)]
            for n, p in dict.fromkeys(key[:2] for key in GRID)
        ),
    )
    scores, truth = (np.concatenate([grid_run(*key)[part] for key in GRID]) for part in (1, 2))
    rows = []
    for low, high in pairwise((0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.001)):
        inside = (scores >= low) & (scores < high)
        observed = [f"{values[inside].mean():.3f}" for values in (scores, truth)]
        rows.append([f"{low} to {high:.2g}", f"{inside.sum():,}", *observed])
    table("Calibration, over all those cases", ["score", "pairs", "mean score", "share true"], rows)


def outliers(rng: np.random.Generator, linear: Floats, samples: Samples) -> Floats:
    """One count in twenty is five times too high."""
    return np.log(5) * (rng.random(linear.shape) < 0.05)


def smooth_trend(rng: np.random.Generator, linear: Floats, samples: Samples) -> Floats:
    """Each gene's own slow wave, of standard deviation 0.35, alike in every series."""
    phase = rng.uniform(0, 2 * np.pi, (len(linear), 1))
    return 0.5 * np.cos(1.5 * np.pi * samples.position / samples.position.max() + phase)


def autoregression(rng: np.random.Generator, linear: Floats, samples: Samples) -> Floats:
    """AR(1) with coefficient 0.6 and standard deviation 0.3."""
    noise = rng.normal(0, 0.3, linear.shape)
    for t in np.flatnonzero(samples.position):
        noise[:, t] = 0.6 * noise[:, t - 1] + 0.8 * noise[:, t]
    return noise


def wrong_model() -> None:
    variants = {
        "--fdr 0.1": FDR,
        "with --background none": PLAIN,
    }
    rows = []
    for disturb, n in product((outliers, smooth_trend, autoregression), (15, 41)):
        case = planted_case(n, 95, 20, genes=GENES, disturb=disturb)
        rows.append(
            [disturb.__name__, n, *(summary(case, case.select(o)) for o in variants.values())]
        )
    table("Under a wrong model, α = 20: FDR / recall", ["fault", "n", *variants], rows)


def ranking() -> None:
    def cell(case: Case, scores: Floats, seconds: float) -> str:
        precision = average_precision_score(case.truth.ravel(), scores.ravel())
        return f"{precision:.2f} ({seconds * 1000:.1f} ms)"

    def ours(case: Case, method: str) -> str:
        results, seconds = timed(lambda: case.select(Options(method=method), jobs=1))  # type: ignore[arg-type]
        return cell(case, case.matrix(results.scores), seconds / len(case.counts))

    cases = [planted_case(n, 95, alpha, genes=100) for n, alpha in HEADLINE]
    rows = [[method, *(ours(case, method) for case in cases)] for method in ("bayes", "ss_cv")]
    for scorer in (rivals.lasso_size, rivals.correlation, rivals.forest, rivals.boosting):
        rows.append([scorer.__name__, *(cell(c, *rivals.score_genes(scorer, c)) for c in cases)])
    table(
        "Average precision (time per gene)", ["", *(f"n = {n}, α = {a}" for n, a in HEADLINE)], rows
    )


def real_genes(name: str, profiles_from: str, n: int, genes: int = 400) -> Case:
    """Real normalised counts beside 95 real lncRNAs, of the same or of another experiment."""
    coding, _, samples, factors = real_experiment(name)
    chosen = coding.sample(genes, random_state=SEED).to_numpy(float)
    samples = Samples(samples.names[:n], samples.series[:n], samples.times[:n])
    counts = np.rint(chosen / factors)[:, :n]
    return make_case(
        counts, real_profiles(n, 95, profiles_from)[0], samples, np.zeros((genes, 95), bool)
    )


def residuals() -> None:
    """With one unrelated covariate, so that only the serial term can absorb anything."""
    rows = []
    for name, n in (("fly_imd", 41), ("fission", 36)):
        case = real_genes(name, name, n, GENES)
        noise = stream(SEED, "noise").normal(size=(1, n))
        case = replace(case, covariates=pd.DataFrame(noise, ["noise"], case.counts.columns))
        plain = case.select(Options(method="bayes", order=0, background="none")).genes
        rows.append([name, "none", 0.0, float((plain.autocorrelation_p < 0.05).mean()), ""])
        for kind in ("score", "pearson"):
            genes = case.select(Options(method="bayes", residuals=kind, background="none")).genes
            spread = " to ".join(f"{value:.2g}" for value in genes.gamma_1.quantile([0.1, 0.9]))
            gain = (genes.loglik - plain.loglik).mean()
            left = (genes.autocorrelation_p < 0.05).mean()
            rows.append([name, kind, float(gain), float(left), spread])
    columns = [
        "data",
        "residuals",
        "mean gain in log-likelihood",
        "share still autocorrelated",
        "γ, 10% to 90%",
    ]
    table("Serial dependence in real genes", columns, rows)


def dream4_case(network: int) -> Case:
    """The values x, from 0 to about 1, set the means of negative binomial counts with α = 100."""
    stem = DATA / "dream4" / f"insilico_size100_{network}"
    series = pd.read_csv(f"{stem}_timeseries.tsv", sep="\t")
    gold = pd.read_csv(f"{stem}_goldstandard.tsv", sep="\t", names=["regulator", "target", "edge"])
    times, names = series.pop("Time"), series.columns
    runs = [f"run{number}" for number in (times == 0).cumsum()]
    samples = Samples([f"s{t}" for t in range(len(times))], runs, list(map(float, times)))
    values = series.to_numpy().T
    linear = np.log(500 * values + 1)
    counts = draw_counts(
        stream(SEED, "dream4", network), linear, samples.position, np.zeros(0), 100.0
    )
    truth = gold.pivot(index="target", columns="regulator", values="edge").reindex(
        names, columns=names
    )
    case = make_case(counts, np.log1p(counts), samples, truth.to_numpy() == 1)
    return replace(case, covariates=case.covariates.set_axis(case.counts.index))


def dream4() -> None:
    """Both get every gene's previous value, the target's own included."""
    rows = []
    for network in (1, 2):
        case = dream4_case(network)
        later = np.flatnonzero(case.samples.groupby("series").cumcount())
        lagged = replace(
            case, counts=case.counts.iloc[:, later], covariates=case.covariates.iloc[:, later - 1]
        )
        variants = (
            Options(method="bayes"),
            Options(method="bayes", lag=1),
            Options(method="bayes", lag=1, own_past=True),
        )
        scores = [
            *(case.matrix(case.select(options).scores) for options in variants),
            rivals.score_genes(rivals.forest, lagged)[0],
        ]
        others = ~np.eye(len(case.truth), dtype=bool)
        rows.append(
            [
                network,
                *(f"{average_precision_score(case.truth[others], s[others]):.3f}" for s in scores),
            ]
        )
    columns = ["network", "bayes", "bayes --lag 1", "bayes --lag 1 --own-past", "forest, lagged"]
    table("DREAM4: area under the precision-recall curve", columns, rows)


if __name__ == "__main__":
    sections = [
        stability,
        false_discoveries,
        wrong_model,
        ranking,
        residuals,
        dream4,
    ]
    run_sections(sections, sys.argv[1:])
