"""What a run decided or noticed on the user's behalf, and telling them."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field


def say(message: str) -> None:
    with suppress(OSError):  # a closed log must not end a run
        sys.stderr.write(f"nbts: {message}\n")  # in one piece, as another thread may write too
        sys.stderr.flush()


@dataclass
class Notes:
    show: Callable[[str], None] | None = None
    lines: list[str] = field(default_factory=list)
    suspects: list[str] = field(default_factory=list)  # samples that a warning names
    loose_matches: list[tuple[str, str]] = field(default_factory=list)  # a sample, and its source

    def note(self, text: str) -> None:
        self._add(f"note: {text}")

    def warn(self, text: str) -> None:
        self._add(f"warning: {text}")

    def _add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)
            if self.show:
                self.show(line)
