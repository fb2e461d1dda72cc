"""What a run settles before it learns anything, and `nbts check` shows."""

from dataclasses import replace

from nbts_cli.background.choice import resolve_background
from nbts_cli.background.coverage import report_coverage
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.experiment.sparse_lncrnas import without_sparse_lncrnas
from nbts_cli.notes import Notes
from nbts_cli.options import Options


def resolve(experiment: Experiment, options: Options, notes: Notes) -> tuple[Experiment, Options]:
    """With --background auto decided, and no serial terms under --no-time."""
    options = resolve_background(experiment, options, notes)
    if options.background == "learn":
        if options.regions == "auto" and experiment.classes.loci:
            report_coverage(experiment, notes)
        experiment = without_sparse_lncrnas(experiment, notes)
    return experiment, replace(options, order=0) if experiment.settings.no_time else options
