"""One part of a run that is split."""

import re
from dataclasses import dataclass

from nbts_cli.errors import UsageError


@dataclass(frozen=True)
class Shard:
    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise UsageError(f"--shard must be I/N with I from 1 to N, not {text!r}")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def share_of(self, genes: int) -> range:
        """Every Nth gene, so that shards take equally long."""
        return range(self.number - 1, genes, self.count)
