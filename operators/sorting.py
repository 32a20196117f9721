"""A stable sort for the short vectors that every generation sorts many of."""

import numpy as np

from operators.arrays import Floats, Indices
from operators.jit import inline, lean

#: `sort_keys` needs a scratch vector this many times as long as the keys, plus one.
SCRATCH = 3


@lean
def sort_keys(keys: Floats, order: Indices, scratch: Indices) -> None:
    """Fill in the order that sorts the keys; the earlier first among equals."""
    _deal(keys, order, scratch[: len(keys)], scratch[len(keys) :])
    for last in range(1, len(keys)):
        item, place = order[last], np.uint64(last)
        key = keys[np.uint32(item)]
        while place > 0 and keys[np.uint32(order[place - np.uint64(1)])] > key:
            order[place] = order[place - np.uint64(1)]
            place -= np.uint64(1)
        order[place] = item


@inline
def _deal(keys: Floats, order: Indices, bucket: Indices, starts: Indices) -> None:
    """Sort nearly, by dealing the keys into buckets of equal width."""
    low, high = np.inf, -np.inf
    for key in keys:
        low, high = min(low, key), max(high, key)
    top = len(starts) - 1.0
    scale = top / max(high - low, 1e-290)
    for index in range(len(starts)):
        starts[index] = 0
    for item in range(len(keys)):
        spot = (keys[item] - low) * scale
        bucket[item] = np.int32(spot if spot < top else top)  # also keeps a NaN within bounds
    for item in range(len(keys)):
        starts[np.uint32(bucket[item])] += 1
    total = 0
    for index in range(len(starts)):
        starts[index], total = total, total + starts[index]
    for item in range(len(keys)):
        own = np.uint32(bucket[item])
        order[np.uint32(starts[own])] = item
        starts[own] += 1
