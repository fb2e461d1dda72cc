"""The names of the files that commands write. Imports nothing numeric."""

from nbts_cli.options import Options

MANIFEST = "run.json"
CHECKPOINT = "checkpoint.log"
RECORDS = "fits.jsonl.gz"
PROFILES = "lncrna.npz"
BACKGROUND = "background.npz"
REPORT = "report.html"
TABLES = ("edges", "genes", "scores", "iterations", "groups", "decoys")
SIMULATED = ("lncrna.tsv", "samples.tsv", "size_factors.tsv", "truth.tsv", "counts.tsv")


def table_file(name: str, table_format: str) -> str:
    return f"{name}.{table_format}{'.gz' if name == 'scores' else ''}"


def result_files(options: Options, table_format: str) -> list[str]:
    """Those that a run with these options may write."""
    tables = [
        table_file(name, table_format) for name in TABLES if name != "decoys" or options.decoys
    ]
    return [MANIFEST, RECORDS, PROFILES, *[BACKGROUND] * (options.background != "none"), *tables]


def any_result_files() -> list[str]:
    """The manifest first, so that a mix of old and new files never looks finished."""
    tables = [table_file(name, table_format) for name in TABLES for table_format in ("tsv", "csv")]
    return [MANIFEST, RECORDS, PROFILES, BACKGROUND, REPORT, *tables]
