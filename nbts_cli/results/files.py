"""Writing files so that they appear whole or not at all."""

import gzip
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO


def text_file(path: Path) -> TextIO:
    """For writing. Compressed files carry no date, so that equal tables are equal bytes."""
    if path.suffix != ".gz":
        return open(path, "w", encoding="utf-8", newline="")
    compressed = gzip.GzipFile(path, "wb", compresslevel=3, mtime=0)
    return io.TextIOWrapper(compressed, encoding="utf-8", newline="")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".nbts-", dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        sync(Path(scratch, path.name))
        os.replace(Path(scratch, path.name), path)


def sync(path: Path) -> None:
    with open(path, "r+b") as file:
        os.fsync(file.fileno())
