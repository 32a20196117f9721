"""Fault tolerance: waits for the workers, and decides when one is lost and may be replaced."""

import logging
import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from islands.engines.protocol import Engine, LostError, Worker
from islands.inputs.settings import RecoverySettings
from islands.search import stages
from problems.errors import IslandsError

log = logging.getLogger("islands")

POLL_SECONDS = 0.05  # between checks for an interruption
#: Without the setting `recovery.timeout`, a worker has hung after TIMEOUT_EPOCHS times the longest
#: epoch so far, and at least SHORTEST_TIMEOUT seconds. Before any epoch it has LONG_TIMEOUT.
TIMEOUT_EPOCHS, SHORTEST_TIMEOUT, LONG_TIMEOUT = 20, 60.0, 600.0
PLACEMENT_WARNING_SECONDS = 15.0


class StopRequestedError(Exception):
    """The user has interrupted the run."""


class Stopwatch:
    """It adds up short intervals, so that a laptop's sleep or Ctrl-Z does not look like a hang."""

    def __init__(self) -> None:
        self._total, self._last = 0.0, time.monotonic()

    def seconds(self) -> float:
        before, self._last = self._last, time.monotonic()
        self._total += min(self._last - before, 1.0)
        return self._total


class Supervisor:
    """Waits for the answers of an engine's workers with a timeout, and limits their failures.

    The search blocks only here. Any wait raises StopRequestedError once `interrupted` is set.
    """

    def __init__(
        self, engine: Engine, settings: RecoverySettings, interrupted: threading.Event
    ) -> None:
        self.engine = engine
        self._settings = settings
        self._interrupted = interrupted
        self._longest_epoch: float | None = None
        self._has_warned = False  # of a long call
        self._last_compiling = -math.inf

    def record_epoch(self, seconds: float) -> None:
        """Note how long an epoch took, for the timeout."""
        self._longest_epoch = max(self._longest_epoch or 0.0, seconds)

    def check_interruption(self) -> None:
        if self._interrupted.is_set():
            raise StopRequestedError

    def ignore_interruption(self) -> None:
        self._interrupted = threading.Event()

    def result(self, worker: Worker, future: "Future[Any]", *, slow: bool = False) -> Any:
        """Wait for a call's result, and raise LostError if the worker hangs.

        A `slow` call builds, saves or may compile, and may take far longer than an epoch.
        """
        if not future.done():
            self._wait_for_placement(worker)
            timeout = self._timeout(slow)
            while not self._wait(future, timeout):
                if not self._was_compiling(slow):
                    raise LostError(f"it did not answer for {timeout:.0f} s")
        return future.result()

    def wait_for_any(self, futures: Sequence["Future[Any]"]) -> None:
        """Wait a moment, or until one is done."""
        self.check_interruption()
        is_quiet = futures and not wait(futures, POLL_SECONDS, FIRST_COMPLETED).done
        if is_quiet and stages.announce_compiling():
            self._last_compiling = time.monotonic()

    def check_silence(self, seconds: float) -> None:
        """Raise LostError for an island that is late with a poll's answer by so many seconds."""
        if seconds > (self._settings.timeout or LONG_TIMEOUT):
            raise LostError(f"it did not answer for {seconds:.0f} s")

    def check_activity(self, scoring: bool, seconds: float, slow: bool) -> None:
        """Raise LostError for an island that answers, but has been at one thing for too long."""
        if not scoring and seconds > self._timeout(slow) and not self._was_compiling(slow):
            raise LostError(f"it scored nothing for {seconds:.0f} s")
        if scoring and seconds > (self._settings.call_timeout or math.inf):
            raise LostError(f"one call of your code took over {self._settings.call_timeout:g} s")
        if scoring and seconds > LONG_TIMEOUT and not self._has_warned:
            self._has_warned = True
            log.warning(
                "A call of your code has run for %.0f s, and is waited for. "
                "If it can hang, set recovery.call_timeout.",
                seconds,
            )

    def allow_retry(self, who: str, failures: int, error: Exception) -> None:
        """Log that `who` is being replaced, or raise its error if another try is pointless."""
        if isinstance(error, IslandsError):
            raise error  # it is about the input, and would only happen again
        cause = str(error) if isinstance(error, LostError) else f"{type(error).__name__}: {error}"
        cause = cause.strip().partition("\n")[0]
        if failures < self._settings.attempts:
            log.warning("Recovering: %s failed (%s) and goes on from its last state.", who, cause)
        elif isinstance(error, LostError):
            raise IslandsError(f"{who} failed {failures} times in a row: {cause}.") from None
        else:
            error.add_note(f"This ended the run: {who} failed {failures} times in a row.")
            raise error

    def _wait_for_placement(self, worker: Worker) -> None:
        """A worker that the cluster has no room for has not hung, so this has no timeout."""
        if not self._wait(worker.placed, PLACEMENT_WARNING_SECONDS):
            log.warning("Waiting for the cluster to have room for a worker.")
            self._wait(worker.placed, float("inf"))

    def _timeout(self, slow: bool) -> float:
        if self._settings.timeout is not None:
            return max(self._settings.timeout, SHORTEST_TIMEOUT if slow else 0.0)
        if slow or self._longest_epoch is None:
            return LONG_TIMEOUT
        return max(SHORTEST_TIMEOUT, TIMEOUT_EPOCHS * self._longest_epoch)

    def _was_compiling(self, slow: bool) -> bool:
        """Whether compiling on this machine excuses a silence. A user's own timeout is kept."""
        excusable = slow or self._settings.timeout is None
        return excusable and time.monotonic() - self._last_compiling < self._timeout(slow)

    def _wait(self, future: "Future[Any]", seconds: float) -> bool:
        """Whether the future is done within this time."""
        waited = Stopwatch()
        while not future.done() and waited.seconds() < seconds:
            self.wait_for_any([future])
        return future.done()
