"""Writing files so that they appear whole or not at all."""

import gzip
import io
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from isal import igzip

from nbts_cli.results.ownership import install

SCRATCH = ".nbts-scratch-"


def text_file(path: Path) -> TextIO:
    """For writing. Compressed files carry no date, so that equal tables are equal bytes."""
    if path.suffix != ".gz":
        return open(path, "w", encoding="utf-8", newline="")
    compressed = gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
    return io.TextIOWrapper(compressed, encoding="utf-8", newline="")


def as_stored(name: str, content: bytes) -> bytes:
    """A part of the file of this name. Compressed parts may simply follow each other.

    ISA-L's level 0 does compress, nearly as well as zlib's level 1 and several times as fast.
    """
    return igzip.compress(content, compresslevel=0, mtime=0) if name.endswith(".gz") else content


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = (), last: str = "") -> Iterator[Path]:
    """A folder to write in. Its files move to `folder` only once all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_in(folder) as scratch:
        yield scratch
        install(sorted(scratch.iterdir(), key=lambda file: file.name == last), folder, outdated)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """It is named before it is made, so that a signal at any moment leaves nothing behind."""
    scratch = folder / f"{SCRATCH}{uuid.uuid4().hex}"
    try:
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    with staged(path.parent) as scratch:
        yield scratch / path.name
