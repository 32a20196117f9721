"""Writes a run folder during the search, seldom enough that it takes little of the run's time."""

import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from islands.runs.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from islands.runs.folder import PARTIAL_SUFFIX, Folder
from islands.runs.lock import WriteLock
from islands.runs.records import (
    COMPLETE,
    FRONT,
    HISTORY,
    LEAST_VIOLATING,
    RunState,
    Status,
    read_info,
)
from islands.runs.snapshots import add_snapshot, drop_unlisted_snapshots
from islands.runs.tables import history_table, plans_table, write_table
from operators.arrays import Counts
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans
from problems.problem import Problem

#: The pause after a save or a snapshot, as a multiple of the time that it took.
SAVE_PAUSE, SNAPSHOT_PAUSE = 60, 150
LONGEST_SNAPSHOT_GAP = 60.0  # seconds
#: front.arrow is decoded and written in chunks of about this many genes, which bounds the memory.
GENES_PER_CHUNK = 2**20


class RunWriter:
    """Saves checkpoints, the front, the history and snapshots, and says when each is due.

    `interval` is the setting `checkpoint.interval`.
    """

    def __init__(self, lock: WriteLock, problem: Problem, interval: float) -> None:
        self._lock = lock
        self._folder = Folder(lock.address)
        self._problem = problem
        self._interval = interval
        self._next_save = self._next_snapshot = 0.0
        self._info = read_info(self._folder)
        self.bounds, self.asked = self._info.bounds, self._info.algorithm

    def open(self) -> tuple[Checkpoint, list[str]]:
        """Read the last checkpoint, with any warnings, and remove what a killed writer left."""
        folder = self._folder
        self._lock.confirm(folder)
        checkpoint, warnings = read_checkpoint(folder, self._info)
        drop_unlisted_snapshots(folder, checkpoint.state)
        for name in folder.names():
            if name.endswith(PARTIAL_SUFFIX) and name.startswith(
                (f".{FRONT}", f".{HISTORY}", ".run")
            ):
                folder.remove(name)
        return checkpoint, warnings

    def save_due(self, state: RunState) -> bool:
        return state.search_seconds >= self._next_save

    def snapshot_if_due(self, state: RunState, front: ParetoSet) -> None:
        """Take a snapshot if it is time to. The gaps grow with the run's age."""
        if state.search_seconds >= self._next_snapshot:
            began = time.monotonic()
            self._snapshot(state, front)
            cost, clock = time.monotonic() - began, state.search_seconds
            self._info.saving_seconds += cost
            gap = min(clock / 4, LONGEST_SNAPSHOT_GAP)
            self._next_snapshot = clock + max(gap, min(SNAPSHOT_PAUSE * cost, clock))

    def save(
        self, checkpoint: Checkpoint, front: ParetoSet, status: Status, reason: str | None
    ) -> None:
        """Write the front and the history, and then the checkpoint and run.json."""
        began, folder, info, state = time.monotonic(), self._folder, self._info, checkpoint.state
        self._lock.confirm(folder)
        state.ended = status in COMPLETE
        if status != "running":
            # The final front may have gained since this epoch's snapshot.
            state.snapshots = [each for each in state.snapshots if each[0] != state.epoch - 1]
            self._snapshot(state, front)
        # Most fronts are the checkpoint's, and need no copy.
        is_own = status == "interrupted" or checkpoint.unmerged > 0
        plans = front.plans() if is_own else Plans.from_named(checkpoint.arrays, "front")
        chunks = self._front_chunks(plans, front.tags(), state)
        write_table(folder, FRONT, next(chunks), chunks)
        write_table(folder, HISTORY, history_table(checkpoint.arrays["history"], state.algorithms))
        self._save_least_violating(front, state)
        info.status, info.reason, info.plans = status, reason, plans.size
        objectives = self._problem.objectives
        info.best = {
            o.name: o.sign * v + 0.0 for o, v in zip(objectives, front.best(), strict=False)
        }
        if front.cells.any():
            info.epsilon = {o.name: v for o, v in zip(objectives, front.cells, strict=True)}
        write_checkpoint(folder, info, checkpoint)
        cost, clock = time.monotonic() - began, state.search_seconds
        info.saving_seconds += cost
        if self._interval:
            self._next_save = clock + max(min(clock + 0.5, self._interval), SAVE_PAUSE * cost)

    def _snapshot(self, state: RunState, front: ParetoSet) -> None:
        if state.epoch and all(epoch != state.epoch - 1 for epoch, _ in state.snapshots):
            self._lock.confirm(self._folder)
            objectives, values = self._problem.objectives, front.objectives()
            table = plans_table(objectives, values, front.tags(), state.algorithms, {})
            add_snapshot(self._folder, state, table)

    def _save_least_violating(self, front: ParetoSet, state: RunState) -> None:
        """Keep the least violating plan in a file for as long as no plan is feasible."""
        if front.size or not front.least_violating.size:
            self._folder.remove(LEAST_VIOLATING)
            return
        table = self._table(front.least_violating, np.zeros((1, 3), np.int64), state)
        table = table.drop_columns(["island", "algorithm", "epoch"])
        write_table(
            self._folder,
            LEAST_VIOLATING,
            table.append_column("violation", [front.least_violating.violation]),
        )

    def _front_chunks(self, plans: Plans, tags: Counts, state: RunState) -> Iterator[pa.Table]:
        rows = GENES_PER_CHUNK // max(plans.choices.shape[1] + plans.order.shape[1], 1) + 1
        for first in range(0, max(plans.size, 1), rows):
            chunk = slice(first, first + rows)
            yield self._table(plans.take(chunk), tags[chunk], state)

    def _table(self, plans: Plans, tags: Counts, state: RunState) -> pa.Table:
        lists = self._problem.columns(plans.genomes)
        objectives = self._problem.objectives
        return plans_table(objectives, plans.objectives, tags, state.algorithms, lists)
