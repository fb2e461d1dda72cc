"""The recipes on the real programs. Each must give the tables of a single run."""

import subprocess
import sys

import pytest

from tests.cluster.conftest import drain, output
from tests.conftest import ROOT, SAMPLE, TABLES, nbts, table_bytes
from tests.forked import wait_for

EXAMPLES = ROOT / "examples"
JOB = [*TABLES, "--samples", SAMPLE / "samples.tsv", "--fdr", "0.1"]


def single_run(folder, *job):
    nbts("select", *job, "-o", folder / "single")
    return table_bytes(folder / "single")


def test_an_array_whose_task_is_cancelled_and_submitted_again(slurm, tmp_path):
    job, out = [*JOB, "--background", "none", "--decoys", "3"], tmp_path / "array"
    submit, log = [EXAMPLES / "slurm.sh", "2", out, *job], out / "shard-1" / "checkpoint.log"
    subprocess.run(submit, check=True)
    task = output("squeue", "--noheader", "--name=nbts", "--format=%F").split()[0] + "_1"
    wait_for(lambda: log.exists() and log.read_bytes().count(b"\n") > 3)
    subprocess.run(["scancel", task], check=True)
    drain()
    assert "interrupted" in (out / "logs" / "shard-1.log").read_text()
    assert not (out / "merged").exists()
    subprocess.run(submit, check=True)
    drain()
    assert "already complete" in (out / "logs" / "shard-2.log").read_text()
    assert table_bytes(out / "merged") == single_run(tmp_path, *job)
    assert (out / "merged" / "report.html").exists()


@pytest.mark.parametrize("cpus", [1, 2])
def test_a_job_takes_the_cpus_that_it_was_given(slurm, tmp_path, cpus):
    code = "from nbts_cli.system import granted_cpus; print(granted_cpus())"
    settings = [f"--cpus-per-task={cpus}", "--mem=1G", f"--output={tmp_path}/cpus"]
    subprocess.run(["sbatch", *settings, f"--wrap={sys.executable} -c '{code}'"], check=True)
    drain()
    assert int((tmp_path / "cpus").read_text()) == cpus


def test_dask_jobqueue(slurm, tmp_path):
    command = [sys.executable, EXAMPLES / "jobqueue.py", "1", *JOB, "-o", "dask"]
    subprocess.run(command, check=True, cwd=tmp_path, timeout=300)
    drain()
    assert table_bytes(tmp_path / "dask") == single_run(tmp_path, *JOB)


def test_snakemake(tmp_path):
    settings = [f"{name}={SAMPLE / name}.tsv" for name in ("counts", "lncrna", "samples")]
    command = ["snakemake", "--snakefile", EXAMPLES / "Snakefile", "--cores", "2", "--config"]
    subprocess.run([*command, *settings, "shards=2", "out=snake"], check=True, cwd=tmp_path)
    assert table_bytes(tmp_path / "snake" / "merged") == single_run(tmp_path, *JOB)
