"""nbts lookup"""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from nbts_cli.cli import flags
from nbts_cli.cli.common import data_output, say
from nbts_cli.errors import UsageError, counted


def lookup(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from select or merge.")],
    gene: Annotated[str | None, typer.Option(metavar="ID", help="A gene's ID or name.")] = None,
    lncrna: Annotated[str | None, typer.Option(metavar="ID", help="A lncRNA's ID or name.")] = None,
    table_format: flags.Format = "tsv",
) -> None:
    """Print the evidence for any pair, called or not, best first."""
    if gene is None and lncrna is None:
        raise UsageError("give --gene, --lncrna or both")
    from nbts_cli.results.tables import TableWriter
    from nbts_cli.studies.looking_up import COLUMNS, look_up, standing_in_words
    from nbts_cli.studies.study import Study

    rows = look_up(study := Study.read(folder), gene, lncrna)
    if lncrna is not None:
        say(standing_in_words(study, lncrna))
    for reason, count in Counter(row[COLUMNS.index("why_unscored")] for row in rows).items():
        if reason:
            say(f"The score is NA for {counted(count, 'pair')} ({reason}).")
    with data_output() as stream:
        TableWriter(stream, table_format, COLUMNS).write(rows)
