"""Shell scripts whose `nbts` is forked from a loaded copy, which saves two seconds a command."""

import json
import os
import socketserver
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from tests.forked import Forked

_CLIENT = """
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect(os.path.join(os.path.dirname(__file__), "socket"))
    server.sendall(json.dumps([sys.argv[1:], dict(os.environ), os.getcwd()]).encode())
    server.shutdown(socket.SHUT_WR)
    status, output, errors = json.load(server.makefile())
sys.stderr.write(errors)
sys.stdout.write(output)
sys.exit(status)
"""


class _Command(socketserver.StreamRequestHandler):
    def handle(self):
        result = Forked(*json.load(self.rfile)).finish()
        self.wfile.write(json.dumps([result.returncode, result.stdout, result.stderr]).encode())


def in_shell(command, cwd, env=None):
    environment = {k: v for k, v in (env or os.environ).items() if not k.startswith("MAKE")}
    with (
        tempfile.TemporaryDirectory() as folder,
        socketserver.UnixStreamServer(f"{folder}/socket", _Command) as server,
    ):
        (program := Path(folder, "nbts")).write_text(f"#!{sys.executable} -S{_CLIENT}")
        program.chmod(0o755)
        environment["PATH"] = f"{folder}{os.pathsep}{environment['PATH']}"
        (thread := threading.Thread(target=server.serve_forever, args=(0.02,))).start()
        try:
            return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        finally:
            server.shutdown()
            thread.join()
