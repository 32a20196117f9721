"""The one place where compiler flags are chosen.

There is no fast-math: a reordered sum or a fused multiply could change a decision, and a seed must
give the same front on every processor.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from operators.kernel_cache import KernelCache
from operators.kernel_parts import link_only_from_kernels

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
    dispatcher: Any = numba.njit(**options, **flags)(function)
    link_only_from_kernels(dispatcher, options | flags)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)
