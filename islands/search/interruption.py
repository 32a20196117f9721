"""Turns Ctrl-C and SIGTERM into a request to save and stop."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any, Self

from problems.errors import IslandsError

GRACE_SECONDS = 5.0  # in which a repeated signal does not cut the saving short


def ending_signals() -> list[int]:
    """Ctrl-C and SIGTERM; also a closed terminal and Ctrl-Break, unless ignored or handled."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    free = [number for number in others if signal.getsignal(number) == signal.SIG_DFL]
    return [signal.SIGINT, signal.SIGTERM, *free]


class Interruption:
    """A handler for the signals that end a run.

    The first signal sets `requested`. It also raises KeyboardInterrupt, unless `deferred` is set,
    which leaves it to the search to save and stop. A signal after GRACE_SECONDS always raises.
    """

    def __init__(self) -> None:
        self.requested = threading.Event()
        self.deferred = False
        self._has_raised = False
        self._first_signal_time: float | None = None
        self._repeat_signal = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
        self._previous_hook = sys.unraisablehook

    @contextlib.contextmanager
    def handling_signals(self, signals: Sequence[int] | None = None) -> Iterator[Self]:
        """Install the handler for a while. Python allows that in the main thread only."""
        signals = ending_signals() if signals is None else signals
        if threading.current_thread() is not threading.main_thread():
            signals = []
        before = {number: signal.signal(number, self._handle) for number in signals}
        if signals:
            sys.unraisablehook = self._handle_unraisable
        try:
            with self.unmasked():
                yield self
        finally:
            self._repeat_signal.cancel()
            if signals:
                sys.unraisablehook = self._previous_hook
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def defer(self) -> threading.Event:
        """From now on, let the first signal only set the event that this returns."""
        self.deferred = True
        return self.requested

    @contextlib.contextmanager
    def unmasked(self) -> Iterator[None]:
        """Raise KeyboardInterrupt for any unexpected error that follows it.

        An extension module that is interrupted while it loads raises ImportError or the like.
        """
        try:
            yield
        except Exception as error:
            is_unrelated = isinstance(error, IslandsError) and not isinstance(
                error.__context__, ImportError
            )
            if self._has_raised and not is_unrelated:
                raise KeyboardInterrupt from None
            raise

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
                self._has_raised = True
                raise KeyboardInterrupt
        elif time.monotonic() - self._first_signal_time > GRACE_SECONDS:
            raise KeyboardInterrupt
