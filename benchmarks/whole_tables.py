"""The README's commands on real tables with no filter, beside their floors and release 0.4."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import (
    DATA,
    OUT,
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
            (now, peak), (before, peak_before) = (select(name, of, flags) for of in RELEASES)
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


def afterwards() -> None:
    """On the folders of --fdr 0.1, with all the cores that each release will use."""
    rows = []
    for name in (TABLES[0], TABLES[-1]):
        for release in RELEASES:
            select(name, release, FLAGS_BY_METHOD["--fdr 0.1"], cores=2)
        gene = real_set(name).counts.sum(axis=1).idxmax()
        shared = {"report": ["report"], "lookup --gene": ["lookup", "--gene", gene]}
        for label, (command, *flags) in shared.items():
            now, before = (
                measure_release(of, command, folder_of(name, of), *flags)[0] for of in RELEASES
            )
            rows.append([name, label, f"{now:.1f}", f"{before / now:.1f}×", ""])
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
