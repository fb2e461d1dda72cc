"""report.html: one file, with nothing to fetch."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from nbts_cli.gene.record import EXPLANATIONS, OK
from nbts_cli.report import prose
from nbts_cli.report.figures import figures_of
from nbts_cli.report.overview import Overview
from nbts_cli.report.payload import page_data, script_json
from nbts_cli.report.style import render
from nbts_cli.results.files import whole_file
from nbts_cli.results.summary import findings


def write_page(overview: Overview, path: Path) -> None:
    manifest, totals = overview.manifest, overview.manifest["totals"]
    data, left_out = page_data(overview)
    script = "\n".join(_asset(name) for name in ("table.js", "plot.js", "pair.js", "page.js"))
    reasons = {**totals["status"], **totals["flags"]}
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        _asset("page.html")
    )
    page = template.render(
        manifest=manifest,
        totals=totals,
        headline=prose.headline(manifest),
        findings=findings(manifest),
        trust=prose.trust(manifest),
        methods=prose.methods(manifest),
        citation=prose.CITATION,
        figures=[(figure, _base64(render(figure.draw, "png"))) for figure in figures_of(overview)],
        reasons=[
            (word, n, EXPLANATIONS.get(word, "")) for word, n in reasons.items() if word != OK
        ],
        left_out=left_out,
        style=_asset("page.css"),
        data=script_json(data),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    with whole_file(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")


def _asset(name: str) -> str:
    return (files("nbts_cli.report") / "assets" / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
