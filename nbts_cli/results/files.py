"""Writing files so that they appear whole or not at all."""

import gzip
import io
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from nbts_cli.results.ownership import install

SCRATCH = ".nbts-scratch-"


def text_file(path: Path) -> TextIO:
    """For writing. Compressed files carry no date, so that equal tables are equal bytes."""
    if path.suffix != ".gz":
        return open(path, "w", encoding="utf-8", newline="")
    compressed = gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
    return io.TextIOWrapper(compressed, encoding="utf-8", newline="")


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = (), last: str = "") -> Iterator[Path]:
    """A folder to write in. Its files move to `folder` only once all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder) as scratch:
        yield Path(scratch)
        install(
            sorted(Path(scratch).iterdir(), key=lambda file: file.name == last), folder, outdated
        )


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    with staged(path.parent) as scratch:
        yield scratch / path.name
