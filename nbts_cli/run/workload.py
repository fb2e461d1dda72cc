"""The size of a job, and the resources it may use."""

import re
from dataclasses import dataclass

from nbts_cli.errors import UsageError
from nbts_cli.options import Options, check_range

_RELATIVE_COST = {"ss_cv": 1.0, "ss_min": 4.0, "lasso_cv": 12.0, "bayes": 0.6}


@dataclass(frozen=True)
class Resources:
    """Settings that change where and how fast genes are fitted, never their results."""

    jobs: int | None = None
    scheduler: str | None = None
    worker_timeout: float = 120.0

    def __post_init__(self) -> None:
        check_range("jobs", 1 if self.jobs is None else self.jobs, 1)
        check_range("worker_timeout", self.worker_timeout, 1)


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


def seconds_per_gene(samples: int, lncrnas: int, options: Options) -> float:
    """A rough guess, good enough to size batches and jobs."""
    one_fit = 4e-3 + 5e-7 * samples * lncrnas
    engine = 40 if options.engine == "reference" and options.method != "bayes" else 1
    return one_fit * _RELATIVE_COST[str(options.method)] * engine * (1 + options.decoys)
