"""A result folder on disk: locking it, filling it all at once, and reading it back."""

import gzip
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from nbts_cli.errors import InputError, NbtsError, UsageError
from nbts_cli.experiment.design import Profiles, build_design, build_frame
from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.setting import Setting
from nbts_cli.model.background import Background
from nbts_cli.notes import Notes
from nbts_cli.results.files import sync, text_file
from nbts_cli.results.manifest import Manifest, format_of, migrated, options_of
from nbts_cli.results.outcome import Outcome
from nbts_cli.results.tables import DECOY_COLUMNS, TableWriter
from nbts_cli.tables.annotation import Locus
from nbts_cli.tables.sheet import Samples

MANIFEST = "run.json"
CHECKPOINT = "checkpoint.log"
RECORDS = "fits.jsonl.gz"
PROFILES = "lncrna.npz"
BACKGROUND = "background.npz"
REPORT = "report.html"

_LOCK = ".lock"
_STAGING = ".staging"
_TABLES = ("edges", "genes", "scores", "iterations", "groups", "decoys")
_DAMAGE = (
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
)


def table_file(name: str, table_format: str) -> str:
    return f"{name}.{table_format}{'.gz' if name == 'scores' else ''}"


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def is_finished(self) -> bool:
        return (self.path / MANIFEST).is_file()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system releases the lock when its holder dies, however that happens."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file, not a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise NbtsError(f"{self.path} is locked: another nbts run is writing to it") from None
        except NotImplementedError:
            raise NbtsError(f"{self.path}: this file system has no locks; use another") from None
        try:
            yield
        finally:
            lock.release()

    def refuse_to_overwrite(self, inputs: Iterable[str], table_format: str) -> None:
        outputs = {(self.path / name).resolve() for name in self._replaced_files(table_format)}
        for path in inputs:
            if Path(path).resolve() in outputs:
                raise UsageError(f"--out {self.path} would overwrite the input {path}")

    def manifest(self) -> Manifest:
        if not self.is_finished:
            if (self.path / CHECKPOINT).exists():
                raise InputError(f"{self.path} is unfinished; complete it with select --resume")
            raise InputError(f"{self.path} is not a result folder: it has no {MANIFEST}")
        with self._reading(MANIFEST) as path:
            manifest = migrated(json.loads(path.read_bytes()), self.path)
            if missing := {"options", "inputs", "shard", "samples", "totals"} - manifest.keys():
                raise KeyError(min(missing))
            return manifest

    def records(self) -> Iterator[GeneRecord]:
        with self._reading(RECORDS) as path, gzip.open(path) as lines:
            yield from map(GeneRecord.decode, lines)

    def profiles(self, manifest: Manifest) -> Profiles:
        with self._reading(PROFILES) as path, np.load(path, allow_pickle=False) as arrays:
            samples = Samples(**manifest["samples"])
            factors = np.array([manifest["size_factors"][name] for name in samples.names])
            stored = arrays["loci"].tolist() if "loci" in arrays else []
            loci = [
                Locus(name, int(start), int(end), strand) if name else None
                for name, start, end, strand in stored
            ]
            ids, names = arrays["ids"].tolist(), arrays["names"].tolist()
            return Profiles(
                samples, factors, ids, names, arrays["values"], arrays.get("counts"), loci
            )

    def setting(self, manifest: Manifest) -> Setting:
        """What the genes were fitted in."""
        profiles, options, background = self.profiles(manifest), options_of(manifest), None
        if options.background == "learn":
            with self._reading(BACKGROUND) as path, np.load(path, allow_pickle=False) as arrays:
                background = Background(**arrays)
        design = build_design(build_frame(profiles.samples, options, Notes()), profiles)
        return Setting(design, options, background)

    def publish(self, outcome: Outcome) -> None:
        """The earlier result is replaced only once the new one is complete."""
        manifest = outcome.manifest
        staging = self.path / _STAGING
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            _write_tables(staging, outcome)
            _write_arrays(staging, outcome.setting)
            (staging / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
            files = sorted(staging.iterdir(), key=lambda file: file.name == MANIFEST)
            for file in files:
                sync(file)
            for name in self._replaced_files(format_of(manifest)):
                (self.path / name).unlink(missing_ok=True)
            for file in files:
                os.replace(file, self.path / file.name)
            os.utime(self.path / MANIFEST)  # newest too, for Make
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _replaced_files(self, table_format: str) -> list[str]:
        """The manifest first, so that a mix of old and new files never looks finished."""
        names = [MANIFEST, RECORDS, PROFILES, BACKGROUND]
        if (self.path / RECORDS).exists():  # an earlier result, in either format
            return [*names, REPORT, *(table_file(t, f) for t in _TABLES for f in ("tsv", "csv"))]
        return [*names, *(table_file(table, table_format) for table in _TABLES)]

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        try:
            yield self.path / name
        except InputError:
            raise
        except (FileNotFoundError, *_DAMAGE) as error:
            raise InputError(f"{self.path / name} is missing or damaged: {error!r}") from error


def _write_arrays(folder: Path, setting: Setting) -> None:
    profiles = setting.design.profiles
    arrays: dict[str, Any] = {
        "ids": profiles.ids,
        "names": profiles.names,
        "values": profiles.values,
    }
    if profiles.counts is not None:
        arrays["counts"] = profiles.counts
    if profiles.loci:
        arrays["loci"] = [[*map(str, locus or ("", 0, 0, ""))] for locus in profiles.loci]
    np.savez(folder / PROFILES, **arrays)
    if background := setting.background:
        np.savez(
            folder / BACKGROUND, **{f.name: getattr(background, f.name) for f in fields(background)}
        )


def _write_tables(folder: Path, outcome: Outcome) -> None:
    table_format = format_of(outcome.manifest)
    with ExitStack() as stack:

        def writer(name: str, columns: list[str]) -> TableWriter:
            stream = stack.enter_context(text_file(folder / table_file(name, table_format)))
            return TableWriter(stream, table_format, columns)

        outputs = [
            (writer(name, t.columns), t.rows) for name, t in outcome.tables.by_name().items()
        ]
        fits = stack.enter_context(text_file(folder / RECORDS))
        for record in outcome.records():
            fits.write(record.encode().decode() + "\n")
            for output, rows in outputs:
                output.write(rows(record))
        if outcome.setting.options.decoys:
            writer("decoys", DECOY_COLUMNS).write(outcome.tables.decoy_rows())
