"""A halt flag, by which another thread asks a long-running kernel to return early."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from operators.arrays import Indices
from operators.jit import noalloc_kernel


def new_halt() -> Indices:
    """A halt flag that is not set. Write 1 to its one element to set it."""
    return np.zeros(1, np.int32)


@intrinsic
def _atomic_load(_typing: Any, flag: Any) -> Any:
    # The compiler would move a plain read out of the loop that polls it.
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 4)

    return types.int32(flag), generate


@noalloc_kernel
def halted(halt: Indices) -> bool:
    """Whether the halt flag is set."""
    return bool(_atomic_load(halt) != 0)
