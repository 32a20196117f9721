"""A flag by which another thread asks a long kernel to return what it has."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from operators.arrays import Indices
from operators.jit import lean


def new_halt() -> Indices:
    """A lowered flag. Set its one element to raise it."""
    return np.zeros(1, np.int32)


@intrinsic
def _read(_typing: Any, flag: Any) -> Any:
    # The compiler would move a plain read out of the loop that polls it.
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 4)

    return types.int32(flag), generate


@lean
def halted(halt: Indices) -> bool:
    """Whether the flag is raised."""
    return bool(_read(halt) != 0)
