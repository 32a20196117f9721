"""Names for the array types. Kernels get C-contiguous, writable arrays of exactly these types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Counts = NDArray[np.int64]  # also row numbers, as NumPy's functions return them
Flags = NDArray[np.bool_]
Choices = NDArray[np.int16]  # the integer genes of a genome
Stream = NDArray[np.uint64]  # one element: the state of a random number generator
