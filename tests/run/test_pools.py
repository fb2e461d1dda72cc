"""A worker that ends in the middle of sending a result leaves half a message in the pipe."""

import subprocess
import sys

import pytest

HALF_A_RESULT = """
import os, signal, sys, time
from multiprocessing.connection import Connection
from nbts_cli.errors import NbtsError
from nbts_cli.run.pools import local_pool

def half(connection, message):
    os.write(connection.fileno(), message[:2])
    time.sleep(0.2)
    if sys.argv[1] == "dies":
        os._exit(9)
    os.kill(os.getppid(), signal.SIGINT)
    time.sleep(100)

def work(shared, batch):
    Connection._send = half

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with local_pool(None, 2) as pool:
        list(pool(work, [0]))
except (NbtsError, KeyboardInterrupt) as error:
    print(repr(error))
"""


@pytest.mark.parametrize(
    ("event", "outcome"), [("dies", "a worker process died"), ("is stopped", "KeyboardInterrupt")]
)
def test_the_run_ends_all_the_same(event, outcome):
    command = [sys.executable, "-c", HALF_A_RESULT, event]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert outcome in result.stdout
    assert not result.stderr
