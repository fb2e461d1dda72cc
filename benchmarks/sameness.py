"""Whether the same data give the same list. Part of `make accuracy`"""

import sys
from dataclasses import replace

import pandas as pd

from benchmarks.common import OUT, SEED, run_sections, table
from benchmarks.folders import FLAGS_BY_METHOD, job
from benchmarks.neighbours import METHODS
from benchmarks.real_sets import PAIR, T_CELLS, RealSet, real_set
from benchmarks.scale import measure
from nbts_cli import Results
from nbts_cli.seeds import stream

READS_TRIED = 2
PROCESSORS = ("Haswell", "Nehalem")  # as OpenBLAS names its kernels


def renamed_and_reordered(data: RealSet) -> RealSet:
    """The names of series and samples now sort the other way round, and the rows are shuffled."""

    def reversed_names(names: pd.Series, prefix: str) -> dict[str, str]:
        return {name: f"{prefix}{k:03d}" for k, name in enumerate(sorted(set(names))[::-1])}

    rng, sheet = stream(SEED, "order", data.name), data.samples
    samples, series = reversed_names(sheet["sample"], "s"), reversed_names(sheet.series, "run")
    return replace(
        data,
        counts=data.counts.sample(frac=1, random_state=rng).rename(columns=samples),
        lncrna=data.lncrna.sample(frac=1, random_state=rng).rename(columns=samples),
        samples=sheet.assign(sample=sheet["sample"].map(samples), series=sheet.series.map(series)),
        factors=data.factors.rename(samples),
    )


def with_one_more_read(data: RealSet, draw: int) -> tuple[RealSet, str]:
    rng, counts = stream(SEED, "read", data.name, draw), data.counts.copy()
    gene = rng.choice(data.expressed.counts.index)
    counts.loc[gene, rng.choice(counts.columns)] += 1
    return replace(data, counts=counts), gene


def changed_calls(one: pd.DataFrame, other: pd.DataFrame) -> int:
    return len(pd.concat([one, other]).drop_duplicates(PAIR, keep=False))


def largest_move(before: Results, after: Results, besides: str) -> float:
    scores = before.scores.merge(after.scores, "outer", PAIR).fillna(0)
    return float((scores.score_x - scores.score_y)[scores.gene != besides].abs().max())


def small_changes() -> None:
    rows = []
    for name in ("fly_imd", *T_CELLS):
        data = real_set(name)
        for method, options in METHODS.items():
            before = data.select(options, positions=True)
            renamed = renamed_and_reordered(data).select(options, positions=True)
            changes, moves = [], []
            for draw in range(READS_TRIED):
                changed, gene = with_one_more_read(data, draw)
                after = changed.select(options, positions=True)
                changes.append(changed_calls(before.edges, after.edges))
                moves.append(largest_move(before, after, gene))
            renaming = changed_calls(before.edges, renamed.edges)
            rows.append([name, method, len(before.edges), renaming, max(changes), max(moves)])
    columns = ["calls", "changed by names and order", "by one read", "largest move of a score"]
    table("Small changes of the input", ["data", "method", *columns], rows)


def other_processor() -> None:
    rows, folder = [], OUT / "processor"
    for method, flags in FLAGS_BY_METHOD.items():
        lists = []
        for processor in PROCESSORS:
            measure(*job("human_liver"), *flags, "-o", folder, OPENBLAS_CORETYPE=processor)
            lists.append(pd.read_csv(folder / "edges.tsv", sep="\t"))
        rows.append([method, *map(len, lists), changed_calls(*lists)])
    table("Calls in human_liver, by the processor", ["method", *PROCESSORS, "changed"], rows)


if __name__ == "__main__":
    run_sections([small_changes, other_processor], sys.argv[1:])
