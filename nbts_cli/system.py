"""Everything that differs between operating systems, each with what to do where it is missing."""

import ctypes
import errno
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # as malloc.h numbers them
_ALLOCATOR = {_M_TRIM_THRESHOLD: 2**30, _M_MMAP_THRESHOLD: 2**25, _M_ARENA_MAX: 1}
_LARGE_KILOBYTES = 800_000


class BusyError(Exception):
    """Another live process holds the folder."""


def flock(descriptor: int) -> bool:
    """False where the system or the file system has no such lock, whatever error it gives."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return False
    except OSError as error:
        if error.errno in _BUSY:
            raise BusyError from error
        return False
    return True


def granted_cpus() -> int:
    from joblib import cpu_count  # respects affinity and cgroup quotas, where there are any

    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(min(cpu_count(), int(slurm)) if slurm.isdecimal() else cpu_count(), 1)


def use_one_thread() -> None:
    """Before numpy loads: a BLAS starts its threads on import."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def can_fork() -> bool:
    """A forked worker has its kernels loaded at once, but is safe only on these terms."""
    return sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1


def after_fork(action: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=action)


def is_running(pid: int) -> bool | None:
    """None if there is no telling. On Windows, os.kill would interrupt the process."""
    if sys.platform == "win32":
        return None
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        return None  # the PID is another user's now
    return True


def kill(pid: int) -> None:
    """In a way that it cannot ignore. On Windows, SIGTERM is that."""
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def is_suspended(pid: int) -> bool:
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"T")
    return False


def wait_for_parent(parent: int) -> None:
    """Returns when it has ended."""
    if sys.platform == "win32":  # where a process keeps its dead parent's PID
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        return
    while os.getppid() == parent:
        time.sleep(0.25)


def machine() -> str:
    """Containers on one host can share its name, but not their PIDs."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{Path('/proc/self/ns/pid').stat().st_ino}"
    return socket.gethostname()


def user_id() -> int:
    """Windows gives every file the owner 0, and each user a temporary folder of their own."""
    return os.getuid() if hasattr(os, "getuid") else 0


def user_cache() -> Path:
    usual = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    return Path(os.environ.get("XDG_CACHE_HOME") or usual or os.path.expanduser("~/.cache"))


def python_command(code: str) -> list[str]:
    """Imports what this process does. Plain `python -c` would look in the working directory."""
    return [sys.executable, "-P", "-c", f"import sys; sys.path[:] = {sys.path!a}\n{code}"]


def reuse_freed_memory() -> None:
    """glibc would give each freed array back, and the system would clear its pages for the next."""
    with suppress(AttributeError, OSError, TypeError):
        for setting, value in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(setting, value)


def release_freed_memory(always: bool = False) -> None:
    """Give back what glibc keeps. That costs time, so a small process does it only if it must."""
    with suppress(AttributeError, ImportError, OSError, TypeError):
        import resource

        if always or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > _LARGE_KILOBYTES:
            ctypes.CDLL(None).malloc_trim(0)
