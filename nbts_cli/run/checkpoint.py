"""An append-only log of finished genes.

One writer, one file, and a checksum on every line: whatever a crash, a full disk or an NFS
client leaves half-written is recognised and done again.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from nbts_cli.gene.record import GeneRecord
from nbts_cli.results.manifest import Manifest

_HEADER = -1
_SYNC_SECONDS = 10


class Checkpoint:
    """Lines are `crc32 index json`. The first holds what the run must match to resume."""

    def __init__(self, path: Path) -> None:
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        self._spans: dict[int, tuple[int, int]] = {}
        self._end, self._synced = 0, time.monotonic()
        offset = 0
        with open(path, "rb") as lines:
            for line in lines:
                offset += len(line)
                checksum, _, content = line.partition(b" ")
                if line.endswith(b"\n") and checksum == _checksum(content):
                    index, _, payload = content.partition(b" ")
                    self._spans[int(index)] = offset - len(payload), len(payload)
                    self._end = offset
        self._file.truncate(self._end)

    @property
    def identity(self) -> Manifest | None:
        return json.loads(self._read(_HEADER)) if _HEADER in self._spans else None

    def restart(self, identity: Manifest) -> None:
        self._file.truncate(0)
        self._spans, self._end = {}, 0
        self.append([(_HEADER, json.dumps(identity).encode())])

    def append(self, entries: Iterable[tuple[int, bytes]]) -> None:
        block = bytearray()
        for index, payload in entries:
            content = b"%d %s\n" % (index, payload)
            block += _checksum(content) + b" " + content
            self._spans[index] = self._end + len(block) - len(payload) - 1, len(payload) + 1
        self._end += len(block)
        while block:
            del block[: self._file.write(block)]
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    def __contains__(self, index: int) -> bool:
        return index in self._spans

    def __len__(self) -> int:
        return len(self._spans) - (_HEADER in self._spans)

    def __iter__(self) -> Iterator[GeneRecord]:
        """In the order of the input, one at a time."""
        for index in sorted(self._spans.keys() - {_HEADER}):
            yield GeneRecord.decode(self._read(index))

    def close(self) -> None:
        self._file.close()

    def _read(self, index: int) -> bytes:
        offset, length = self._spans[index]
        return os.pread(self._file.fileno(), length, offset)


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
