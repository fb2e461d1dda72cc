"""Signals that come at awkward moments."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, signal, time
from nbts_cli.cli import main

def stop():
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(30)

def in_a_destructor(prog_name):
    type("Dying", (), {"__del__": lambda _: stop()})()
    for _ in range(3000):
        time.sleep(0.01)

def in_an_import(prog_name):
    try:
        stop()
    except BaseException as error:
        raise ImportError from error

def in_a_new_worker(prog_name):
    if not os.fork():
        stop()
    assert os.waitstatus_to_exitcode(os.wait()[1]) == 130
    stop()

main.app = %s
main.main()
"""


@pytest.mark.parametrize("moment", ["in_a_destructor", "in_an_import", "in_a_new_worker"])
def test_the_program_ends_with_one_plain_line(moment):
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM % moment], capture_output=True, text=True
    )
    assert result.returncode == 130, result.stderr
    (line,) = result.stderr.splitlines()
    assert line.startswith("nbts: interrupted")
