"""The program in a process of its own, forked from one that has loaded everything already."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

LOADED = (
    *("cli.main", "run.destinations", "run.merge", "run.description", "report.page"),
    *("model.newton_glm", "kernels.gibbs", "kernels.active_set", "kernels.supports"),
)
_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload([f"nbts_cli.{name}" for name in LOADED])


def _program(arguments, environment, streams):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    from nbts_cli.cli.main import main

    sys.argv = ["nbts", *arguments]
    main()


def run_forked(arguments, timeout):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        process = _SERVER.Process(target=_program, args=(arguments, dict(os.environ), streams))
        process.start()
        process.join(timeout)
        if process.is_alive():
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        texts = (path.read_text("utf-8") for path in streams)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)
