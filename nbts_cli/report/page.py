"""report.html: one file, with nothing to fetch."""

import base64
import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from nbts_cli.gene.record import EXPLANATIONS, OK
from nbts_cli.report import prose
from nbts_cli.report.figures import Illustration
from nbts_cli.report.neighbour_checks import NeighbourChecks
from nbts_cli.report.overview import Overview
from nbts_cli.report.payload import page_data, script_json
from nbts_cli.report.style import render
from nbts_cli.report.templates import asset, write_html
from nbts_cli.results import summary
from nbts_cli.studies.neighbourhood import LINKED_Z

if TYPE_CHECKING:
    from nbts_cli.report.set_section import SetSection


def write_page(
    overview: Overview, figures: list[Illustration], path: Path, sets: "SetSection | None" = None
) -> None:
    manifest, totals = overview.manifest, overview.manifest["totals"]
    data, left_out = page_data(overview)
    scripts = ["table.js", "plot.js", "pair.js", "page.js"]
    if sets:
        data["sets"], left_out = sets.data, left_out + sets.left_out
        scripts.append("sets.js")
    script = "\n".join(map(asset, scripts))
    reasons = {**totals["status"], **totals["flags"]}
    write_html(
        "page.html",
        path,
        manifest=manifest,
        totals=totals,
        silencers=summary.silencers(manifest),
        headline=summary.findings(manifest),
        false_pairs=summary.false_pairs(manifest),
        fitted=summary.what_was_fitted(manifest),
        relations=prose.relation_rows(totals["relations"]),
        is_worth_testing=summary.is_worth_testing(manifest),
        doubts=prose.doubts(manifest),
        linked_shares=NeighbourChecks(overview).against_coding_genes(),
        linked_z=LINKED_Z,
        best_uncalled=overview.best_uncalled,
        trust=prose.trust(manifest),
        methods=prose.methods(manifest),
        citation=prose.CITATION,
        figures=[
            (figure, _base64(render(figure.draw, "png"))) for figure in figures if figure.is_on_page
        ],
        reasons=[
            (word, n, EXPLANATIONS.get(word, "")) for word, n in reasons.items() if word != OK
        ],
        set_summary=sets and sets.summary,
        left_out=left_out,
        data=script_json(data),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
