"""How each method and threshold performs on regulators planted in the user's own design."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.calls import is_called
from nbts_cli.errors import counted
from nbts_cli.options import Options
from nbts_cli.results.error_rates import NOTHING_PASSES, ErrorRates
from nbts_cli.results.tables import Row
from nbts_cli.run.destinations import in_scratch
from nbts_cli.run.steps import Run
from nbts_cli.simulation.planting import Planted

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
MIN_POWER = 0.2
_MIN_CALLS = 10  # fewer say little about an error rate


@dataclass(frozen=True)
class Performance:
    method: str
    threshold: float
    tpr: float
    fpr: float
    fdr: float | None
    calls: int
    power: dict[float, float]  # by effect size


@dataclass(frozen=True)
class Trial:
    """One method's scores on the planted experiment."""

    method: str
    scores: Floats  # of all stored pairs
    effects: Floats  # what was planted in each of them, or 0
    planted: Planted
    options: Options  # as resolved

    @classmethod
    def of(cls, run: Run, planted: Planted) -> "Trial":
        scores, effects = [], []
        numbers = {lncrna: j for j, lncrna in enumerate(planted.experiment.design.profiles.ids)}
        with in_scratch(run) as outcome:
            as_planted = [numbers[lncrna] for lncrna in outcome.setting.design.profiles.ids]
            for record in outcome.records():
                if search := record.search:
                    scores += search.scores
                    pairs = ((record.index, as_planted[j]) for j in search.lncrnas)
                    effects += [planted.effects.get(pair, 0.0) for pair in pairs]
        return cls(
            str(run.options.method),
            np.array(scores),
            np.array(effects),
            planted,
            outcome.setting.options,
        )

    def at(self, threshold: float) -> Performance:
        found = self.effects[self.scores >= threshold]
        sizes = Counter(self.planted.effects.values())
        calls, true = len(found), int(np.count_nonzero(found))
        return Performance(
            self.method,
            threshold,
            true / max(sizes.total(), 1),
            (calls - true) / max(self.planted.candidate_pairs - sizes.total(), 1),
            (calls - true) / calls if calls else None,
            calls,
            {size: int((found == size).sum()) / sizes[size] for size in sorted(sizes)},
        )

    def at_rate(self, fdr: float) -> Performance:
        """What `select --fdr` would call."""
        rates = ErrorRates(replace(self.options, threshold=None, fdr=fdr))
        rates.add(self.scores, [])
        called = is_called(self.scores, rates.q_values(self.scores), threshold=None, fdr=fdr)
        return self.at(self.scores[called].min(initial=NOTHING_PASSES))


def curves_of(trials: list[Trial]) -> list[Performance]:
    return [trial.at(threshold) for trial in trials for threshold in THRESHOLDS]


def table(curves: list[Performance], target_fdr: float) -> tuple[list[str], list[Row]]:
    best = recommend(curves, target_fdr)
    measures = ["method", "threshold", "tpr", "fpr", "fdr", "calls"]
    columns = [*measures, "recommended", *(f"tpr_{size:g}" for size in curves[0].power)]
    return columns, [
        [*(getattr(point, name) for name in measures), point is best, *point.power.values()]
        for point in curves
    ]


def recommend(curves: list[Performance], target_fdr: float) -> Performance | None:
    """The most power within the target; among equals, the strictest threshold."""
    passing = [p for p in curves if p.calls >= _MIN_CALLS and (p.fdr or 0.0) <= target_fdr]
    return max(passing, key=lambda point: (point.tpr, point.threshold), default=None)


def advice(trials: list[Trial], curves: list[Performance], target_fdr: float) -> list[str]:
    lines = []
    for trial in trials:
        if best := recommend([p for p in curves if p.method == trial.method], target_fdr):
            lines.append(f"{trial.method}: threshold {best.threshold:g} {_in_words(best)}")
        else:
            lines.append(
                f"{trial.method}: no threshold makes calls with at most {target_fdr:.0%} false"
            )
        if trial.method == "bayes" and 0 < target_fdr < 1:
            lines.append(f"--fdr {target_fdr:g} {_in_words(trial.at_rate(target_fdr))}")
    if best := recommend(curves, target_fdr):
        lines.append(f"recommended: --method {best.method} --threshold {best.threshold:g}")
    if best is None or best.tpr < MIN_POWER:
        sizes = ", ".join(f"{size:g}" for size in curves[0].power)
        lines.append(
            f"warning: this design has too little power for effects of {sizes} "
            f"per standard deviation: under {MIN_POWER:.0%} can be found at a false discovery "
            f"rate of {target_fdr:g}. More samples help, and so do fewer lncRNAs (--candidates, "
            "--cis-window, --min-lncrna-mean)"
        )
    return lines


def _in_words(point: Performance) -> str:
    if point.fdr is None:
        return "makes no calls"
    by_size = ", ".join(f"{power:.0%} at {size:g}" for size, power in point.power.items())
    return (
        f"finds {point.tpr:.0%} of the planted pairs (by effect size: {by_size}), and "
        f"{point.fdr:.0%} of its {counted(point.calls, 'call')} are false"
    )
