"""Finding each sample's file, in a folder or from the sheet's column `file`."""

import os
import re
from contextlib import suppress
from pathlib import Path

from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.experiment.sample_names import short_names
from nbts_cli.experiment.samples import natural_key
from nbts_cli.notes import Notes
from nbts_cli.tables import limits
from nbts_cli.tables.quantifiers import kind_of
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import SAMPLE_COLUMN
from nbts_cli.tables.source import Source

# In the order of preference, where a pipeline leaves several kinds.
_NAMES = [
    re.compile(rf"{name}(\.(gz|bz2|xz))?$")
    for name in (
        r"quant\.sf",
        r"abundance\.tsv",
        r"\.genes\.results",
        r"\.isoforms\.results",
        r"ReadsPerGene\.out\.tab",
    )
]
_NO_COUNTS = re.compile(r"\.(summary|log|out|json|md|html|pdf|bam|bai|sh|f(ast)?q(\.gz)?)$|^\.")
_TOOL_ENDING = re.compile(
    r"[._-](quant|salmon|kallisto|abundance|isoforms|featurecounts?|bz2|xz)\b", re.I
)
_DEPTH = 3


def sample_files(
    folder: Path | None, sheet: Records | None, other_inputs: list[str], notes: Notes
) -> list[tuple[str, Path]]:
    column = sheet.find(("file", "files")) if sheet else None
    if sheet and column is not None:
        bases = [*filter(None, [folder]), Path(sheet.name).parent, Path()]
        paths = [
            next((base / cell for base in bases if (base / cell).exists()), None)
            for cell in sheet.filled(column)
        ]
        if any(paths) or not folder:
            return _listed(sheet, column, paths, notes)
    if not folder:
        raise InputError(
            "give COUNTS, or a sheet with --samples whose column file names each sample's counts"
        )
    found = _in_folder(folder, set(map(os.path.realpath, other_inputs)), notes)
    labels = [str(path.relative_to(folder)) for path in found]
    plain = short_names([_TOOL_ENDING.sub("", label) for label in labels])
    names = plain if len(set(plain)) == len(plain) else short_names(labels)
    return sorted(zip(names, found, strict=True), key=lambda pair: natural_key(pair[0]))


def _listed(
    sheet: Records, column: int, paths: list[Path | None], notes: Notes
) -> list[tuple[str, Path]]:
    sample, found = sheet.find(SAMPLE_COLUMN), dict[str, tuple[str, Path]]()
    for row, (name, path) in enumerate(
        zip(sheet.filled(column if sample is None else sample), paths, strict=True)
    ):
        if path is None:
            raise InputError(
                f"{sheet.place(row, column)}: no file "
                f"{quoted(sheet.rows[row][column])}, here or beside the sheet"
            )
        if len(inside := _in_folder(path, set(), notes) if path.is_dir() else [path]) > 1:
            raise InputError(
                f"{sheet.place(row, column)}: {path} holds more than one sample's file"
            )
        if found.setdefault(os.path.realpath(inside[0]), (name, inside[0]))[0] != name:
            raise InputError(f"{sheet.place(row, column)}: {path} is listed for two samples")
    return list(found.values())


def _in_folder(folder: Path, other_inputs: set[str], notes: Notes) -> list[Path]:
    levels = (sorted(folder.glob("/".join("*" * depth))) for depth in range(1, _DEPTH + 1))
    files = [
        path
        for level in levels
        for path in level
        if path.is_file()
        and not _NO_COUNTS.search(path.name)
        and os.path.realpath(path) not in other_inputs
    ]
    for name in _NAMES:
        if found := [path for path in files if name.search(path.name)]:
            return found
    if not (found := list(filter(_holds_counts, files))):
        raise InputError(
            f"{folder}: no file from Salmon, kallisto, RSEM, "
            "STAR, HTSeq or featureCounts in this folder"
        )
    endings = {path.suffix for path in found}
    if others := [path.name for path in files if path.suffix in endings and path not in found]:
        notes.warn(f"{folder}: left out, as they are not one sample's counts: {some_of(others)}")
    return found


def _holds_counts(path: Path) -> bool:
    with suppress(InputError):
        return kind_of(next(Source(str(path)).chunks(limits.ROWS), b"")) is not None
    return False
