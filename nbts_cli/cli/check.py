"""nbts check"""

from typing import Any

from nbts_cli.cli import flags
from nbts_cli.cli.common import data_output, from_flags, load_experiment, say
from nbts_cli.notes import Notes
from nbts_cli.options import Options


@flags.with_flags(flags.experiment_flags, flags.calling_flags, flags.effort_flags)
def check(**given: Any) -> None:
    """Show how select would read these inputs, without fitting anything."""
    options = from_flags(Options, given)
    notes = Notes(lambda line: say(line) if line.startswith("warning") else None)
    experiment = load_experiment(given, options, notes)
    from nbts_cli.run.description import describe

    with data_output() as stream:
        print(*describe(experiment, options, notes), sep="\n", file=stream)
