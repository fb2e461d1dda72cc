"""nbts report"""

from pathlib import Path
from typing import Annotated

import typer

from nbts_cli.cli import flags
from nbts_cli.cli.common import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from select or merge.")],
    figures: flags.Figures = None,
    figure_format: flags.FigureFormat = "svg",
) -> None:
    """Write DIR/report.html: one page that works offline and can be mailed."""
    from nbts_cli.report.figures import figures_of
    from nbts_cli.report.overview import read_overview
    from nbts_cli.report.page import write_page
    from nbts_cli.report.style import save_figure
    from nbts_cli.results.folder import REPORT, ResultFolder

    overview = read_overview(ResultFolder(folder))
    write_page(overview, folder / REPORT)
    say(f"wrote {folder / REPORT}")
    if figures:
        for figure in figures_of(overview):
            save_figure(figure.draw, figures / f"{figure.name}.{figure_format}")
        say(f"figures are in {figures}")
