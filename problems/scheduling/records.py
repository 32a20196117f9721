"""The record arrays in which the kernels keep their data, and the types of their indices."""

from typing import Any

import numpy as np

#: One entry of an array of records.
Record = Any
#: Numba compiles a function again for each type of argument, literals included. These fix the type.
unsigned: Any = np.uint32
signed: Any = np.int64


def record(**fields: str) -> np.dtype[Any]:
    """An aligned record type whose fields can be read as attributes.

    Records keep what is used together in one cache line. An unsigned index spares each look-up a
    test for negative ones.
    """
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
