"""Fault tolerance: handles to the islands and the archive, which replace workers that fail."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, cast

from islands.engines.protocol import Engine, LostError, Role, Worker
from islands.inputs.settings import RecoverySettings
from islands.runs.lock import WriteLock
from islands.runs.records import Status
from islands.search.archive import Archive, MergeResult, SearchStart
from islands.search.config import RunConfig
from islands.search.island import EpochResult, EpochTask, Island, IslandState
from islands.search.stages import log_stage
from operators.arrays import Floats
from problems.errors import IslandsError

log = logging.getLogger("islands")

POLL_SECONDS = 0.05  # between checks for an interruption
#: Without the setting `recovery.timeout`, a worker has hung after TIMEOUT_EPOCHS times the longest
#: epoch so far, and at least SHORTEST_TIMEOUT seconds. Before any epoch it has LONG_TIMEOUT.
TIMEOUT_EPOCHS, SHORTEST_TIMEOUT, LONG_TIMEOUT = 20, 60.0, 600.0
PLACEMENT_WARNING_SECONDS = 15.0


class StopRequestedError(Exception):
    """The user has interrupted the run."""


class Supervisor:
    """Launches workers, waits for their answers with a timeout, and limits their failures.

    The search blocks only here. Any wait raises StopRequestedError once `interrupted` is set.
    """

    def __init__(
        self, engine: Engine, settings: RecoverySettings, interrupted: threading.Event
    ) -> None:
        self._engine = engine
        self._settings = settings
        self._interrupted = interrupted
        self._longest_epoch: float | None = None

    def launch(self, role: Role, hosted: Callable[..., object], *arguments: Any) -> Worker:
        """Start a worker that hosts the object `hosted(*arguments)`."""
        return self._engine.launch(role, partial(hosted, *arguments))

    def record_epoch(self, seconds: float) -> None:
        """Note how long an epoch took, for the timeout."""
        self._longest_epoch = max(self._longest_epoch or 0.0, seconds)

    def ignore_interruption(self) -> None:
        self._interrupted = threading.Event()

    def result(self, worker: Worker, future: "Future[Any]", *, slow: bool = False) -> Any:
        """Wait for a call's result, and raise LostError if the worker hangs.

        A `slow` call builds or saves, and may take far longer than an epoch.
        """
        if not future.done():
            self._wait_for_placement(worker)
            timeout = self._timeout(slow)
            if not self._wait(future, timeout):
                raise LostError(f"it did not answer for {timeout:.0f} s")
        return future.result()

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

    def _wait(self, future: "Future[Any]", seconds: float) -> bool:
        """Whether the future is done within this time."""
        # Adding up short waits keeps a laptop's sleep, or Ctrl-Z, from looking like a hang.
        waited = 0.0
        while not future.done() and waited < seconds:
            if self._interrupted.is_set():
                raise StopRequestedError
            began = time.monotonic()
            wait([future], POLL_SECONDS)
            waited += min(time.monotonic() - began, 1.0)
        return future.done()


class IslandHandle:
    """An island, as the epoch loop sees it.

    It keeps the island's last state and its unfinished tasks. When the worker fails, a new one
    runs those tasks from that state, with the same results.
    """

    def __init__(self, config: RunConfig, index: int, supervisor: Supervisor) -> None:
        self.state = IslandState()  # after the last epoch that was collected
        self._index = index
        self._supervisor = supervisor
        self._launch = partial(supervisor.launch, "island", Island, config, index)
        self._pending: deque[tuple[EpochTask, Floats, Future[Any]]] = deque()
        self._clock_origin = 0.0
        self._failures = 0  # in a row
        self._needs_resubmit = False  # whether a new worker has yet to get the pending tasks
        self._worker = self._launch()

    def wait_until_ready(self) -> None:
        """Wait until a worker has built the island."""
        while True:
            try:
                self._supervisor.result(self._worker, self._worker.built, slow=True)
                return
            except StopRequestedError:
                raise
            except Exception as error:
                self._replace_worker(error)

    def restore(self, state: IslandState, clock_origin: float) -> None:
        """Go on from this state. The run's clock read 0 at the monotonic time `clock_origin`."""
        self.state, self._clock_origin = state, clock_origin
        self._pending.clear()
        self._needs_resubmit = False
        self._worker.call("set_clock", time.monotonic() - clock_origin)
        self._worker.call("set_state", state)

    def submit(self, task: EpochTask, known: Floats) -> None:
        """Queue an epoch. The arguments are those of `Island.run_epoch`."""
        self._pending.append((task, known, self._worker.call("run_epoch", task, known)))

    def collect(self) -> EpochResult | None:
        """The result of the oldest pending epoch. None while the worker is replaced: call again."""
        if self._needs_resubmit:
            self.wait_until_ready()
            self._resubmit()
            return None  # other new workers should get their epochs before we wait for this one
        try:
            self.state, result = self._supervisor.result(self._worker, self._pending[0][2])
        except StopRequestedError:
            raise
        except Exception as error:
            self._replace_worker(error)
            self._needs_resubmit = True
            return None
        self._pending.popleft()
        self._failures = 0
        self._supervisor.record_epoch(result.seconds)
        if (successor := self._worker.successor()) is not None:  # a core has come free for it
            self._worker.close()
            self._worker = successor
            self._resubmit()
        return cast(EpochResult, result)

    def close(self) -> None:
        self._worker.close()

    def _resubmit(self) -> None:
        """Give a new worker the last state, and the epochs that the old one had not finished."""
        pending = list(self._pending)
        self.restore(self.state, self._clock_origin)
        for task, known, _ in pending:
            self.submit(task, known)

    def _replace_worker(self, error: Exception) -> None:
        self._failures += 1
        self._worker.close()
        self._supervisor.allow_retry(f"island {self._index}", self._failures, error)
        self._worker = self._launch()


class ArchiveHandle:
    """The archive, as the epoch loop sees it. A call raises LostError if its worker is lost.

    The islands' states stay here, and are sent to the archive only when it saves.
    """

    def __init__(self, config: RunConfig, lock: WriteLock, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._shop = config.spec.shop
        self._launch = partial(supervisor.launch, "archive", Archive, config, lock)
        #: The last epoch that was sent for merging, and the islands' states at its end.
        self._last_merge: tuple[int, list[IslandState]] | None = None
        self._failures = 0  # since the last checkpoint
        self._worker = self._launch()

    def open(self) -> SearchStart:
        """Have the archive load the last checkpoint."""
        self._supervisor.result(self._worker, self._worker.built, slow=True)
        start: SearchStart = self._call("open")
        for warning in start.warnings:
            log.warning("%s", warning)
        return start

    def merge(
        self, epoch: int, results: Sequence[EpochResult], states: list[IslandState]
    ) -> MergeResult:
        """Merge the results of an epoch, which left the islands in these states."""
        self._last_merge = epoch, states
        return cast(MergeResult, self._call("merge", epoch, results))

    def save_checkpoint(self) -> None:
        """Save the run as of the last merge, while the search goes on."""
        assert self._last_merge is not None
        self._call("save", *self._last_merge, "running", None)
        self._failures = 0

    def save_last(self, status: Status, reason: str) -> None:
        """Save the run as of the last merge, if there was one, with how it ended."""
        self._supervisor.ignore_interruption()  # nothing is gained by interrupting the last save
        if self._last_merge is not None:
            log_stage("Saving the run", self._shop)
            self._call("save", *self._last_merge, status, reason)

    def replace(self, error: LostError) -> None:
        """Start a new worker in place of a lost one. It must be opened again."""
        self._last_merge = None
        self._worker.close()
        self._failures += 1
        self._supervisor.allow_retry("the archive", self._failures, error)
        self._worker = self._launch()

    def close(self) -> None:
        self._worker.close()

    def _call(self, method: str, *arguments: Any) -> Any:
        future = self._worker.call(method, *arguments)
        return self._supervisor.result(self._worker, future, slow=True)
