"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta

from nbts_cli.notes import say

Advance = Callable[[int], None]
# Given how many things there are in all, how many are done already, and what they are.
Progress = Callable[[int | None, int, str], AbstractContextManager[Advance]]

_FIRST_LINE_SECONDS, _FIRST_SIGN_SECONDS = 2.0, 3.0
_SETTLING_SECONDS = 0.5
_LONGEST_GAP_SECONDS = 60.0


@contextmanager
def silent(total: int | None, done: int, things: str) -> Iterator[Advance]:
    yield lambda genes: None


def busy(progress: Progress, doing: str) -> AbstractContextManager[Advance]:
    """For a step that has nothing to count. No worker can be forked during it."""
    return progress(None, 0, doing)


def on_stderr(total: int | None, done: int, things: str) -> AbstractContextManager[Advance]:
    if total is None:
        return _signs_of_life(things)
    return _bar(total, done, things) if sys.stderr.isatty() else _lines(total, done, things)


@contextmanager
def _bar(total: int, done: int, things: str) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(things.capitalize(), total=total, completed=done)
        yield lambda genes: bar.advance(task, genes)


@contextmanager
def _lines(total: int, done: int, things: str) -> Iterator[Advance]:
    start, due = time.monotonic(), _FIRST_LINE_SECONDS
    first: tuple[float, int] | None = None  # the pace is taken from here, past the workers' start

    def advance(genes: int) -> None:
        nonlocal done, due, first
        done += genes
        elapsed = time.monotonic() - start
        first = first or (elapsed, done)
        if elapsed >= due and elapsed > first[0] + _SETTLING_SECONDS and done < total:
            due = elapsed + min(elapsed, _LONGEST_GAP_SECONDS)
            pace = (elapsed - first[0]) / (done - first[1])
            left = timedelta(seconds=round(pace * (total - done)))
            say(f"{done:,}/{total:,} {things} ({done / total:.0%}), {left} left")

    yield advance


@contextmanager
def _signs_of_life(doing: str) -> Iterator[Advance]:
    has_ended = threading.Event()

    def report() -> None:
        elapsed, gap = 0.0, _FIRST_SIGN_SECONDS
        while not has_ended.wait(gap):
            elapsed += gap
            gap = min(elapsed, _LONGEST_GAP_SECONDS)
            say(f"still {doing}, after {elapsed:.0f} s")

    (reporter := threading.Thread(target=report, daemon=True)).start()
    try:
        yield lambda things: None
    finally:
        has_ended.set()
        reporter.join()
