"""The manual's commands run, its links lead somewhere, and the wheel is whole."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from typer.main import get_command

from nbts_cli.cli.main import app
from nbts_cli.gene.record import EXPLANATIONS
from tests.conftest import ROOT, SAMPLE
from tests.shell import in_shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands_run(tmp_path, page):
    shutil.copytree(SAMPLE, tmp_path / "sample_data")
    # Installing, and the make targets, are what runs these tests.
    script = "".join(
        block for block in blocks(page, "sh") if not re.search("^(make|pip) ", block, re.M)
    )
    result = in_shell(["bash", "-euo", "pipefail", "-c", script], tmp_path)
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.rglob("report.html"))


def test_python_examples_run():
    code = "".join(blocks("docs/api.md", "python"))
    assert "lnc" in subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
            ]


def test_every_flag_and_status_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    flags = {
        max(p.opts, key=len)
        for p in get_command(app).commands["select"].params
        if p.opts[0][0] == "-"
    }
    assert [word for word in (*flags, *EXPLANATIONS) if word not in manual] == []


def test_the_wheel_holds_every_module_and_asset(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "nbts_cli", source / "nbts_cli", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        str(path.relative_to(source)) for path in source.glob("nbts_cli/**/*") if path.is_file()
    }
    build = f"from setuptools import build_meta; build_meta.build_wheel({os.fspath(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert expected <= set(wheel.namelist())
