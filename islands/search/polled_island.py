"""An island that calls a user's code. It searches on a thread, so that it can answer meanwhile."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple, cast

from islands.engines.threads import ThreadWorker
from islands.search.clock import Reading, RunClock
from islands.search.config import RunConfig
from islands.search.handles import IslandHandle
from islands.search.island import EpochResult, Island, IslandState
from islands.search.journal import Journal
from islands.search.supervisor import Stopwatch, Supervisor
from operators.plans import Genomes, Plans

#: The longest that a poll waits for news.
POLL_SECONDS = 0.5
#: How long a run that ends waits for the calls that are running.
HALT_SECONDS = 1.0


class Answer(NamedTuple):
    """What has happened since the last poll."""

    epochs: list[tuple[IslandState, EpochResult]]
    journal: Journal
    scoring: bool  # whether a call of the user's code is running
    seconds: float  # for how long that has been so, or not so, within the current epoch
    pooled: tuple[Genomes, int] | None  # plans for any island to score, and their epoch
    scored: Plans | None  # the plan that it got from the pool, or an empty batch if that failed


class PolledIsland:
    """Takes the calls of an `Island`, but returns from each at once. `poll` gives the results.

    The user's code is only ever called on the one thread that searches.
    """

    def __init__(self, config: RunConfig, index: int) -> None:
        self._island = island = Island(config, index)
        assert island.scoring is not None
        self._scoring = island.scoring
        self._scoring.pool = self._pool
        self._thread = ThreadWorker("island", lambda: island)
        self._epochs: deque[Future[Any]] = deque()
        self._news = threading.Event()
        self._pooled: deque[tuple[Genomes, int]] = deque()
        self._scored: deque[Plans] = deque()
        #: For a search that waits for the pool: a plan to score meanwhile, or at last its own.
        self._inbox: SimpleQueue[Genomes | Plans] | None = None
        #: Set when the epochs that follow a state must not run. Each state has an event of its own.
        self._dropped = self._running = threading.Event()
        self._lock = threading.Lock()  # for dropping epochs while one turns to the pool

    def set_clock(self, reading: Reading) -> None:
        self._island.set_clock(reading)

    def set_state(self, state: IslandState, journal: Journal) -> None:
        """Any epochs before this are dropped."""
        self._drop_epochs()
        self._dropped = threading.Event()
        self._thread.call("set_state", state, journal)

    def run_epoch(self, *arguments: Any) -> None:
        self._epochs.append(self._thread.submit(partial(self._run, self._dropped, *arguments)))
        self._epochs[-1].add_done_callback(lambda _: self._news.set())

    def poll(self, given: Genomes | Plans | None) -> Answer:
        """`given` is a plan from the pool to score, or the scored plans that this island pooled.

        An epoch's error is raised only after all that came before it has been given out.
        """
        if given is not None and self._inbox is not None:
            self._inbox.put(given)
        elif isinstance(given, Genomes):
            self._thread.submit(partial(self._score, given))
        if not (self._epochs and self._epochs[0].done()):
            self._news.wait(POLL_SECONDS)
        self._news.clear()
        pooled = self._pooled.popleft() if self._pooled else None
        scored = self._scored.popleft() if self._scored else None
        ended = []
        while self._epochs and self._epochs[0].done() and not self._epochs[0].exception():
            ended.append(self._epochs.popleft().result())
        failed = self._epochs and self._epochs[0].done() and self._epochs[0].exception()
        journal = self._scoring.take_journal()
        if failed and not ended and not journal.plans.size:
            raise failed
        scoring, since = self._scoring.activity
        seconds = time.monotonic() - since if scoring or self._epochs else 0.0
        return Answer(ended, journal, scoring, seconds, pooled, scored)

    def halt(self) -> Journal:
        """Begin no further call, give a running one a moment to end, and return the journal."""
        self._drop_epochs()
        self._island.close()
        wait([self._thread.submit(lambda: None)], HALT_SECONDS)
        return self._scoring.take_journal()

    def close(self) -> None:
        self._drop_epochs()
        self._island.close()
        self._thread.close()

    def _run(self, dropped: threading.Event, *arguments: Any) -> Any:
        if dropped.is_set():
            raise CancelledError
        self._running = dropped
        try:
            return self._island.run_epoch(*arguments)
        except Exception:
            dropped.set()  # The next epochs would start from the wrong state.
            raise

    def _drop_epochs(self) -> None:
        with self._lock:
            self._dropped.set()
            self._epochs.clear()
            self._pooled.clear()
            if self._inbox is not None:
                self._inbox.put(self._scoring.no_plans)
            self._inbox = None

    def _pool(self, genomes: Genomes, epoch: int) -> Plans:
        """Put plans in the pool, and score any that come from there until these are back."""
        with self._lock:
            if self._running.is_set():
                return self._scoring.no_plans
            inbox = self._inbox = SimpleQueue()
            self._pooled.append((genomes, epoch))
        self._news.set()
        while isinstance(given := inbox.get(), Genomes):
            self._score(given)
        self._inbox = None
        return given

    def _score(self, genome: Genomes) -> None:
        self._scored.append(self._scoring.score_for_pool(genome))
        self._news.set()


class Request:
    """One island's plans in the pool. `on_scored` gets each as it is scored."""

    def __init__(self, genomes: Genomes, on_scored: Callable[[Plans], object]) -> None:
        self.waiting = deque(genomes.take([row]) for row in range(genomes.size))
        self.scored: list[Plans] = []
        self.unanswered = genomes.size
        self.on_scored = on_scored

    def answer(self, plan: Plans | None) -> None:
        """A plan that the pool fails to score is left to the island that asked."""
        self.unanswered -= 1
        if plan is not None and plan.size:
            self.scored.append(plan)
            self.on_scored(plan)


class PlanPool:
    """The slow plans that end the islands' budgets, which any idle island may score.

    Each island has a fixed share of a budget of evaluations, and some get slower plans than others.
    Who scores a plan does not change its score, so the pool evens that out and keeps the front.
    """

    def __init__(self) -> None:
        self.requests: dict[int, Request] = {}  # by island

    def take(self) -> tuple[Request, Genomes] | None:
        """A plan that no island has begun, and its request."""
        request = next((each for each in self.requests.values() if each.waiting), None)
        return None if request is None else (request, request.waiting.popleft())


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
            self._supervisor.check_silence(self._silence.seconds() - POLL_SECONDS)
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
            self._supervisor.check_activity(answer.scoring, answer.seconds, self._is_new)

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
