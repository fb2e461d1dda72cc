"""Bytes from a file, a pipe or standard input: decompressed, bounded and checksummed."""

import bz2
import gzip
import hashlib
import io
import lzma
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from nbts_cli.errors import InputError
from nbts_cli.tables import limits

ZIP_MAGIC = b"PK\x03\x04"
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
HDF5_MAGIC = b"\x89HDF"

_BINARY = (ZIP_MAGIC, OLD_EXCEL_MAGIC, HDF5_MAGIC)
_MARKS = (b"\n", b"\t", b",", b";", b"|", b" ")
_CHUNK = 2**20
_DECOMPRESSORS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}


def _count(chunk: bytes, mark: bytes) -> int:
    """Ten times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(mark)))


class _Tap(io.RawIOBase):
    """Hashes what passes through, and fills every read, as a pipe alone would not."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.digest, self.size = stream, hashlib.sha256(), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self.digest.update(data)
        self.size += len(data)
        return len(data)


class Source:
    """An input that is read once. `sha256` and `compression` are known after that."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "standard input" if path == "-" else path
        self.sha256 = ""
        self.compression = ""

    def read(self, max_cells: int | None = None) -> bytes:
        return self.gather(self.chunks(limits.ROWS), max_cells or limits.CELLS)

    def gather(self, chunks: Iterable[bytes], max_cells: int) -> bytes:
        """Cells are counted by the commonest separator as they arrive, before any is parsed."""
        data, marks = io.BytesIO(), Counter[bytes]()
        for chunk in chunks:
            is_text = bool(marks) if data.tell() else not chunk.startswith(_BINARY)
            if is_text:
                marks.update({mark: _count(chunk, mark) for mark in _MARKS})
                # Spaces separate only where nothing else does.
                most = max(marks[mark] for mark in (b"\t", b",", b";", b"|"))
                cells = most if most >= marks[b"\n"] / 2 else marks[b" "]
                limits.check(self.name, cells, max_cells, "cells")
                limits.check(self.name, marks[b"\n"], limits.ROWS, "rows")
            limits.check(
                self.name, data.tell() + len(chunk), limits.BYTES, "bytes after decompression"
            )
            data.write(chunk)
        return data.getvalue()

    def chunks(self, max_lines: int) -> Iterator[bytes]:
        size = feeds = returns = open_line = 0
        is_text = True
        for chunk, compressed_size in self._decompressed():
            if not size:
                is_text = not chunk.startswith(_BINARY)
            size += len(chunk)
            limits.check_size(self.name, size, compressed_size)
            if is_text:
                last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
                open_line = len(chunk) - last_break - 1 + (open_line if last_break < 0 else 0)
                feeds += _count(chunk, b"\n")
                returns += 0 if feeds else chunk.count(b"\r")
                limits.check(self.name, open_line, limits.LINE_BYTES, "bytes in a line")
                limits.check(self.name, max(feeds, returns), max_lines, "rows")
            yield chunk

    def _decompressed(self) -> Iterator[tuple[bytes, int]]:
        try:
            with (
                nullcontext(sys.stdin.buffer) if self.path == "-" else open(self.path, "rb") as raw
            ):
                tap = _Tap(raw)
                stream: Any = io.BufferedReader(tap, 2**16)
                start = stream.peek(8)
                for magic, (name, decompress) in _DECOMPRESSORS.items():
                    if start.startswith(magic):
                        self.compression, stream = name, decompress(stream)
                while chunk := stream.read(_CHUNK):
                    yield chunk, tap.size
                self.sha256 = tap.digest.hexdigest()
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if self.compression:
                cause = f"the {self.compression} data are damaged or cut short ({error})"
            else:
                cause = f"cannot be read: {getattr(error, 'strerror', None) or error}"
            raise InputError(f"{self.name}: {cause}") from error
