"""nbts check"""

from nbts_cli.cli import groups
from nbts_cli.cli.common import data_output, load_experiment
from nbts_cli.errors import one_line
from nbts_cli.notes import Notes, say


def check(paths: groups.PathsAndPrior, settings: groups.Settings, options: groups.Calling) -> None:
    """Show how select would read these inputs, without fitting anything."""
    notes = Notes(lambda line: say(line) if line.startswith("warning") else None)
    experiment = load_experiment(paths, settings, options, notes)
    from nbts_cli.run.description import describe
    from nbts_cli.run.progress import busy, on_stderr
    from nbts_cli.run.resolving import resolve

    with busy(on_stderr, "learning the background"):
        experiment, options, _ = resolve(experiment, options, notes)
    with data_output() as stream:
        print(*map(one_line, describe(experiment, options, notes)), sep="\n", file=stream)
