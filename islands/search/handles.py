"""The epoch loop's handles to the islands and the archive, which replace a worker that fails."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, ClassVar, cast

from islands.engines.protocol import LostError
from islands.runs.lock import WriteLock
from islands.runs.outages import announce
from islands.runs.records import Status
from islands.search import stages
from islands.search.archive import Archive, MergeResult, Progress, SearchStart
from islands.search.clock import RunClock
from islands.search.config import RunConfig
from islands.search.island import EpochResult, EpochTask, Island, IslandState
from islands.search.journal import Journal
from islands.search.supervisor import StopRequestedError, Supervisor
from operators.arrays import Floats

log = logging.getLogger("islands")


class IslandHandle:
    """An island, as the epoch loop sees it.

    It keeps the island's last state and its unfinished tasks. When the worker fails, a new one
    runs those tasks from that state, with the same results.
    """

    hosted: ClassVar[Callable[..., object]] = Island

    def __init__(self, config: RunConfig, index: int, supervisor: Supervisor) -> None:
        self.state = IslandState()  # after the last epoch that was collected
        self.journal: Journal | None = None  # since the last merge; None until it is restored
        self._index = index
        self._supervisor = supervisor
        self._launch = partial(supervisor.engine.launch, "island", type(self).hosted, config, index)
        self._pending: deque[tuple[EpochTask, Floats, Future[Any]]] = deque()
        self._clock = RunClock()
        self._is_new = True  # whether its worker has yet to end an epoch, and may be compiling
        self._failures = 0  # in a row
        self._needs_resubmit = False  # whether a new worker has yet to get the pending tasks
        self._closed = False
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

    def restore(self, state: IslandState, journal: Journal, clock: RunClock) -> None:
        """Go on from this state, by the epoch loop's clock."""
        self.state, self.journal, self._clock = state, journal, clock
        self._pending.clear()
        self._needs_resubmit = False
        self._worker.call("set_clock", clock.reading())
        self._worker.call("set_state", state, journal)

    def submit(self, task: EpochTask, known: Floats) -> None:
        """Queue an epoch. The arguments are those of `Island.run_epoch`."""
        self._pending.append((task, known, self._worker.call("run_epoch", task, known)))

    def collect(self) -> EpochResult | None:
        """The result of the oldest pending epoch. None if there is none yet: call again."""
        if self._needs_resubmit:
            self.wait_until_ready()
            self._resubmit()
            return None  # other new workers should get their epochs before we wait for this one
        try:
            ended = self._next_epoch()
        except StopRequestedError:
            raise
        except Exception as error:
            self._replace_worker(error)
            self._needs_resubmit = True
            return None
        if ended is None:
            return None
        self.state, result = ended
        self._pending.popleft()
        self._failures, self._is_new = 0, False
        self._clock.stop_for(result.stopped)
        self._supervisor.record_epoch(result.seconds)
        if (successor := self._worker.successor()) is not None:  # a core has come free for it
            self.close()
            self._worker, self._closed = successor, False
            self._resubmit()
        return result

    @property
    def has_result(self) -> bool:
        """Whether `collect` should be called without waiting for a poll."""
        return True

    def forget_journal(self, epoch: int) -> None:
        """Drop the plans of the epochs up to this one, which is being merged."""
        if self.journal is not None and self.journal.plans.size:
            self.journal = self.journal.since(epoch + 1)

    def refresh(self) -> Future[Any] | None:
        """Bring the journal up to date without waiting. Returns the poll that is on its way."""
        return None

    def halt(self) -> Future[Any] | None:
        """Stop the calls of a user's code. The future has the last entries for `last_journal`."""
        return None

    def last_journal(self, halting: Future[Any] | None) -> Journal | None:
        return self.journal

    def close(self) -> None:
        self._worker.close()

    def _next_epoch(self) -> tuple[IslandState, EpochResult] | None:
        ended = self._supervisor.result(self._worker, self._pending[0][2], slow=self._is_new)
        return cast(tuple[IslandState, EpochResult], ended)

    def _resubmit(self) -> None:
        """Give a new worker the last state, and the epochs that the old one had not finished."""
        assert self.journal is not None
        pending, self._is_new = list(self._pending), True
        self.restore(self.state, self.journal, self._clock)
        for task, known, _ in pending:
            self.submit(task, known)

    def _replace_worker(self, error: Exception) -> None:
        self._failures += 1
        self.close()
        self._supervisor.allow_retry(f"island {self._index}", self._failures, error)
        self._worker, self._closed = self._launch(), False


class ArchiveHandle:
    """The archive, as the epoch loop sees it. A call raises LostError if its worker is lost.

    The islands' states stay here, and are sent to the archive only when it saves.
    """

    def __init__(self, config: RunConfig, lock: WriteLock, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._shop = config.spec.shop
        self.clock = RunClock()  # the epoch loop sets it
        self._launch = partial(supervisor.engine.launch, "archive", Archive, config, lock)
        #: The last epoch that was sent for merging, and the islands' states at its end.
        self._last_merge: tuple[int, list[IslandState]] | None = None
        self._has_merged = False
        self._failures = 0  # since the last checkpoint
        self._worker = self._launch()

    def open(self) -> SearchStart:
        """Have the archive load the last checkpoint."""
        self._supervisor.result(self._worker, self._worker.built, slow=True)
        start: SearchStart = self._call("open")
        self._last_merge, self._has_merged = (start.epoch - 1, start.islands), False
        for warning in start.warnings:
            log.warning("%s", warning)
        return start

    def merge(
        self, epoch: int, results: Sequence[EpochResult], states: list[IslandState]
    ) -> MergeResult:
        """Merge the results of an epoch, which left the islands in these states."""
        self._last_merge, self._has_merged = (epoch, states), True
        merged: MergeResult = self._call("merge", epoch, results)
        for notice in merged.notices:
            announce(notice)
        return merged

    def preview(self, journals: Sequence[Journal], clock: float) -> tuple[Progress, bool]:
        """As `Archive.preview`."""
        return cast(tuple[Progress, bool], self._call("preview", journals, clock))

    def save_checkpoint(self, journals: Sequence[Journal]) -> None:
        """Save the run as of the last merge, while the search goes on."""
        assert self._last_merge is not None
        self._call("save", *self._last_merge, "running", None, journals)
        self._failures = 0

    def save_last(self, status: Status, reason: str, journals: Sequence[Journal] = ()) -> None:
        """Save the run as of the last merge, if it has got anywhere, with how it ended."""
        self._supervisor.ignore_interruption()  # nothing is gained by interrupting the last save
        paid = any(journal.plans.size for journal in journals)
        if self._last_merge is not None and (self._has_merged or paid):
            stages.log_stage("Breaking ties and saving the run", self._shop)
            self._call("save", *self._last_merge, status, reason, journals)
            self._last_merge = None  # if the wait fails or is given up, no save is to follow
            self._wait_until_written()

    def replace(self, error: LostError) -> None:
        """Start a new worker in place of a lost one. It must be opened again."""
        self._last_merge = None
        self._worker.close()
        self._failures += 1
        self._supervisor.allow_retry("the archive", self._failures, error)
        self._worker = self._launch()

    def close(self) -> None:
        self._worker.close()

    def _wait_until_written(self) -> None:
        is_written = has_said = False
        while not is_written:
            is_written, notices = self._call("flush")
            for notice in notices:
                announce(notice)
            if notices and not is_written and not has_said:
                has_said = True
                stages.log.info("Waiting to save the run. Ctrl-C, repeated, gives that up")

    def _call(self, method: str, *arguments: Any) -> Any:
        stopped, future = self.clock.stopped, self._worker.call("timed", method, *arguments)
        result, loading_seconds = self._supervisor.result(self._worker, future, slow=True)
        self.clock.stop_for(stopped + loading_seconds)
        return result
