"""Locks on a file system without flock."""

import errno
import fcntl
import os
import signal
import subprocess
import sys

import pytest

from nbts_cli import locks
from nbts_cli.locks import BusyError, exclusive

HOLDER = """
import errno, fcntl, pathlib, socket, sys
from nbts_cli import locks
def refuse(*_): raise OSError(errno.ENOSYS, "")
fcntl.flock, locks.BEAT_SECONDS = refuse, 0.05
if sys.argv[2] == "elsewhere": socket.gethostname = lambda: "node7"
with locks.exclusive(pathlib.Path(sys.argv[1])) as held:
    print(flush=True)
    input()
    print(held())
"""


@pytest.fixture(autouse=True)
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "STALE_SECONDS", 2)


def holder(folder, place):
    process = subprocess.Popen(
        [sys.executable, "-c", HOLDER, folder, place], stdin=-1, stdout=-1, text=True
    )
    process.stdout.readline()
    return process


@pytest.mark.parametrize("place", ["here", "elsewhere"])
def test_a_live_holder_excludes_and_a_killed_one_does_not(tmp_path, place):
    process = holder(tmp_path, place)
    try:
        with pytest.raises(BusyError), exclusive(tmp_path):
            pass
    finally:
        process.kill()
        process.communicate()
    with exclusive(tmp_path) as held:
        assert held()
    assert not list(tmp_path.iterdir())


def test_a_stalled_holder_learns_that_it_lost_the_folder(tmp_path):
    process = holder(tmp_path, "elsewhere")
    process.send_signal(signal.SIGSTOP)
    with exclusive(tmp_path) as held:
        process.send_signal(signal.SIGCONT)
        assert process.communicate("\n")[0] == "False\n" and held()


def test_the_first_releases_stale_lock_is_no_obstacle(tmp_path):
    (tmp_path / ".lock").write_text("4242\nnode7\n")
    with exclusive(tmp_path) as held:
        assert held()
