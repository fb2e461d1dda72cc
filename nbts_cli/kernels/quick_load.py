"""Loading a compiled kernel without all that numba needs to compile one.

That takes private hooks, so this is imported only with the tested numba.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _LoadingAlone(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # kernels allocate through it
        return self._load_overload(sig, target_context)


def load_or_compile(dispatcher: Any, signature: Any) -> Any:
    """As `numba.njit(signature, cache=True)` leaves it."""
    dispatcher._cache = _LoadingAlone(dispatcher.py_func)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher
