"""Turns Ctrl-C and SIGTERM into a request to save and stop."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

GRACE = 5.0  # seconds in which a repeated signal does not cut the saving short


class Interruption:
    """Until `deferred` is set there is nothing to save, and a signal raises KeyboardInterrupt."""

    def __init__(self) -> None:
        self.requested = threading.Event()
        self.deferred = False
        self._first: float | None = None
        self._again = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
        self._hook = sys.unraisablehook

    @contextlib.contextmanager
    def handling_signals(self) -> Iterator[None]:
        signals = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            signals.append(signal.SIGHUP)  # a closed terminal, unless under nohup
        if threading.current_thread() is not threading.main_thread():
            signals = []
        before = {number: signal.signal(number, self._handle) for number in signals}
        if signals:
            sys.unraisablehook = self._handle_unraisable
        try:
            yield
        finally:
            self._again.cancel()
            if signals:
                sys.unraisablehook = self._hook
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle_unraisable(self, unraisable: Any) -> None:
        """Python drops what is raised in a finaliser or around a fork, so signal once more."""
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            self._hook(unraisable)
        elif self._again.ident is None:
            self._first = None
            self._again.start()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._first is None:
            self._first = time.monotonic()
            self.requested.set()
            if not self.deferred:
                raise KeyboardInterrupt
        elif time.monotonic() - self._first > GRACE:
            raise KeyboardInterrupt
