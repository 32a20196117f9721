"""The driver's handles to the islands, which replace a worker that fails."""

import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, ClassVar, cast

from islands.search.clock import RunClock
from islands.search.config import RunConfig
from islands.search.island import EpochResult, EpochTask, Island, IslandState
from islands.search.journal import Journal
from islands.search.plan_pool import PlanPool, Request
from islands.search.polled_island import POLL_SECONDS, Answer, PolledIsland
from islands.search.supervisor import StopRequestedError, Stopwatch, Supervisor
from operators.arrays import Floats
from operators.plans import Genomes, Plans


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
        self.supervisor = supervisor
        self._launch = partial(supervisor.launch, "island", type(self).hosted, config, index)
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
                self.supervisor.result(self._worker, self._worker.built, slow=True)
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
        self.supervisor.record_epoch(result.seconds)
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
        ended = self.supervisor.result(self._worker, self._pending[0][2], slow=self._is_new)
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
        self.supervisor.allow_retry(f"island {self._index}", self._failures, error)
        self._worker, self._closed = self._launch(), False


def wait_for_news(islands: Sequence[IslandHandle], awaited: Sequence[IslandHandle]) -> None:
    """Wait a moment for an answer to any poll, unless an awaited island has a result at hand."""
    polls = [poll for island in islands if (poll := island.refresh()) is not None]
    if not any(island.has_result for island in awaited):
        islands[0].supervisor.wait_for_any(polls)


class PolledIslandHandle(IslandHandle):
    """An island that calls a user's code. It is not lost while it answers and is busy scoring.

    `collect` does not wait for it, since all islands must be kept supplied from the pool.
    """

    hosted = PolledIsland

    def __init__(
        self, config: RunConfig, index: int, supervisor: Supervisor, pool: PlanPool
    ) -> None:
        self._pool = pool
        self._ended: deque[tuple[IslandState, EpochResult]] = deque()
        self._poll: Future[Any] | None = None
        self._silence = Stopwatch()  # since that was sent
        self._helping: Request | None = None  # of which it is scoring a plan
        self._error: Exception | None = None
        super().__init__(config, index, supervisor)

    def restore(self, state: IslandState, journal: Journal, clock: RunClock) -> None:
        self._leave_pool()
        self._ended, self._poll, self._error = deque(), None, None
        super().restore(state, journal, clock)

    @property
    def has_result(self) -> bool:
        return bool(self._ended) or self._error is not None

    def refresh(self) -> Future[Any] | None:
        if self._error is None and not self._closed and not self._needs_resubmit:
            try:
                self._receive()
                self._poll = self._poll or self._send_poll()
            except Exception as error:  # It waits for `collect`.
                self._leave_pool()
                self._poll, self._error = None, error
        return self._poll

    def halt(self) -> Future[Any] | None:
        return None if self._closed or self._needs_resubmit else self._worker.call("halt")

    def last_journal(self, halting: Future[Any] | None) -> Journal | None:
        with contextlib.suppress(Exception):  # The run ends in any case.
            self._receive()
        if halting is not None and halting.done() and halting.exception() is None:
            self._add_to_journal(halting.result())
        return self.journal

    def close(self) -> None:
        with contextlib.suppress(Exception):  # A process that is used again must stop scoring.
            if not self._closed:
                self._worker.call("close")
        self._closed = True
        super().close()

    def _next_epoch(self) -> tuple[IslandState, EpochResult] | None:
        self.refresh()
        if not self._ended and self._error is not None:
            raise self._error
        return self._ended.popleft() if self._ended else None

    def _send_poll(self) -> Future[Any] | None:
        """An island that is idle, or waits for the pool, gets a plan from there."""
        requests, given = self._pool.requests, cast(Genomes | Plans | None, None)
        own = requests.get(self._index)
        if own is not None and not own.unanswered and self._helping is None:
            assert self.journal is not None
            given = Plans.join([self.journal.plans.take(slice(0)), *own.scored])
            del requests[self._index]
        is_searching = len(self._ended) < len(self._pending) and self._index not in requests
        if not is_searching and self._helping is None:
            if (taken := self._pool.take()) is None:
                return None
            self._helping, given = taken
        self._silence = Stopwatch()
        return self._worker.call("poll", given)

    def _receive(self) -> None:
        if self._poll is None:
            return
        if not self._poll.done():
            self.supervisor.check_silence(self._silence.seconds() - POLL_SECONDS)
            return
        answer: Answer = self._poll.result()
        self._poll = None
        self._ended += answer.epochs
        self._add_to_journal(answer.journal)
        if answer.scored is not None and self._helping is not None:
            self._helping.answer(answer.scored)
            self._helping = None
        if answer.pooled is not None:
            genomes, epoch = answer.pooled
            self._pool.requests[self._index] = Request(genomes, partial(self._note_scored, epoch))
        if not answer.epochs:
            self.supervisor.check_activity(answer.scoring, answer.seconds, self._is_new)

    def _note_scored(self, epoch: int, plan: Plans) -> None:
        self._add_to_journal(Journal.of(plan, epoch))

    def _add_to_journal(self, entries: Journal) -> None:
        if self.journal is not None and entries.plans.size:
            self.journal = Journal.join([self.journal, entries])
            self._failures = 0  # An epoch may take days.

    def _leave_pool(self) -> None:
        if self._helping is not None:
            self._helping.answer(None)
        if (own := self._pool.requests.pop(self._index, None)) is not None:
            own.on_scored = lambda plan: None  # Its epoch will be run again.
        self._helping = None
