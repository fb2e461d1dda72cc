"""One process at a time in a folder, also where the file system has no flock."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nbts_cli import system
from nbts_cli.system import BusyError

BEAT_SECONDS = 1.0
STALE_SECONDS = 20.0
_LOCK = ".lock"
_LEASE = ".nbts-lease-"

StillHeld = Callable[[], bool]


_held: set[int] = set()  # descriptors


def _let_go() -> None:
    """A forked worker must not keep a folder locked after its parent is killed."""
    for descriptor in _held:
        os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)


system.after_fork(_let_go)


@contextmanager
def exclusive(folder: Path, wait: float = 0.0) -> Iterator[StillHeld]:
    """A holder that stalls for long can lose a lease, so it should ask before it writes."""
    deadline = time.monotonic() + wait
    with ExitStack() as stack:
        while True:
            try:
                held = stack.enter_context(_flocked(folder / _LOCK)) or stack.enter_context(
                    _leased(folder)
                )
                break
            except BusyError:
                stack.close()
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.05)
        yield held


@contextmanager
def _flocked(path: Path) -> Iterator[StillHeld | None]:
    """None without flock. A file that was there before is neither changed nor removed."""
    while True:
        try:
            descriptor, is_ours = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
        except FileExistsError:
            try:
                descriptor, is_ours = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False
            except (IsADirectoryError, PermissionError):
                is_ours = False
                break
        with open(descriptor, "rb"):
            if not system.flock(descriptor):
                break
            if not _is_still(path, descriptor):
                continue  # its last holder removed it meanwhile
            try:
                _held.add(descriptor)
                yield lambda: True
            finally:
                _held.discard(descriptor)
                if is_ours:
                    path.unlink(missing_ok=True)
            return
    if is_ours:
        with suppress(OSError):  # Windows keeps a file that another process has open
            path.unlink()
    yield None


def _is_still(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


@contextmanager
def _leased(folder: Path) -> Iterator[StillHeld]:
    """The highest-numbered lease holds. Only one contender can create the next number."""
    earlier = _leases(folder)
    if earlier and _is_alive(folder / f"{_LEASE}{earlier[-1]}"):
        raise BusyError
    number = max(earlier, default=0) + 1
    path = folder / f"{_LEASE}{number}"
    stop = threading.Event()
    owner = f"{system.machine()} {os.getpid()}"
    try:
        with open(path, "x") as file:
            file.write(f"{owner} 0")
    except FileExistsError:
        raise BusyError from None

    def beat() -> None:
        count = 0
        while not stop.wait(BEAT_SECONDS):
            count += 1
            with suppress(OSError), open(path, "r+") as file:  # closing is what NFS shares
                file.write(f"{owner} {count}")

    def still_held() -> bool:
        return _leases(folder)[-1:] == [number] and _read(path).startswith(f"{owner} ")

    threading.Thread(target=beat, daemon=True).start()
    try:
        if not still_held():
            raise BusyError
        yield still_held
    finally:
        stop.set()
        if still_held():
            for old in (*earlier, number):
                (folder / f"{_LEASE}{old}").unlink(missing_ok=True)


def _leases(folder: Path) -> list[int]:
    endings = (path.name.removeprefix(_LEASE) for path in folder.glob(f"{_LEASE}*"))
    return sorted(int(ending) for ending in endings if ending.isdecimal())


def _is_alive(lease: Path) -> bool:
    """On another machine, by watching it beat: clocks may differ, and its PID means nothing."""
    seen, deadline = _read(lease), time.monotonic() + STALE_SECONDS
    machine, pid, *_ = [*seen.split(), "", ""]
    if machine == system.machine() and pid.isdecimal():
        is_running = system.is_running(int(pid))
        if is_running is False or (is_running and system.is_suspended(int(pid))):
            return is_running
    while time.monotonic() < deadline and lease.exists():
        time.sleep(BEAT_SECONDS / 4)
        if _read(lease) not in (seen, ""):
            return True
    return False


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
