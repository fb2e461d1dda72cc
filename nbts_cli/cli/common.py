"""What the commands share: messages, standard output, and loading the inputs."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions, InputPaths, Options
from nbts_cli.run.progress import busy, on_stderr

if TYPE_CHECKING:
    from nbts_cli.experiment.assemble import Experiment


@contextmanager
def data_output() -> Iterator[TextIO]:
    """Standard output in UTF-8. A reader that has seen enough, such as head, ends the run."""
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)


def load_experiment(
    paths: InputPaths, settings: InputOptions, options: Options, notes: Notes
) -> "Experiment":
    from nbts_cli.experiment.assemble import assemble
    from nbts_cli.experiment.inputs import read_inputs

    with busy(on_stderr, "reading the tables"):
        return assemble(read_inputs(paths, settings, notes), settings, options, notes)
