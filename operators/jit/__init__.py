"""The decorators that compile kernels with Numba, and the one place where their flags are chosen.

There is no fast-math: a reordered sum or a fused multiply could change a decision, and a seed must
give the same front on every processor.

A compiler trick stays only where users notice its gain: about 5 % of a search's rate, or a second
of start-up or first compile. The figure beside each is processor time with and without it, on an
AMD EPYC with AVX-512 and Numba 0.68. Searches ran on one island and, unless another shop is named,
on m10o200, a production shop of 10 machines and 200 operations.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from operators.jit.cache import KernelCache
from operators.jit.linking import new_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL and is cached on disk."""
    return _compile(function, _nrt=True)


def noalloc_kernel(function: Function) -> Function:
    """As `kernel`, for a function that neither allocates nor returns an array.

    Copy arrays with a loop here, since `a[:] = b` allocates. Numba then leaves out reference
    counting, which costs more than the work of a small function that takes a tuple of arrays.
    With reference counting, `emoga` takes 5.3 times as long and `auto` 1.9 times.
    """
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """As `noalloc_kernel`, for a few lines in a hot loop: it is inlined into every calling kernel.

    With inlining left to LLVM, `auto` takes 2.7 times as long on the scheduling shop aps-k15o64.
    """
    return _compile(function, _nrt=False, forceinline=True)


def shared_kernel(function: Function) -> Function:
    """As `noalloc_kernel`, for a function that is too long to inline and has several callers.

    Its machine code is made once, and not in each of them. It must be a global of its module.
    For the decoder of schedules, that saves 2 s for each further kernel that calls it.
    """
    return _compile(function, shared=True, _nrt=False)


def _compile(function: Function, shared: bool = False, **flags: bool) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **flags}
    dispatcher = new_dispatcher(function, options, shared)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
        dispatcher._cache = KernelCache(dispatcher)
        dispatcher.compile = dispatcher._cache.load_or_compile
    return cast(Function, dispatcher)
