"""nbts report"""

from pathlib import Path
from typing import Annotated

import typer

from nbts_cli.cli import flags
from nbts_cli.errors import InputError
from nbts_cli.notes import Notes, say
from nbts_cli.results.names import REPORT
from nbts_cli.results.ownership import claim
from nbts_cli.system import granted_cpus


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder from select, merge or combine.")
    ],
    figures: flags.Figures = None,
    figure_format: flags.FigureFormat = "svg",
    sets: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Add the gene sets that lncRNAs go with. Repeatable."),
    ] = None,
) -> None:
    """Write DIR/report.html: one page that works offline and can be mailed."""
    from nbts_cli.report.figures import figures_of
    from nbts_cli.report.overview import read_overview
    from nbts_cli.report.page import write_page
    from nbts_cli.report.style import save_figure
    from nbts_cli.results.folder import ResultFolder
    from nbts_cli.run.progress import busy, on_stderr
    from nbts_cli.threads import using_threads

    claim([folder / REPORT])
    if ResultFolder(folder).is_combined:
        from nbts_cli.report.combined import write_combined_page

        if sets:
            raise InputError(f"{folder} is from nbts combine; --sets needs a study's own folder")
        write_combined_page(ResultFolder(folder))
        say(
            f"wrote {folder / REPORT}"
            + "; a combined result has no separate figures" * bool(figures)
        )
        return
    set_section = None
    if sets:
        from nbts_cli.report.set_section import set_section_of

        set_section = set_section_of(folder, sets, Notes(say), on_stderr)
    with using_threads(granted_cpus()), busy(on_stderr, "reading the result"):
        overview = read_overview(ResultFolder(folder))
        illustrations = list(figures_of(overview))
    drawings = {figures / f"{f.name}.{figure_format}": f.draw for f in illustrations if figures}
    claim(drawings)
    write_page(overview, illustrations, folder / REPORT, set_section, on_stderr)
    say(f"wrote {folder / REPORT}")
    for path, draw in drawings.items():
        save_figure(draw, path)
    if figures:
        say(f"figures are in {figures}")
