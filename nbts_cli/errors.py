"""Errors that a user can act on. The command line prints them without a traceback."""

import re
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class NbtsError(Exception):
    """The run cannot go on, and the message says why."""


class InputError(NbtsError, ValueError):
    """An input is unreadable, ambiguous or unfit for the model."""


class UsageError(NbtsError, ValueError):
    """An option is out of range, or options contradict each other."""


def missing_extra(feature: str, extra: str) -> NbtsError:
    return NbtsError(
        f"{feature} needs the optional '{extra}' extra: "
        f"run pip install '.[{extra}]' in the nbts source folder"
    )


def one_line(text: str) -> str:
    """Control characters and line breaks as visible escapes, such as \\r."""
    return text if text.isprintable() else _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def quoted(text: object, width: int = 60) -> str:
    """Users' text for a message: short, and with control characters made visible."""
    text = str(text)
    return repr(text if len(text) <= width else text[:width] + "...")


def some_of(names: Iterable[object], limit: int = 5) -> str:
    listed = list(names)
    shown = ", ".join(quoted(name) for name in listed[:limit])
    return shown if len(listed) <= limit else f"{shown} and {len(listed) - limit:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
