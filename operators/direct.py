"""Calls that skip most of Numba's look at the arguments' types.

That look takes a microsecond for each named tuple, under the GIL. A kernel that is called with a
few plans at a time spends longer on it than on its work.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def direct(kernel: Function, *, trusted: int) -> Function:
    """The kernel for Python's use, where its first `trusted` arguments never change their types.

    Those must be tables that this project made itself. The others are checked on every call.
    """
    dispatcher: Any = kernel
    machine_code: dict[bytes, Any] = {}

    def call(*arguments: Any) -> Any:
        types = compute_fingerprint(arguments[trusted:])
        if types not in machine_code:
            machine_code[types] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code[types](*arguments)

    return cast(Function, call)
