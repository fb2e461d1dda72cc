"""Run nbts on workers that dask-jobqueue starts through SLURM.

    python examples/jobqueue.py 20 counts.tsv lncrna.tsv --fdr 0.1 --out results --resume

The first argument is the number of jobs; the rest go to `nbts select`. The scheduler, which runs
in this process, and the workers need nbts installed, but the workers need no input files. By
default Dask does not authenticate: use it on a trusted network.
"""

import subprocess
import sys

from dask_jobqueue import SLURMCluster

QUEUE_WAIT_SECONDS = 3600


def main(jobs: str, *arguments: str) -> int:
    # One process per core. Queue, account and network interface come from Dask's configuration.
    with SLURMCluster(cores=2, processes=2, memory="4GB", walltime="01:00:00") as cluster:
        cluster.scale(jobs=int(jobs))
        command = [sys.executable, "-m", "nbts_cli", "select", *arguments]
        command += ["--scheduler", cluster.scheduler_address]
        return subprocess.call([*command, "--worker-timeout", str(QUEUE_WAIT_SECONDS)])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
