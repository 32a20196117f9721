"""Pickles whose large arrays a node's workers share in Ray's object store, as threads would.

A user's code is pickled apart, as `PortableCode`, so each worker has its own copy of its arrays.
"""

import pickle
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from operators.arrays import Array
from problems.errors import InputError

#: An array of this size is shared, and not copied into each worker.
SHARED_BYTES = 2**21


def pickled(value: object) -> list[Array]:
    """The bytes of a pickle, and then those of each of its large arrays."""
    buffers: list[memoryview] = []

    def is_copied(buffer: pickle.PickleBuffer) -> bool:
        if is_shared := (raw := buffer.raw()).nbytes >= SHARED_BYTES:
            buffers.append(raw)
        return not is_shared

    try:
        content = cloudpickle.dumps(value, protocol=5, buffer_callback=is_copied)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"your code cannot be sent to Ray's workers: {error}. Use the threads engine."
        ) from None
    return [np.frombuffer(each, np.uint8) for each in (content, *buffers)]


def unpickled(pieces: Iterable[Array]) -> Iterator[Any]:
    """The values whose `pickled` pieces follow one another. An array keeps its flag `writeable`."""
    stream = map(_writable_view, pieces)
    return (pickle.loads(content.data, buffers=stream) for content in stream)


def _writable_view(shared: Array) -> Array:
    """Ray marks its arrays as read-only, and Numba would compile every kernel again for those."""
    interface = shared.__array_interface__ | {"data": (shared.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=shared))
