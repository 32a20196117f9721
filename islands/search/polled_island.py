"""An island that calls a user's code. It searches on a thread, so that it can answer meanwhile."""

import threading
import time
from collections import deque
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

from islands.engines.threads import ThreadWorker
from islands.search.clock import Reading
from islands.search.config import RunConfig
from islands.search.island import EpochResult, Island, IslandState
from islands.search.journal import Journal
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
