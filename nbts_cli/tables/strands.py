"""What a quantifier's own files say of the strand. `auto` stands for nothing."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.errors import some_of
from nbts_cli.notes import Notes
from nbts_cli.options import Strand
from nbts_cli.tables.matrix import ToldStrand

SHARED_READS = "so antisense pairs share reads; distrust overlapping pairs"
_STRANDED = 0.8  # of the reads, on one strand
_STAR_COLUMNS = ("unstranded", "forward strand", "reverse strand")
_STAR_SUMMARY = 4  # rows


def told_by_all(strands: list[Strand], tool: str) -> ToldStrand | None:
    """One unstranded library is enough to give a lncRNA its gene's reads."""
    why = f"{tool}'s output says so"
    if "unstranded" in strands:
        return ToldStrand("unstranded", why)
    return None if "auto" in strands else ToldStrand("stranded", why)


def strand_in_comments(data: bytes) -> Strand:
    """featureCounts begins with its command."""
    comments = re.match(rb"(?:#.*\n)*", data)
    if not comments or not re.search(rb'featureCounts.*[" ]-a', comments[0]):
        return "auto"
    return "stranded" if re.search(rb'"-s"? ?"?[12]', comments[0]) else "unstranded"


def strand_beside(path: Path) -> Strand:
    """Salmon and kallisto keep it beside their counts."""
    with suppress(OSError):
        formats = (path.parent / "lib_format_counts.json").read_bytes()
        if found := re.search(rb'"expected_format":\s*"[IOM]?(U|SF|SR)"', formats):
            return "unstranded" if found[1] == b"U" else "stranded"
    with suppress(OSError):
        call = (path.parent / "run_info.json").read_bytes()
        return "stranded" if b"-stranded" in call else "unstranded"
    return "auto"


def star_column(counts: Floats, samples: list[str], name: str, notes: Notes) -> int:
    """Which of STAR's three columns suits the libraries."""
    _, forward, reverse = counts[:, _STAR_SUMMARY:].sum(axis=1)
    shares = forward / np.maximum(forward + reverse, 1)
    choices = np.select([shares > _STRANDED, shares < 1 - _STRANDED], [1, 2], 0)
    usual = int(np.bincount(choices).argmax())
    if odd := [sample for sample, choice in zip(samples, choices, strict=True) if choice != usual]:
        notes.warn(
            f"{name}: {some_of(odd)} differ in strand from the rest, so "
            f"STAR's unstranded column 2 is used, {SHARED_READS}"
        )
        return 0
    if usual:
        notes.note(
            f"{name}: STAR's column {usual + 2} is used, as the "
            f"reads are on the {_STAR_COLUMNS[usual]}"
        )
    else:
        notes.warn(f"{name}: the libraries are unstranded (STAR's column 2), {SHARED_READS}")
    return usual
