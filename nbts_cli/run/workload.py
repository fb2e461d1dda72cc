"""The size of a job, and the resources it may use."""

from dataclasses import dataclass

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


def seconds_per_gene(samples: int, lncrnas: int, options: Options) -> float:
    """A rough guess, good enough to size batches and jobs."""
    one_fit = 4e-3 + 5e-7 * samples * lncrnas
    if options.background != "none" and options.method in ("ss_cv", "bayes"):
        one_fit = 5e-4 + 1e-9 * samples * lncrnas
    engine = 40 if options.engine == "reference" and options.method != "bayes" else 1
    return one_fit * _RELATIVE_COST[str(options.method)] * engine * (1 + options.decoys)
