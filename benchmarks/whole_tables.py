"""The README's commands on real tables with no filter, beside their floors and release 0.4."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import (
    DATA,
    OUT,
    ROOT,
    earlier_release,
    multiply_all_pairs,
    run_sections,
    table,
    timed,
)
from benchmarks.folders import FLAGS_BY_METHOD, job
from benchmarks.gene_sets import FILES
from benchmarks.real_sets import real_set
from benchmarks.scale import measure

EARLIER = "841966c"
TABLES = ("human_tcell", "human_liver", "human_tumours")
RELEASES = ("now", "0.4")


def measure_release(release: str, *arguments: object) -> tuple[float, float]:
    if release == "now":
        return measure(*arguments)
    return measure(*arguments, PYTHONPATH=str(earlier_release(EARLIER)), PYTHONSAFEPATH="1")


def in_turn(
    run: Callable[[str], tuple[float, float]], repeats: int = 2
) -> list[tuple[float, float]]:
    """Each release's quickest run. They alternate, as a shared machine's speed drifts."""
    rounds = [list(map(run, RELEASES)) for _ in range(repeats)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def folder_of(name: str, release: str) -> Path:
    return OUT / "whole-tables" / f"{name}-{release}"


def floor(name: str) -> float:
    """pandas reads the table, and one single-precision product covers all pairs."""
    data = real_set(name)
    genes, lncrnas = (rows.to_numpy(np.float32) for rows in (data.counts, data.lncrna))

    def read_and_multiply() -> None:
        pd.read_csv(DATA / name / "all_counts.tsv.gz", sep="\t", index_col=0)
        multiply_all_pairs(genes, lncrnas)

    return timed(read_and_multiply, 2)[1]


def select(name: str, release: str, flags: list[str], cores: int = 1) -> tuple[float, float]:
    arguments = [*job(name), *flags, "-j", cores, "-o", folder_of(name, release)]
    return measure_release(release, *arguments)


def selecting() -> None:
    for release in RELEASES:  # warms the kernels
        for flags in FLAGS_BY_METHOD.values():
            select("fission", release, flags)
    rows = []
    for name in TABLES:
        least = floor(name)
        for method, flags in FLAGS_BY_METHOD.items():
            (now, peak), (before, peak_before) = in_turn(partial(select, name, flags=flags))
            times = [f"{now:.1f}", f"{now / least:.0f}×", f"{before / now:.2f}×"]
            rows.append([name, method, f"{least:.1f}", *times, round(peak), round(peak_before)])
    columns = ["floor", "seconds", "of the floor", "against 0.4", "peak MB", "0.4's"]
    table("select on one core", ["data", "method", *columns], rows)


def serial_share() -> None:
    """With S seconds on one core and P on both, a run takes S + P / 2, and uses S + P."""

    def used() -> float:
        return os.times().children_user + os.times().children_system

    rows = []
    for name in TABLES:
        for method, flags in FLAGS_BY_METHOD.items():
            start = used()
            seconds, _ = select(name, "now", flags, cores=2)
            work = used() - start
            rows.append([name, method, f"{seconds:.1f}", f"{(2 * seconds - work) / work:.0%}"])
    table("select on two cores", ["data", "method", "seconds", "work on one core only"], rows)


def on_folder(name: str, command: list[object], release: str) -> tuple[float, float]:
    return measure_release(release, command[0], folder_of(name, release), *command[1:])


def lookup_start_up() -> list[float]:
    """Each release's lookup of one gene in the sample data, where there is next to no work."""
    tables = [ROOT / "sample_data" / name for name in ("counts.tsv", "lncrna.tsv")]
    for release in RELEASES:
        measure_release(release, "select", *tables, "--fdr", 0.1, "-o", folder_of("small", release))
    lookups = in_turn(partial(on_folder, "small", ["lookup", "--gene", "gene001"]), 5)
    return [seconds for seconds, _ in lookups]


def afterwards() -> None:
    """On the folders of --fdr 0.1, with all the cores that each release will use."""
    rows, (start_up, start_up_before) = [], lookup_start_up()
    for name in (TABLES[0], TABLES[-1]):
        for release in RELEASES:
            select(name, release, FLAGS_BY_METHOD["--fdr 0.1"], cores=2)
        (now, peak), (before, _) = in_turn(partial(on_folder, name, ["report"]))
        rows.append([name, "report", f"{now:.1f}", f"{before / now:.1f}×", f"{peak:.0f}"])
        gene = real_set(name).counts.sum(axis=1).idxmax()
        (now, peak), (before, _) = in_turn(partial(on_folder, name, ["lookup", "--gene", gene]), 5)
        rows.append([name, "lookup --gene", f"{now:.1f}", f"{before / now:.1f}×", f"{peak:.0f}"])
        now, before = now - start_up, before - start_up_before
        rows.append([name, "the same, beyond start-up", f"{now:.1f}", f"{before / now:.1f}×", ""])
        newer: dict[str, list[str]] = {
            "lookup --neighbours": ["lookup", "--neighbours"],
            "sets, all GO processes": ["sets", str(FILES["GO processes"])],
        }
        for label, (command, *flags) in newer.items():
            seconds, peak = measure(command, folder_of(name, "now"), *flags)
            rows.append([name, label, f"{seconds:.1f}", "", f"{peak:.0f}"])
    table("After a run", ["data", "command", "seconds", "against 0.4", "peak MB"], rows)


if __name__ == "__main__":
    run_sections([selecting, serial_share, afterwards], sys.argv[1:])
