"""Waiting for workers: when one has hung, and when failures have become too many."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from islands.engines.protocol import Engine, LostError, Role, Worker
from islands.inputs.settings import RecoverySettings
from problems.errors import IslandsError

log = logging.getLogger("islands")

GLANCE = 0.05  # seconds between looks at the interruption flag
FIRST_PATIENCE = 600.0  # seconds, until an epoch has shown how long one takes
LEAST_PATIENCE = 60.0
CAPACITY_NOTICE = 15.0


class StopRequestedError(Exception):
    """The user has interrupted the run."""


class Watch:
    """The one place where the search blocks."""

    def __init__(self, engine: Engine, settings: RecoverySettings, stop: threading.Event) -> None:
        self.stop = stop
        self._engine = engine
        self._settings = settings
        self._longest: float | None = None

    def launch(self, role: Role, host: Callable[..., object], *arguments: Any) -> Worker:
        return self._engine.launch(role, partial(host, *arguments))

    def note_epoch(self, seconds: float) -> None:
        self._longest = max(self._longest or 0.0, seconds)

    def result(self, worker: Worker, future: "Future[Any]", *, slow: bool = False) -> Any:
        """A call's result. A `slow` call builds or saves, and may take far longer than an epoch."""
        if not future.done():
            self._await_placement(worker)
            patience = self._patience(slow)
            if not self._wait(future, patience):
                raise LostError(f"it did not answer for {patience:.0f} s")
        return future.result()

    def forgive(self, who: str, failures: int, error: Exception) -> None:
        """Say in one line that `who` is being replaced, or end the run with the real error."""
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

    def _await_placement(self, worker: Worker) -> None:
        if not self._wait(worker.placed, CAPACITY_NOTICE):
            log.warning("Waiting for the cluster to have room for a worker.")
            self._wait(worker.placed, float("inf"))

    def _patience(self, slow: bool) -> float:
        if self._settings.timeout is not None:
            return max(self._settings.timeout, LEAST_PATIENCE if slow else 0.0)
        if slow or self._longest is None:
            return FIRST_PATIENCE
        return max(LEAST_PATIENCE, 20 * self._longest)

    def _wait(self, future: "Future[Any]", seconds: float) -> bool:
        # Adding up short waits keeps a laptop's sleep, or Ctrl-Z, from looking like a hang.
        waited = 0.0
        while not future.done() and waited < seconds:
            if self.stop.is_set():
                raise StopRequestedError
            began = time.monotonic()
            wait([future], GLANCE)
            waited += min(time.monotonic() - began, 1.0)
        return future.done()
