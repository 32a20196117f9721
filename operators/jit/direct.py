"""Kernel calls that skip most of Numba's dispatch on the arguments' types.

Finding the type of a named tuple takes Numba a microsecond, under the GIL, which is longer than
some kernels need for a few plans. Without this, `emoga` takes 5 % longer and `moma` 11 %.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def direct(kernel: Function, *, trusted: int) -> Function:
    """Wrap a kernel for calls from Python whose first `trusted` arguments never change type.

    Those must be values that this project made itself: another type would be misread, not refused.
    The other arguments are checked on every call.
    """
    dispatcher: Any = kernel
    machine_code: dict[bytes, Any] = {}

    def call(*arguments: Any) -> Any:
        types = compute_fingerprint(arguments[trusted:])
        if types not in machine_code:
            machine_code[types] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return machine_code[types](*arguments)

    return cast(Function, call)
