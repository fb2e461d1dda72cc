"""Finding each sample's file, in a folder or from a column of the sheet."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from nbts_cli.errors import InputError, counted, quoted, some_of
from nbts_cli.experiment.file_matching import best_matches
from nbts_cli.experiment.sample_names import short_names
from nbts_cli.experiment.samples import natural_key
from nbts_cli.experiment.sheet_order import upright
from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions
from nbts_cli.tables import limits
from nbts_cli.tables.quantifiers import kind_of, read_quantification
from nbts_cli.tables.records import Records
from nbts_cli.tables.sheet import GO_ON, SAMPLE_COLUMN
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
        r"quant\.genes\.sf",
    )
]
_GENES_OF_SALMON = _NAMES[-1]
# Files with these endings are tried last.
_SELDOM_COUNTS = re.compile(r"\.(summary|log|out|json|md|html|pdf|bam|bai|sh|f(ast)?q(\.gz)?)$")
_TOOL_ENDING = re.compile(
    r"[._-](quant|salmon|kallisto|abundance|isoforms|featurecounts?|bz2|xz|csv|tabular)\b", re.I
)
_DEPTH = 3
_LARGEST_PLAIN_FILE = 50_000_000  # bytes
_NAME_THEM = "A column file in the sheet can name each sample's file"


@dataclass(frozen=True)
class FileSearch:
    """Only the files of the sheet's samples are chosen, so that no other can change the counts."""

    other_inputs: list[str]
    knows_transcripts: bool  # whether the annotation gives their genes
    options: InputOptions
    notes: Notes

    def sample_files(self, folder: Path | None, sheet: Records | None) -> list[tuple[str, Path]]:
        files = self._files_in(folder) if folder else []
        if sheet and folder and files:
            sheet = upright(sheet, [[str(path.relative_to(folder)) for path in files]])
        if sheet and (listed := _file_column(sheet, folder, files, self._is_readable)):
            found = self._listed(sheet, *listed)
        elif not folder:
            raise InputError(
                "give COUNTS, or a sheet with --samples whose column "
                "file names each sample's counts"
            )
        else:
            found = self._of_sheet(folder, files, sheet) if sheet else self._all(folder, files)
            found.sort(key=lambda pair: natural_key(pair[0]))
        if ignored := [name for name, _ in found if self._is_ignored(name)]:
            self.notes.note(f"left out by --ignore-column: {some_of(ignored)}")
        if not found:
            raise InputError(f"{sheet and sheet.name}: none of its samples has a file")
        if len(ignored) == len(found):
            raise InputError(
                f"{folder or (sheet and sheet.name)}: --ignore-column leaves no sample"
            )
        return [(name, path) for name, path in found if name not in ignored]

    def _is_ignored(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.options.ignore_column)

    def _may_lack(self, name: str) -> bool:
        return self.options.skip_missing or self._is_ignored(name)

    def _files_in(self, folder: Path) -> list[Path]:
        others = set(map(os.path.realpath, self.other_inputs))
        return [
            path
            for depth in range(1, _DEPTH + 1)
            for path in sorted(folder.glob("/".join("*" * depth)))
            if path.is_file()
            and not path.name.startswith(".")
            and os.path.realpath(path) not in others
        ]

    def _kinds(self, folder: Path, files: list[Path]) -> Iterator[list[Path]]:
        """The files of each kind that is there, the best kind first."""
        names = _NAMES if self.knows_transcripts else (_GENES_OF_SALMON, *_NAMES)
        by_name = ([path for path in files if name.search(path.name)] for name in names)
        likely = [path for path in files if not _SELDOM_COUNTS.search(path.name)]
        tries = (_is_of_a_tool, likely), (self._is_readable, likely), (self._is_readable, files)
        by_content = (list(filter(fits, among)) for fits, among in tries)
        is_any = False
        for of_kind in filter(None, chain(by_name, by_content)):
            is_any = True
            yield of_kind
        if not is_any:
            endings = Counter(path.suffix for path in likely or files)
            likeliest = max(files, key=lambda path: endings[path.suffix], default=None)
            raise InputError(
                f"{folder}: no file from Salmon, kallisto, RSEM, STAR, "
                "HTSeq or featureCounts in this "
                "folder, nor one with a column of IDs and a column of counts"
                + (f". For example, {self._fault_of(likeliest)}" if likeliest else "")
            )

    def _fault_of(self, path: Path) -> str:
        try:
            read = read_quantification(Source(str(path)), self.options.encoding, Notes())
        except InputError as error:
            return str(error)
        return f"{path} is featureCounts' summary" if "Unassigned_NoFeatures" in read.ids else ""

    def _is_readable(self, path: Path) -> bool:
        return path.stat().st_size < _LARGEST_PLAIN_FILE and not self._fault_of(path)

    def _all(self, folder: Path, files: list[Path]) -> list[tuple[str, Path]]:
        found = next(self._kinds(folder, files))
        if not any(name.search(found[0].name) for name in _NAMES):
            endings = {path.suffix for path in found}
            if others := [p.name for p in files if p.suffix in endings and p not in found]:
                self.notes.warn(
                    f"{folder}: left out, as they are not one sample's counts: {some_of(others)}"
                )
            odd = (p for p in files if _SELDOM_COUNTS.search(p.name) and p not in found)
            if others := [path.name for path in odd if self._is_readable(path)]:
                self.notes.warn(
                    f"{folder}: left out for their endings, though they may be counts: "
                    f"{some_of(others)}. A sheet with --samples chooses the files"
                )
        return list(zip(_names_of(folder, found), found, strict=True))

    def _of_sheet(self, folder: Path, files: list[Path], sheet: Records) -> list[tuple[str, Path]]:
        tried = []
        for found in self._kinds(folder, files):
            names = _names_of(folder, found)
            matches = best_matches(sheet, names, [str(p.relative_to(folder)) for p in found])
            missing = [sample for sample in matches.missing if not self._may_lack(sample)]
            if matches.labels and not (missing or matches.ambiguous):
                if unlisted := [n for file, n in enumerate(names) if file not in matches.labels]:
                    self.notes.note(
                        f"{folder}: left out, as not in {sheet.name}: {some_of(unlisted)}"
                    )
                loose = [(n, found[f]) for f, n in matches.labels.items() if n != names[f]]
                self.notes.loose_matches += [(label, str(path)) for label, path in loose]
                for label, path in loose[:1]:
                    self.notes.note(
                        f"{folder}: files are matched to the samples in their names, as "
                        f"{path.relative_to(folder)} is to {quoted(label)}"
                    )
                return [(label, found[file]) for file, label in matches.labels.items()]
            tried.append((matches, missing, found, names))
        matches, missing, found, names = max(tried, key=lambda each: len(each[0].labels))
        if not missing and matches.ambiguous:
            sample, fitting = next(iter(matches.ambiguous.items()))
            paths = some_of(str(found[file]) for file in fitting)
            raise InputError(
                f"{folder}: cannot tell whether {quoted(sample)} is in {paths}. {_NAME_THEM}"
            )
        others = (p for p in files if p not in found and not _SELDOM_COUNTS.search(p.name))
        suspects = (p for p in others if any(name in p.name for name in missing))
        fault = next(filter(None, map(self._fault_of, islice(suspects, 3))), "")
        raise InputError(
            f"{folder} lacks {counted(len(missing), 'sample')} listed in {sheet.name}: "
            f"{some_of(missing)}. {fault or f'It has {some_of(names)}. {_NAME_THEM}'}. {GO_ON}"
        )

    def _listed(
        self, sheet: Records, column: int, paths: list[Path | None]
    ) -> list[tuple[str, Path]]:
        sample, found = sheet.find(SAMPLE_COLUMN), dict[str, tuple[str, Path]]()
        sheet.filled(column)
        names = sheet.filled(column if sample is None else sample)
        for row, (name, path) in enumerate(zip(names, paths, strict=True)):
            place = sheet.place(row, column)
            if path is None:
                if self._may_lack(name):
                    continue
                raise InputError(
                    f"{place}: no file {quoted(sheet.rows[row][column])}, here or beside the "
                    f"sheet. {GO_ON}"
                )
            inside = next(self._kinds(path, self._files_in(path))) if path.is_dir() else [path]
            if len(inside) > 1:
                raise InputError(f"{place}: {path} holds more than one sample's file")
            if found.setdefault(os.path.realpath(inside[0]), (name, inside[0]))[0] != name:
                raise InputError(f"{place}: {path} is listed for two samples")
        return list(found.values())


def _file_column(
    sheet: Records, folder: Path | None, files: list[Path], is_readable: Callable[[Path], bool]
) -> tuple[int, list[Path | None]] | None:
    """The column called file, or else any whose cells are mostly files of counts."""
    bases = [*filter(None, [folder]), Path(sheet.name).parent, Path()]
    uses = Counter(path.name for path in files)
    by_name = {path.name: path for path in files if uses[path.name] == 1}

    def paths_in(column: int) -> list[Path | None]:
        return [
            next(
                (base / cell for base in bases if cell and os.access(base / cell, os.F_OK)),
                by_name.get(cell),
            )
            for cell in (cells[column] for cells in sheet.rows)
        ]

    usual = sheet.find(("file", "files"))
    if usual is not None and (any(paths := paths_in(usual)) or not folder):
        return usual, paths
    for column in range(len(sheet.header)):
        paths = paths_in(column)
        # In a folder, subfolders that are named as the samples are matched like any other name.
        is_path = not folder or any("/" in cells[column] for cells in sheet.rows)
        usable = {path for path in paths if path and (path.is_file() or is_path)}
        if 2 * len(usable) > len(paths) and (
            min(usable).is_dir() or any(map(is_readable, sorted(usable)[:3]))
        ):
            return column, paths
    return None


def _names_of(folder: Path, found: list[Path]) -> list[str]:
    labels = [str(path.relative_to(folder)) for path in found]
    plain = short_names([_TOOL_ENDING.sub("", label) for label in labels])
    return plain if len(set(plain)) == len(plain) else short_names(labels)


def _is_of_a_tool(path: Path) -> bool:
    with suppress(InputError):
        return kind_of(next(Source(str(path)).chunks(limits.ROWS), b"")) is not None
    return False
