"""How many CPUs this job may use, and keeping each process to one of them."""

import os

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def granted_cpus() -> int:
    from joblib import cpu_count  # respects affinity and cgroup quotas

    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(min(cpu_count(), int(slurm)) if slurm.isdecimal() else cpu_count(), 1)


def use_one_thread() -> None:
    """Before numpy loads: a BLAS starts its threads on import."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
