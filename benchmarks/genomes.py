"""Speed on real genes against GRNBoost2's boosting, and what it costs in exactness."""

import sys
from functools import partial

import numpy as np

from benchmarks import rivals
from benchmarks.common import SEED, run_sections, table, timed
from benchmarks.real_sets import real_set
from nbts_cli import Options
from nbts_cli.seeds import stream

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


if __name__ == "__main__":
    run_sections([against_boosting], sys.argv[1:])
