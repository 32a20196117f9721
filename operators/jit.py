"""The one place where compiler flags are chosen.

There is no fast-math: a reordered sum or a fused multiply could change a decision, and a seed must
give the same front on every processor.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL and is cached on disk."""
    return _compiled(function, _nrt=True)


def lean(function: Function) -> Function:
    """Compile a function that neither allocates nor returns an array.

    Numba then counts no references, which otherwise costs more than the work of a small function
    that takes a tuple of arrays. Copy arrays with a loop here: `a[:] = b` allocates.
    """
    return _compiled(function, _nrt=False)


def inline(function: Function) -> Function:
    """As `lean`, for a few lines in a hot loop: always inlined, and called by kernels only."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compiled(function: Function, **flags: bool) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options, **flags)(function)
    if isinstance(dispatcher, Dispatcher):  # it is not under NUMBA_DISABLE_JIT
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:
            return cast(Function, dispatcher)  # no folder is writable: compile in each process
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """Numba's cache, which by itself misses a change to a kernel called in another file."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), _fingerprint(self._py_func.__module__))


@functools.cache
def _fingerprint(name: str) -> str:
    """Hash a module's source with that of the kernels and array tuples that it imports."""
    module = sys.modules[name]
    used = set()
    for value in list(vars(module).values()):
        if isinstance(value, Dispatcher) or (isinstance(value, type) and issubclass(value, tuple)):
            used.add(value.__module__)
        elif isinstance(value, ModuleType) and value.__name__.startswith(
            ("operators.", "problems.")
        ):
            used.add(value.__name__)
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for other in sorted(used - {name}):
        digest.update(_fingerprint(other).encode())
    return digest.hexdigest()
