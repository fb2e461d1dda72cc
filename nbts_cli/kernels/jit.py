"""The decorators that turn Python functions into machine code."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite.binding import get_host_cpu_name

from nbts_cli.kernels.cache import before_compiling, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_FLAGS = {"_nrt": False, "no_cpython_wrapper": True, **_FLAGS}
_LOCK_WAIT_SECONDS = 300


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile on import for one signature, so that no worker ever meets a new one."""

    def compile_cached(function: Function) -> Function:
        try:
            with _cache_entry(function.__name__):
                compiled = numba.njit(signature, cache=True, nogil=True, **_FLAGS)(function)
        except Exception:  # a full disk or a damaged cache file may cost time, not the run
            compiled = numba.njit(signature, nogil=True, **_FLAGS)(function)
        return cast(Function, compiled)

    return compile_cached


def inner(function: Function) -> Function:
    """A step that only kernels call. It cannot allocate, so it counts no references."""
    return cast(Function, numba.njit(**_INNER_FLAGS)(function))


def allocating(function: Function) -> Function:
    """A step that only kernels call, and that makes arrays."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_FLAGS)(function))


def inlined(function: Function) -> Function:
    """An `inner` step for which passing the arguments would cost as much as the work."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_FLAGS)(function))


def summing(function: Function) -> Function:
    """An `inner` step whose sums may be reordered, which lets them use vector instructions."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **_INNER_FLAGS)(function))


@contextmanager
def _cache_entry(name: str) -> Iterator[None]:
    """Point numba at our cache; of many cold starts, one compiles while the rest wait."""
    folder = cache_folder()
    ready = folder / f"{name}.{get_host_cpu_name()}.ready"
    with ExitStack() as stack:
        if not ready.exists():
            while before_compiling:
                before_compiling.pop()(folder)
            with suppress(OSError, NotImplementedError):  # some file systems have no locks
                stack.enter_context(FileLock(folder / "lock", timeout=_LOCK_WAIT_SECONDS))
        stack.callback(setattr, numba.config, "CACHE_DIR", vars(numba.config)["CACHE_DIR"])
        vars(numba.config)["CACHE_DIR"] = str(folder)
        yield
        ready.touch()
