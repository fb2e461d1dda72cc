"""A count matrix from one file per sample."""

import hashlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from nbts_cli.arrays import Floats
from nbts_cli.errors import InputError, counted, some_of
from nbts_cli.notes import Notes
from nbts_cli.tables.annotation import Annotation
from nbts_cli.tables.matrix import Axis, Matrix
from nbts_cli.tables.quantifiers import STAR, Quantification, read_quantification
from nbts_cli.tables.source import Source
from nbts_cli.tables.transcripts import GeneSums, genes_of

_STRANDED = 0.8  # of the reads, on one strand
_STAR_COLUMNS = ("unstranded", "forward strand", "reverse strand")
_STAR_SUMMARY = 4  # rows
_SHARED_READS = "so antisense pairs share reads; distrust overlapping pairs"


def read_samples(
    name: str, files: list[tuple[str, Path]], annotation: Annotation | None, notes: Notes
) -> tuple[Matrix, str]:
    """And a checksum of all files. Those of one sample, such as its lanes, are summed."""
    digest, columns, unstranded = hashlib.sha256(), [], []
    first: Quantification | None = None
    sums: GeneSums | None = None
    for sample, path in files:
        read = read_quantification(source := Source(str(path)))
        digest.update(f"{sample} {source.sha256}\n".encode(errors="replace"))
        if first is None:
            first = read
            if read.kind.of_transcripts:
                sums = GeneSums(read.genes or genes_of(read.ids.tolist(), annotation, name, notes))
        values = _in_order_of(first, files[0][1], read, path)
        if sums:
            sums.add(*values)
        else:
            columns.append(values)
        unstranded += [sample] * (read.is_unstranded or _says_unstranded(path))
    assert first
    samples, genes = [sample for sample, _ in files], sums.genes if sums else first.ids.tolist()
    if sums:
        counts = sums.length_scaled()
        notes.note(
            f"{name}: {counted(len(first.ids), 'transcript')} "
            f"summed into {counted(len(genes), 'gene')}, "
            "and corrected for length as by tximport's lengthScaledTPM"
        )
    else:
        stacked = np.stack(columns, axis=2)
        counts = stacked[_strand(stacked, samples, name, notes) if first.kind.tool == STAR else 0]
    if unstranded:
        notes.warn(f"{name}: {some_of(unstranded)} counted as unstranded, {_SHARED_READS}")
    matrix = Matrix(
        name,
        f"{counted(len(files), 'file')} from {first.kind.tool}",
        Axis.of(genes, lambda row: f"row {row + 1}"),
        Axis.of(samples, lambda column: str(files[column][1])),
        counts,
        lambda row, column: f"{counts[row, column]:g}",
        is_quantified=True,
    )
    if repeated := [sample for sample, count in Counter(samples).items() if count > 1]:
        notes.note(f"{name}: the files of {some_of(repeated)} are summed, as they are one sample's")
        matrix = matrix.transposed().summed(samples).transposed()
    return matrix, digest.hexdigest()


def _in_order_of(
    first: Quantification, first_path: Path, read: Quantification, path: Path
) -> Floats:
    if read.kind.tool != first.kind.tool:
        raise InputError(
            f"{first_path} is from {first.kind.tool}, but {path} "
            f"from {read.kind.tool}; use one tool for all"
        )
    differ = f"{first_path} and {path} were made against different references, or one is cut short"
    order: np.ndarray | slice = slice(None)
    if not np.array_equal(first.ids, read.ids):
        if lone := sorted(set(first.ids) ^ set(read.ids)):
            raise InputError(
                f"{differ}: {counted(len(lone), 'row')} in only one ({some_of(lone, 3)})"
            )
        if len(first.ids) != len(read.ids) or not pd.Index(read.ids).is_unique:
            raise InputError(f"{differ}: their repeated IDs differ")
        order = pd.Index(read.ids).get_indexer(first.ids)
    if read.lengths is not None and (changed := read.lengths[order] != first.lengths).any():
        raise InputError(f"{differ}: the lengths of {some_of(first.ids[changed], 3)} differ")
    return read.values[:, order]


def _strand(counts: Floats, samples: list[str], name: str, notes: Notes) -> int:
    """Which of STAR's three columns suits the libraries."""
    _, forward, reverse = counts[:, _STAR_SUMMARY:].sum(axis=1)
    shares = forward / np.maximum(forward + reverse, 1)
    choices = np.select([shares > _STRANDED, shares < 1 - _STRANDED], [1, 2], 0)
    usual = int(np.bincount(choices).argmax())
    if odd := [sample for sample, choice in zip(samples, choices, strict=True) if choice != usual]:
        notes.warn(
            f"{name}: {some_of(odd)} differ in strand from the rest, so "
            f"STAR's unstranded column 2 is used, {_SHARED_READS}"
        )
        return 0
    if usual:
        notes.note(
            f"{name}: STAR's column {usual + 2} is used, as the "
            f"reads are on the {_STAR_COLUMNS[usual]}"
        )
    else:
        notes.warn(f"{name}: the libraries are unstranded (STAR's column 2), {_SHARED_READS}")
    return usual


def _says_unstranded(path: Path) -> bool:
    """Salmon and kallisto keep that beside their counts."""
    with suppress(OSError):
        formats = (path.parent / "lib_format_counts.json").read_bytes()
        return any(
            b'"expected_format": "%sU"' % layout in formats for layout in (b"", b"I", b"O", b"M")
        )
    with suppress(OSError):
        return b"-stranded" not in (path.parent / "run_info.json").read_bytes()
    return False
