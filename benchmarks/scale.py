"""Whole runs of the program: start-up, workers, a genome and reading. Part of `make bench`."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import DATA, OUT, ROOT, SEED, real_experiment, run_sections, table, timed
from nbts_cli import InputOptions
from nbts_cli.notes import Notes
from nbts_cli.results.folder import ResultFolder
from nbts_cli.run.checkpoint import Checkpoint
from nbts_cli.tables.expression import genes_and_samples, read_matrix
from nbts_cli.tables.source import Source

FLY = DATA / "fly_imd"
GENOME = [
    *("select", FLY / "all_counts.tsv.gz", "--annotation", FLY / "biotypes.tsv"),
    *("--samples", FLY / "samples.tsv", "--min-gene-mean", 10, "--min-lncrna-mean", 10),
]


def measure(*arguments: object, **environment: str) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of the largest process."""
    command = [sys.executable, "-m", "nbts_cli", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            command, stdout=subprocess.DEVNULL, stderr=log, env=os.environ | environment
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, *(p.memory_info().rss for p in (process, *process.children())))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        if process.wait():
            log.seek(0)
            raise SystemExit(log.read().decode())
    return time.perf_counter() - start, peak / 1e6


def start_up() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "genes.txt").write_text("gene001\n")
        tables = (ROOT / "sample_data" / name for name in ("counts.tsv", "lncrna.tsv"))
        job = ["select", *tables, "--genes", Path(scratch, "genes.txt")]
        rows = [
            ["first run, compiling", measure(*job, NBTS_CACHE_DIR=scratch)[0]],
            ["one gene, warm", min(measure(*job, NBTS_CACHE_DIR=scratch)[0] for _ in range(3))],
            ["nbts --version", min(measure("--version")[0] for _ in range(3))],
        ]
    table("Start-up", ["", "seconds"], rows)


def genome() -> None:
    genes = real_experiment("fly_imd")[0].index
    (OUT / "tenth.txt").write_text("\n".join(genes[::10]))
    tenth = ["--genes", OUT / "tenth.txt"]
    measure(*GENOME, *tenth, "--fdr", 0.1, "--shard", "1/100", "-o", OUT / "fly-warm-up")
    runs = {
        "ss_cv, a tenth of the genes, -j 2": [*tenth, "-j", 2, "-o", OUT / "fly-tenth"],
        "ss_cv, -j 2": ["-j", 2, "-o", OUT / "fly-ss_cv"],
        "ss_cv, -j 1": ["-j", 1, "-o", OUT / "fly-ss_cv"],
        "--fdr 0.1, -j 2": ["--fdr", 0.1, "-j", 2, "-o", OUT / "fly-fdr"],
    }
    rows, seconds = [], []
    for name, arguments in runs.items():
        took, memory = measure(*GENOME, *arguments)
        totals = ResultFolder(Path(str(arguments[-1]))).manifest()["totals"]
        rows.append(
            [name, totals["fitted"], totals["lncrnas"], totals["pairs"], round(took), round(memory)]
        )
        seconds.append(took)
    table("The fly genome", ["run", "genes", "lncRNAs", "pairs", "seconds", "peak MB"], rows)
    print(f"\nTen times the genes: {seconds[1] / seconds[0]:.1f}× the time")
    print(f"Two workers: {seconds[2] / seconds[1]:.2f}× as fast as one")
    share = _checkpoint_seconds(OUT / "fly-ss_cv") / seconds[2]
    print(f"Checkpointing: {share:.2%} of the one-core run")


def _checkpoint_seconds(folder: Path) -> float:
    """Encoding, writing, syncing and reading back this run's records."""
    records = list(ResultFolder(folder).records())
    with (
        tempfile.TemporaryDirectory(dir=OUT) as scratch,
        closing(Checkpoint(Path(scratch, "log"))) as log,
    ):
        start = time.perf_counter()
        for record in records:
            log.append([(record.index, record.encode())])
            if record.index % 500 == 0:  # about as often as a real run syncs
                log.sync()
        for _ in log:
            pass
        return time.perf_counter() - start


def reading() -> None:
    counts = np.random.default_rng(SEED).negative_binomial(1, 0.003, (60_000, 200))
    frame = pd.DataFrame(counts, [f"ENSG{i:011d}" for i in range(len(counts))]).add_prefix("S")
    with tempfile.TemporaryDirectory() as scratch:
        path, settings = str(Path(scratch, "counts.tsv")), InputOptions()
        frame.to_csv(path, sep="\t", index_label="gene_id")
        plain = timed(lambda: pd.read_csv(path, sep="\t", index_col=0), 3)[1]
        ours = timed(
            lambda: genes_and_samples(
                read_matrix(Source(path), settings, Notes()), settings, set(), Notes()
            ),
            3,
        )[1]
    table(
        "Reading 60,000 × 200",
        ["pandas.read_csv, s", "nbts, s", "ratio"],
        [[plain, ours, ours / plain]],
    )


if __name__ == "__main__":
    run_sections([start_up, genome, reading], sys.argv[1:])
