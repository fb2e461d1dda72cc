"""Turning a signal to stop into an exception, wherever it finds the program."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from nbts_cli.system import STOP_SIGNALS

INTERRUPTED = 130
_RETRY_SECONDS = 0.02


class Interrupted(BaseException):
    """Not KeyboardInterrupt, which Typer would turn into a silent exit."""


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    program, usual_hook, received = os.getpid(), sys.unraisablehook, []

    def handle_with(handler: Any) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, handler)

    def interrupt(number: int, frame: object) -> NoReturn:
        if os.getpid() != program:  # a worker that has yet to set its own handlers
            os._exit(INTERRUPTED)
        received.append(number)
        handle_with(signal.SIG_DFL)  # a second signal ends the clean-up too
        raise Interrupted

    def try_again(swallowed: Any) -> None:
        """Python drops an exception that is raised in a destructor, or in a callback from C."""
        if swallowed.exc_type is not Interrupted:
            return usual_hook(swallowed)
        handle_with(interrupt)
        return threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()

    handle_with(interrupt)
    sys.unraisablehook = try_again
    try:
        yield
    except Exception as error:  # such as an import that failed, or a worker that got it too
        if received:
            raise Interrupted from error
        raise
