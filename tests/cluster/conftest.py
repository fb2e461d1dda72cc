"""A SLURM cluster of one node, with its own configuration, key and state."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.forked import wait_for

# The node claims the memory and the CPUs that the recipes ask for, whatever the machine has.
CONFIGURATION = """
ClusterName=nbts
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket={0}/munge.socket
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=all Nodes=localhost Default=YES
"""


def output(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def drain():
    wait_for(lambda: not output("squeue", "--noheader"))


@pytest.fixture(scope="session")
def slurm():
    interfaces = [name for _, name in socket.if_nameindex()]
    assert "lo" in interfaces and not output("ip", "route"), "run this by make cluster-test"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(64))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", str(folder / "slurm.conf")
        )

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.terminate)

        files = (f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", 40)
        yield
        output("scancel", "--partition=all")
        drain()
