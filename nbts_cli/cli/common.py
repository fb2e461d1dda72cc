"""What the commands share: messages, standard output, and turning flags into options."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

from nbts_cli.notes import Notes
from nbts_cli.options import InputOptions, Options

if TYPE_CHECKING:
    from nbts_cli.experiment.assemble import Experiment

Settings = TypeVar("Settings")


def say(message: str) -> None:
    with suppress(OSError):  # a closed log must not end a run
        print(f"nbts: {message}", file=sys.stderr, flush=True)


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


def from_flags(kind: type[Settings], flags: dict[str, Any]) -> Settings:
    """A dataclass from those of a command's arguments that have its fields' names."""
    values = {item.name: flags.get(item.name) for item in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: _plain(value) for name, value in values.items() if value is not None})


def _plain(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value


def load_experiment(flags: dict[str, Any], options: Options, notes: Notes) -> "Experiment":
    settings = from_flags(InputOptions, flags)
    from nbts_cli.experiment.assemble import assemble
    from nbts_cli.experiment.inputs import InputPaths, read_inputs

    inputs = read_inputs(from_flags(InputPaths, flags), settings, notes)
    return assemble(inputs, settings, options, notes)
