"""The README and the recipes from a wheel, with no checkout in sight and nothing compiled yet."""

import os
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.manual import built_wheel, follow_readme, follow_recipes


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    root = tmp_path_factory.mktemp("wheel")
    venv.create(home := root / "venv", symlinks=True)
    python = home / "bin" / "python"
    install = ["--python", python, "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *install, built_wheel(root)], check=True)
    # The dependencies are borrowed. A folder that is named so has its own .pth files ignored, and
    # with them the link to the checkout.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    environment = {
        **os.environ,
        "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": "",
        "NBTS_CACHE_DIR": str(root / "cache"),
    }

    def run(command, cwd):
        return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)

    where = run([python, "-c", "import nbts_cli; print(nbts_cli.__file__)"], root).stdout
    assert Path(where).is_relative_to(home)
    assert Path(run(["which", "nbts"], root).stdout).is_relative_to(home)
    return run


@pytest.mark.parametrize("follow", [follow_readme, follow_recipes])
def test_a_new_user_can(installed, tmp_path, follow):
    follow(tmp_path, installed)
