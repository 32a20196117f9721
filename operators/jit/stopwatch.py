"""The time in which this process loads or compiles kernels, which no budget of time counts.

A kernel is loaded when it is first called, so a search needs no warm-up.
"""

import threading
import time
from types import CodeType
from typing import Any

from numba.core import event


class _Loading:
    """A context that may be nested, and open on several threads. Its time counts once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._total, self._since = 0, 0.0, 0.0

    def __enter__(self) -> None:
        self._change_depth(1)

    def __exit__(self, *_: object) -> None:
        self._change_depth(-1)

    def seconds(self) -> float:
        """All the time in this context so far, including any that is still running."""
        return self._change_depth(0)

    def _change_depth(self, change: int) -> float:
        with self._lock:
            before, self._since = self._since, time.perf_counter()
            self._total += (self._since - before) * (self._depth > 0)
            self._depth += change
            return self._total


loading = _Loading()


def working_seconds() -> float:
    """A monotonic clock that stands still while a kernel is loaded or compiled."""
    return time.perf_counter() - loading.seconds()


class _OtherCompiling(event.Listener):
    """Stops the clock for a user's Numba functions too, but only once for each.

    Otherwise code that compiles anew in every call would never reach the end of its budget.
    """

    def __init__(self) -> None:
        self._seen: set[CodeType] = set()
        self._is_first: list[bool] = []  # of each compilation under way; Numba's lock guards it

    def on_start(self, compiling: Any) -> None:
        code = compiling.data["dispatcher"].py_func.__code__
        self._is_first.append(code not in self._seen)
        self._seen.add(code)
        if self._is_first[-1]:
            loading.__enter__()

    def on_end(self, compiling: Any) -> None:
        if self._is_first.pop():
            loading.__exit__()


event.register("numba:compile", _OtherCompiling())
