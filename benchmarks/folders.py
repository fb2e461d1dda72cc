"""Result folders of the real sets, made by the README's command with no filter."""

from functools import cache
from pathlib import Path

from benchmarks.common import DATA, OUT
from benchmarks.scale import measure

WITHOUT_TIME = ("human_liver", "human_tumours", "yeast_snf2")
FLAGS_BY_METHOD = {"--fdr 0.1": ["--fdr", "0.1"], "default": []}


def job(name: str) -> list[object]:
    folder = DATA / name
    inputs = ["--annotation", folder / "annotation.tsv.gz", "--samples", folder / "samples.tsv"]
    return [
        "select",
        folder / "all_counts.tsv.gz",
        *inputs,
        *["--no-time"] * (name in WITHOUT_TIME),
    ]


@cache
def result_folder(name: str) -> Path:
    measure(*job(name), "--fdr", 0.1, "-o", OUT / name)
    return OUT / name
