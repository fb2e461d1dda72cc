"""The decorators that turn Python functions into machine code."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from nbts_cli.kernels.cache import Entry, before_compiling, cache_folder
from nbts_cli.kernels.steps import step_compiler
from nbts_cli.locks import exclusive

Function = TypeVar("Function", bound=Callable[..., Any])


_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_FLAGS = {"_nrt": False, "no_cpython_wrapper": True, **_FLAGS}
_STEP_FLAGS = {"pipeline_class": step_compiler(), **_INNER_FLAGS}
_LOCK_WAIT_SECONDS = 300


def kernel(signature: Any) -> Callable[[Function], Function]:
    """Compile on import for one signature, so that no worker ever meets a new one."""

    def compile_cached(function: Function) -> Function:
        try:
            with _cache_entry(function.__name__):
                compiled = numba.njit(signature, cache=True, nogil=True, **_FLAGS)(function)
        except Exception:  # a full disk or a damaged cache file may cost time, not the run
            compiled = numba.njit(signature, nogil=True, **_FLAGS)(function)
        return cast(Function, compiled)

    return compile_cached


def named_fields(fields: type, *types: Any) -> Any:
    """For a signature: the type of a NamedTuple whose fields have these types."""
    return numba.types.BaseTuple.from_types(types, fields)


def inner(function: Function) -> Function:
    """A step that only kernels call. It cannot allocate, so it counts no references."""
    return cast(Function, numba.njit(**_STEP_FLAGS)(function))


def allocating(function: Function) -> Function:
    """A step that only kernels call, and that makes arrays."""
    return cast(Function, numba.njit(**{**_STEP_FLAGS, "_nrt": True})(function))


def inlined(function: Function) -> Function:
    """An `inner` step for which passing the arguments would cost as much as the work."""
    return cast(Function, numba.njit(forceinline=True, **_STEP_FLAGS)(function))


def summing(function: Function) -> Function:
    """An `inner` step whose sums may be reordered, which lets them use vector instructions."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **_INNER_FLAGS)(function))


@contextmanager
def _cache_entry(name: str) -> Iterator[None]:
    """Point numba at a verified entry; of many cold starts, one compiles while the rest wait."""
    entry = Entry(cache_folder(), f"{name}.{_processor()}")
    with ExitStack() as stack:
        if not entry.is_intact():
            while before_compiling:
                before_compiling.pop()(entry.folder.parent)
            entry.folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(exclusive(entry.folder, _LOCK_WAIT_SECONDS))
            if not entry.is_intact():
                stack.enter_context(entry.rebuilding())
        stack.callback(setattr, numba.config, "CACHE_DIR", vars(numba.config)["CACHE_DIR"])
        vars(numba.config)["CACHE_DIR"] = str(entry.folder)
        yield


@cache
def _processor() -> str:
    """Nodes of a cluster share a cache, but not their machine code."""
    target = repr(cpu_target.target_context.codegen().magic_tuple())
    return hashlib.sha256(target.encode()).hexdigest()[:8]
