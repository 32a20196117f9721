"""Turns Ctrl-C and SIGTERM into a request to save and stop."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

GRACE_SECONDS = 5.0  # in which a repeated signal does not cut the saving short


class Interruption:
    """A handler for the signals that end a run.

    The first signal sets `requested`. It also raises KeyboardInterrupt, unless `deferred` is set,
    which leaves it to the search to save and stop. A signal after GRACE_SECONDS always raises.
    """

    def __init__(self) -> None:
        self.requested = threading.Event()
        self.deferred = False
        self._first_signal_time: float | None = None
        self._repeat_signal = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
        self._previous_hook = sys.unraisablehook

    @contextlib.contextmanager
    def handling_signals(self) -> Iterator[None]:
        """Install the handler for a while. Python allows that in the main thread only."""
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
            self._repeat_signal.cancel()
            if signals:
                sys.unraisablehook = self._previous_hook
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle_unraisable(self, unraisable: Any) -> None:
        """Python drops what is raised in a finaliser or around a fork, so signal once more."""
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            self._previous_hook(unraisable)
        elif self._repeat_signal.ident is None:
            self._first_signal_time = None
            self._repeat_signal.start()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._first_signal_time is None:
            self._first_signal_time = time.monotonic()
            self.requested.set()
            if not self.deferred:
                raise KeyboardInterrupt
        elif time.monotonic() - self._first_signal_time > GRACE_SECONDS:
            raise KeyboardInterrupt
