"""The size of a job, and the resources it may use."""

import timeit
from dataclasses import dataclass

from nbts_cli.options import Options, check_range
from nbts_cli.system import granted_cpus

_RELATIVE_COST = {"ss_cv": 1.0, "ss_min": 4.0, "lasso_cv": 12.0, "bayes": 0.6}
_ON_SHORTLISTS, _SAMPLES = {"ss_cv": 7e-4, "bayes": 3.5e-4}, 44  # seconds, at so many samples


@dataclass(frozen=True)
class Resources:
    """Settings that change where and how fast genes are fitted, never their results."""

    jobs: int | None = None
    scheduler: str | None = None
    worker_timeout: float = 120.0

    def __post_init__(self) -> None:
        check_range("jobs", 1 if self.jobs is None else self.jobs, 1)
        check_range("worker_timeout", self.worker_timeout, 1)

    @property
    def cpus(self) -> int:
        return self.jobs or granted_cpus()


def seconds_per_gene(samples: int, lncrnas: int, options: Options) -> float:
    """A rough guess, good enough to size batches and jobs."""
    cost = (4e-3 + 5e-7 * samples * lncrnas) * _RELATIVE_COST[str(options.method)]
    if options.background != "none" and options.method in _ON_SHORTLISTS:
        cost = _ON_SHORTLISTS[options.method] * (samples / _SAMPLES) ** 0.5
    engine = 40 if options.engine == "reference" and options.method != "bayes" else 1
    return cost * engine * (1 + options.decoys)


def seconds_to_learn(samples: int, genes: int, lncrnas: int, options: Options) -> float:
    """With starting and reading. A background weighs all genes, whichever are asked for."""
    weighing = 1 + genes * (1.5e-4 * (samples / _SAMPLES) ** 0.5 + 1.2e-9 * samples * lncrnas)
    return 2.5 + weighing * (1 + options.decoys / 2) * (options.background != "none")


def slowness() -> float:
    """Of this machine, now, against the one that the guesses were measured on."""
    return min(timeit.repeat("sum(range(200_000))", number=1, repeat=5)) / 3.7e-3
