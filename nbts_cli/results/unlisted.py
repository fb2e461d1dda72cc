"""Knowing nbts's files by their content, where no ledger lists them.

That is a checkpoint, anything that the first release wrote, and a copy made without hidden files.
"""

import gzip
import json
import re
import zlib
from pathlib import Path

from nbts_cli.results import names

_HEADERS = {
    "edges": "gene lncrna beta score",
    "genes": "gene status n_selected intercept",
    "scores": "gene lncrna score",
    "iterations": "gene iteration",
    "groups": "gene group lncrna score joint_score",
    "decoys": "score calls decoy_calls",
    "lncrnas": "lncrna lncrna_name mean_count",
    "regions": "chromosome start end genes lncrna lncrna_name beta q_value",
    "libraries": "sample size_factor reads genes_detected dna_level wrong_strand_level flags",
    "studies": "gene lncrna study",
    "calibration": "method threshold tpr fpr fdr calls recommended",
}
_CHECKPOINT_LINE = re.compile(rb'^[0-9a-f]{8} (-1 {"format_version"|\d+ {"index":)|\A\0*\Z', re.M)
_ENOUGH = 2**24


def is_recognised(path: Path) -> bool:
    try:
        return _is_recognised(path)
    except (OSError, ValueError, KeyError, TypeError, EOFError, IndexError, zlib.error):
        return False


def _is_recognised(path: Path) -> bool:
    name, stem = path.name, path.name.partition(".")[0]
    if name == names.CHECKPOINT:
        return bool(_CHECKPOINT_LINE.search(_start(path)))
    if name == names.REPORT:
        return b"<title>nbts report</title>" in _start(path, 1000)
    if path.suffix in (".svg", ".pdf", ".png"):
        return _is_our_figure(path.suffix, _start(path))
    if stem == "calibration":
        return _heading(path)[:7] == _HEADERS[stem].split()
    if name in names.SIMULATED:
        return _is_simulated(path)
    manifest = json.loads(_start(path.parent / names.MANIFEST))
    if (
        not {"format_version", "totals"} <= manifest.keys()
        or not {"shard", "studies"} & manifest.keys()
    ):
        return False
    if name in (names.MANIFEST, names.RECORDS, names.PROFILES, names.PAIR_SAMPLES):
        return True
    if name == names.BACKGROUND:
        return bool(manifest["options"]["background"] == "learn")
    expected = _HEADERS[stem].split()
    return (
        name == names.table_file(stem, manifest["options"]["format"])
        and _heading(path)[: len(expected)] == expected
    )


def _is_our_figure(suffix: str, content: bytes) -> bool:
    """Matplotlib dates its files unless told not to, and we draw PNGs at an unusual 160 dpi."""
    if b"Matplotlib v" not in content:
        return False
    if suffix == ".png":
        return b"pHYs" + 2 * (6299).to_bytes(4) in content
    return b"<dc:date>" not in content and b"/CreationDate" not in content


def _is_simulated(path: Path) -> bool:
    """Beside a truth table and invented genes, and about the same samples."""
    header, first = _start(path.parent / "counts.tsv").decode().splitlines()[:2]
    if _heading(path.parent / "truth.tsv") != ["gene", "lncrna", "beta"] or not re.match(
        r"gene0*1\t", first
    ):
        return False
    if path.name in ("samples.tsv", "size_factors.tsv"):
        listed = [line.split("\t")[0] for line in _start(path).decode().splitlines()]
        return listed == ["sample", *header.split("\t")[1:]]
    return path.name == "truth.tsv" or _heading(path) == re.split("[\t,]", header)


def _heading(path: Path) -> list[str]:
    with gzip.open(path) if path.suffix == ".gz" else open(path, "rb") as file:
        return re.split("[\t,]", file.readline(_ENOUGH).decode().rstrip("\n"))


def _start(path: Path, size: int = _ENOUGH) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)
