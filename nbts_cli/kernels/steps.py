"""Compiling a kernel's steps only as part of the kernel.

numba would optimise and assemble every step on its own, and again within each of its callers.
Avoiding that takes private hooks, so any other version of numba gets the plain, slower way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED_NUMBA = ("0.68.",)


class _WithoutAddresses:
    """A code generator for a step that has no machine code to attach an environment to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _LinkedOnly(JITCodeLibrary):
    @property
    def codegen(self) -> _WithoutAddresses:
        return _WithoutAddresses(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def step_compiler() -> Any:
    return _StepCompiler if numba.__version__.startswith(_TESTED_NUMBA) else Compiler
