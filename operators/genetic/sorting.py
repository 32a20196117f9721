"""A stable argsort for many short vectors: a bucket sort, finished by an insertion sort.

The indices are cast to unsigned types, which removes Numba's test for a negative index. Without
the casts here and in the RCGA decoder, `rcga` takes 5 % longer on the loading shop p24m5.
"""

import numpy as np

from operators.arrays import Floats, Indices
from operators.jit import inline, noalloc_kernel

#: `sort_keys` needs a scratch vector this many times as long as the keys, plus one.
SCRATCH_PER_KEY = 3


@noalloc_kernel
def sort_keys(keys: Floats, order: Indices, scratch: Indices) -> None:
    """Write to `order` the indices that sort the keys. Equal keys keep their order."""
    _sort_into_buckets(keys, order, scratch[: len(keys)], scratch[len(keys) :])
    for last in range(1, len(keys)):
        item, position = order[last], np.uint64(last)
        key = keys[np.uint32(item)]
        while position > 0 and keys[np.uint32(order[position - np.uint64(1)])] > key:
            order[position] = order[position - np.uint64(1)]
            position -= np.uint64(1)
        order[position] = item


@inline
def _sort_into_buckets(keys: Floats, order: Indices, bucket: Indices, starts: Indices) -> None:
    """Sort the keys approximately, by a counting sort over buckets of equal width."""
    low, high = np.inf, -np.inf
    for key in keys:
        low, high = min(low, key), max(high, key)
    top = len(starts) - 1.0
    scale = top / max(high - low, 1e-290)
    for index in range(len(starts)):
        starts[index] = 0
    for item in range(len(keys)):
        scaled = (keys[item] - low) * scale
        bucket[item] = np.int32(scaled if scaled < top else top)  # also keeps a NaN within bounds
    for item in range(len(keys)):
        starts[np.uint32(bucket[item])] += 1
    total = 0
    for index in range(len(starts)):
        starts[index], total = total, total + starts[index]
    for item in range(len(keys)):
        item_bucket = np.uint32(bucket[item])
        order[np.uint32(starts[item_bucket])] = item
        starts[item_bucket] += 1
