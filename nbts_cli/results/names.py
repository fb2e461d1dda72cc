"""The names of the files that commands write. Imports nothing numeric."""

import os
from collections.abc import Iterable
from pathlib import Path

from nbts_cli.options import Options

MANIFEST = "run.json"
CHECKPOINT = "checkpoint.log"
RECORDS = "fits.jsonl.gz"
PROFILES = "lncrna.npz"
BACKGROUND = "background.npz"
PAIR_SAMPLES = "samples.json.gz"
COMBINED_TABLES = ("edges", "studies", "scores")
REPORT = "report.html"
TABLES = ("edges", "genes", "scores", "iterations", "groups", "decoys", "lncrnas")
SIMULATED = ("lncrna.tsv", "samples.tsv", "size_factors.tsv", "truth.tsv", "counts.tsv")


def table_file(name: str, table_format: str) -> str:
    return f"{name}.{table_format}{'.gz' if name == 'scores' else ''}"


def result_files(
    folder: Path, options: Options, table_format: str, inputs: Iterable[str]
) -> list[Path]:
    """Those that a run with these options may write."""
    tables = [
        table_file(name, table_format) for name in TABLES if name != "decoys" or options.decoys
    ]
    names = [MANIFEST, RECORDS, PROFILES, *[BACKGROUND] * (options.background != "none"), *tables]
    return [folder / name for name in names if not gives_way(folder / name, inputs)]


def gives_way(path: Path, inputs: Iterable[str]) -> bool:
    """Commands written for the first release may read a lncrnas.tsv in the folder they write to."""
    return path.stem == "lncrnas" and os.path.realpath(path) in map(os.path.realpath, inputs)


def any_result_files() -> list[str]:
    """The manifest first, so that a mix of old and new files never looks finished."""
    tables = [
        table_file(name, table_format)
        for name in (*TABLES, "studies")
        for table_format in ("tsv", "csv")
    ]
    return [MANIFEST, RECORDS, PROFILES, BACKGROUND, PAIR_SAMPLES, REPORT, *tables]
