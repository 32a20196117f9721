"""Writes a run folder during the search, seldom enough that it takes little of the run's time.

The files are written on a thread, so that the search goes on while storage is slow or away.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
import pyarrow as pa

from islands.engines.threads import ThreadWorker
from islands.inputs.settings import RunSettings
from islands.runs.checkpoints import TABLES, Checkpoint, read_checkpoint, write_checkpoint
from islands.runs.decision_rules import with_natural_signs
from islands.runs.estimated_front import EstimatedFront
from islands.runs.folder import PARTIAL_SUFFIX
from islands.runs.last_save import read_info
from islands.runs.lock import WriteLock
from islands.runs.outages import Notice
from islands.runs.records import COMPLETE, FRONT, HISTORY, INFO, LEAST_VIOLATING, RunState, Status
from islands.runs.snapshots import add_snapshot, drop_unlisted_snapshots
from islands.runs.tables import history_table, plans_table, table_bytes
from operators.arrays import Array, Counts
from operators.jit.stopwatch import working_seconds
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans
from problems.problem import Problem

#: The pause after a save or a snapshot, as a multiple of the time that it took.
SAVE_PAUSE, SNAPSHOT_PAUSE = 60, 150
#: The seconds that a pause may always last. Beyond them, it is at most twice the one before.
PAUSE_LIMIT = 60.0
LONGEST_SNAPSHOT_GAP = 60.0  # seconds
#: How many seconds a call waits for the thread; and how many times that, for a save at every epoch.
WAIT_SECONDS, SLOW_WAITS = 1.0, 30
#: front.arrow is decoded in chunks of about this many genes, which bounds the memory.
GENES_PER_CHUNK = 2**20

Front = ParetoSet | EstimatedFront


class Pause:
    """The seconds to leave after a write, as a multiple of the time that it took.

    A long pause builds up over several slow writes. Otherwise one write that stalled for minutes,
    as on a network drive, would put off the next for hours.
    """

    def __init__(self, multiple: float) -> None:
        self._multiple = multiple
        self._seconds = 0.0

    def after(self, cost: float) -> float:
        self._seconds = min(self._multiple * cost, max(PAUSE_LIMIT, 2 * self._seconds))
        return self._seconds


class RunWriter:
    """Saves checkpoints, the front, the history and snapshots, and says when each is due.

    Nothing is due while a write is under way. If a write fails, the next call raises its error.
    """

    def __init__(self, lock: WriteLock, problem: Problem, settings: RunSettings) -> None:
        self._lock = lock
        self._folder = lock.folder()
        self._notices: deque[Notice] = deque()
        self._folder.retries.patience = settings.recovery.outage
        self._folder.retries.notify = self._notices.append
        self._problem = problem
        self._interval = settings.checkpoint.interval
        self._next_save = self._next_snapshot = 0.0
        self._save_pause, self._snapshot_pause = Pause(SAVE_PAUSE), Pause(SNAPSHOT_PAUSE)
        self._info = read_info(self._folder)
        self.bounds, self.asked = self._info.bounds, self._info.algorithm
        self._thread = ThreadWorker("writer", lambda: None)
        self._writes: deque[Future[Any]] = deque()

    def open(self) -> tuple[Checkpoint, list[str]]:
        """Read the last checkpoint, with any warnings, and remove what a killed writer left."""
        folder = self._folder
        self._lock.confirm(folder)
        checkpoint, _, warnings = read_checkpoint(folder, self._info)
        drop_unlisted_snapshots(folder, checkpoint.state)
        for name in folder.names():
            if name.endswith(PARTIAL_SUFFIX) and name[1:].startswith((*TABLES, INFO)):
                folder.discard(name)
        return checkpoint, warnings

    def close(self) -> None:
        """Give up what is not yet written."""
        self._folder.retries.patience = 0.0
        self._thread.close()

    def is_idle(self, timeout: float = 0.0) -> bool:
        """Whether all is written, or is so within this many seconds."""
        wait(self._writes, timeout)
        while self._writes and self._writes[0].done():
            self._writes.popleft().result()
        return not self._writes

    def take_notices(self) -> list[Notice]:
        """The warnings about storage since the last call."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def save_due(self, state: RunState) -> bool:
        return self.is_idle() and state.search_seconds >= self._next_save

    def snapshot_if_due(self, state: RunState, front: Front) -> None:
        """Take a snapshot if it is time to. The gaps grow with the run's age."""
        began, clock = working_seconds(), state.search_seconds

        def schedule_next(cost: float) -> None:
            gap = min(clock / 4, LONGEST_SNAPSHOT_GAP)
            self._next_snapshot = clock + max(gap, min(self._snapshot_pause.after(cost), clock))

        if self.is_idle() and clock >= self._next_snapshot:
            self._submit(self._snapshot(state, front), began, schedule_next)

    def save(
        self,
        checkpoint: Checkpoint,
        front: Front,
        status: Status,
        reason: str | None,
        fragility: dict[str, Any] | None = None,
    ) -> None:
        """Begin to write the run as it is now. The checkpoint's arrays must not change later."""
        began, state = working_seconds(), checkpoint.state
        clock, state.ended = state.search_seconds, status in COMPLETE
        write_snapshot = None
        if status != "running":
            # The final front may have gained since this epoch's snapshot.
            state.snapshots = [each for each in state.snapshots if each[0] != state.epoch - 1]
            write_snapshot = self._snapshot(state, front)
        # Most fronts are the checkpoint's, and need no copy.
        is_own = status == "interrupted" or checkpoint.unmerged > 0
        is_own |= state.noisy or isinstance(front, EstimatedFront)
        plans = front.plans() if is_own else Plans.from_named(checkpoint.arrays, "front")
        more = front.columns(self._problem.objectives) if isinstance(front, EstimatedFront) else {}
        chunks = self._front_chunks(plans, front.tags(), more, state)
        tables = {
            FRONT: table_bytes(next(chunks), chunks),
            HISTORY: table_bytes(history_table(checkpoint.arrays["history"], state.algorithms)),
        }
        if not front.size and front.least_violating.size:
            tables[LEAST_VIOLATING] = table_bytes(self._least_violating(front, state))
        info, objectives = self._info.model_copy(), self._problem.objectives
        info.status, info.reason, info.plans = status, reason, plans.size
        info.fragility = fragility
        info.best = with_natural_signs(front.best(), objectives)
        if (cells := np.maximum(front.cells, state.island_cells or 0.0)).any():
            info.epsilon = {o.name: v for o, v in zip(objectives, cells, strict=True)}
        frozen = checkpoint._replace(state=state.model_copy(deep=True))

        def write() -> None:
            if write_snapshot is not None:
                write_snapshot()
            info.checkpoints = self._info.checkpoints
            write_checkpoint(self._folder, info, frozen, tables)
            self._info.checkpoints = info.checkpoints

        def schedule_next(cost: float) -> None:
            if self._interval:
                gap = min(clock + 0.5, self._interval)
                self._next_save = clock + max(gap, self._save_pause.after(cost))

        self._submit(write, began, schedule_next)

    def _submit(
        self, write: Callable[[], None], began: float, schedule_next: Callable[[float], None]
    ) -> None:
        """Have the thread write what has been prepared since `began`, and wait a moment for it."""
        preparing, retries = working_seconds() - began, self._folder.retries

        def timed() -> None:
            start, faults = working_seconds(), retries.count
            self._lock.confirm(self._folder)
            write()
            # The length of an outage says nothing of the next write's.
            cost = preparing + (working_seconds() - start) * (retries.count == faults)
            self._info.saving_seconds += cost
            schedule_next(cost)

        self._writes.append(self._thread.submit(timed))
        faults = retries.count
        # To save at every epoch, the search must wait for storage that is merely slow.
        for _ in range(1 if self._interval else SLOW_WAITS):
            if self.is_idle(WAIT_SECONDS) or retries.count > faults:
                break

    def _snapshot(self, state: RunState, front: Front) -> Callable[[], None]:
        """List a snapshot in the state, and return the function that writes it."""
        if not state.epoch or any(epoch == state.epoch - 1 for epoch, _ in state.snapshots):
            return lambda: None
        objectives, values = self._problem.objectives, front.objectives()
        table = plans_table(objectives, values, front.tags(), state.algorithms, {})
        return add_snapshot(self._folder, state, table)

    def _least_violating(self, front: Front, state: RunState) -> pa.Table:
        table = self._table(front.least_violating, np.zeros((1, 3), np.int64), state)
        table = table.drop_columns(["island", "algorithm", "epoch"])
        return table.append_column("violation", [front.least_violating.violation])

    def _front_chunks(
        self, plans: Plans, tags: Counts, more: Mapping[str, Array], state: RunState
    ) -> Iterator[pa.Table]:
        rows = GENES_PER_CHUNK // max(plans.choices.shape[1] + plans.order.shape[1], 1) + 1
        for first in range(0, max(plans.size, 1), rows):
            chunk = slice(first, first + rows)
            table = self._table(plans.take(chunk), tags[chunk], state)
            for at, name in enumerate(more, 1 + plans.objectives.shape[1]):
                table = table.add_column(at, name, [more[name][chunk]])
            yield table

    def _table(self, plans: Plans, tags: Counts, state: RunState) -> pa.Table:
        lists = self._problem.columns(plans.genomes)
        objectives = self._problem.objectives
        return plans_table(objectives, plans.objectives, tags, state.algorithms, lists)
