"""Speed on real genes against GRNBoost2's boosting, and what it costs in exactness."""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks import rivals
from benchmarks.common import SEED, run_sections, table, timed
from benchmarks.real_sets import SETS, real_set
from nbts_cli import Options
from nbts_cli.seeds import stream
from nbts_cli.selection import averaging
from nbts_cli.selection.posterior import SparseRegression, sample_posterior

RIVAL_GENES = 100  # before, between and after our runs, as the machine's speed drifts


def against_boosting() -> None:
    """We are charged for whole runs, from tables in memory to results, with all learning."""
    rows = []
    for name in ("human_tcell", "fly_imd", "arabidopsis_nitrogen"):
        data, rng = real_set(name), stream(SEED, "rival", name)
        covariates, counts = data.profiles().T, (data.counts / data.factors).to_numpy()
        boosting, ours = [], []
        for options in (None, Options(fdr=0.1), Options()):
            if options:
                data.select(options, genes=[data.counts.index[0]], jobs=1)  # compiles
                ours.append(timed(partial(data.select, options, jobs=1))[1] / len(counts))
            boosting += [
                timed(partial(rivals.boosting, y, covariates))[1]
                for y in rng.choice(counts, RIVAL_GENES)
            ]
        theirs = float(np.mean(boosting))
        rows.append(
            [name, f"{1000 * theirs:.0f}", *(f"{1000 * s:.1f} ({theirs / s:.1f}×)" for s in ours)]
        )
    table("Milliseconds a gene on one core", ["data", "boosting", "--fdr 0.1", "ss_cv"], rows)


def against_long_chains() -> None:
    """Summed posteriors in which some lncRNA reaches 0.1, against four chains of 3,000 sweeps."""
    rows, summed = [], averaging.sum_posterior
    for name in SETS:
        gaps: list[float] = []
        data, rng = real_set(name), stream(SEED, "chains", name)

        def compare(
            model: SparseRegression,
            budget: int,
            gaps: list[float] = gaps,
            rng: np.random.Generator = rng,
        ) -> averaging.Sums:
            sums, lncrnas = summed(model, budget), slice(model.leading or None)  # peers follow
            if (
                budget == averaging.MOST_OPENED
                and sums.settled
                and sums.inclusion[lncrnas].max() >= 0.1
                and len(gaps) < 60
            ):
                long = sample_posterior(model, rng.random((4, 3000, sums.supports.shape[1])))
                gaps.append(float(np.abs(long.inclusion - sums.inclusion)[lncrnas].max()))
            return sums

        with patch.object(averaging, "sum_posterior", compare):
            data.select(Options(fdr=0.1), genes=list(data.counts.index[:4000]), jobs=1)
        rows.append([name, len(gaps), *(f"{gap:.3f}" for gap in np.quantile(gaps, [0.5, 0.9, 1]))])
    table(
        "Largest gap in a gene's probabilities",
        ["data", "posteriors", "median", "90%", "most"],
        rows,
    )


if __name__ == "__main__":
    run_sections([against_boosting, against_long_chains], sys.argv[1:])
