"""Keeps a run folder up to date while spending little of the run's time on it."""

import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from islands.store.checkpoints import Checkpoint, commit, read_checkpoint
from islands.store.folder import UNFINISHED, Folder
from islands.store.lock import WritingRight
from islands.store.records import CLOSEST, COMPLETE, FRONT, HISTORY, Ledger, Status, read_info
from islands.store.snapshots import add_snapshot, drop_unlisted
from islands.store.tables import history_table, plans_table, write_table
from operators.arrays import Counts
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from problems.problem import Problem

#: The search runs at least this many times as long as a save, or a snapshot, before the next.
SAVE_PAUSE, SNAPSHOT_PAUSE = 60, 150
LONGEST_SNAPSHOT_GAP = 60.0  # seconds
GENES_A_PIECE = 2**20


class Recorder:
    def __init__(self, right: WritingRight, problem: Problem, interval: float) -> None:
        self._right = right
        self._folder = Folder(right.address)
        self._problem = problem
        self._interval = interval
        self._next_save = self._next_snapshot = 0.0
        self._info = read_info(self._folder)
        self.bounds = self._info.bounds

    def open(self) -> tuple[Checkpoint, list[str]]:
        """The checkpoint to go on from. What a killed writer left behind is cleared away."""
        folder = self._folder
        self._right.confirm(folder)
        checkpoint, warnings = read_checkpoint(folder, self._info)
        drop_unlisted(folder, checkpoint.ledger)
        for name in folder.names():
            if name.endswith(UNFINISHED) and name.startswith((f".{FRONT}", f".{HISTORY}", ".run")):
                folder.remove(name)
        return checkpoint, warnings

    def save_due(self, ledger: Ledger) -> bool:
        return ledger.search_seconds >= self._next_save

    def snapshot_if_due(self, ledger: Ledger, front: ParetoSet) -> None:
        if ledger.search_seconds >= self._next_snapshot:
            began = time.monotonic()
            self._snapshot(ledger, front)
            cost, clock = time.monotonic() - began, ledger.search_seconds
            self._info.saving_seconds += cost
            gap = min(clock / 4, LONGEST_SNAPSHOT_GAP)
            self._next_snapshot = clock + max(gap, min(SNAPSHOT_PAUSE * cost, clock))

    def save(
        self, checkpoint: Checkpoint, front: ParetoSet, status: Status, reason: str | None
    ) -> None:
        began, folder, info, ledger = time.monotonic(), self._folder, self._info, checkpoint.ledger
        self._right.confirm(folder)
        ledger.ended = status in COMPLETE
        if status != "running":
            self._snapshot(ledger, front)
        plans = Plans.from_named(checkpoint.arrays, "front")
        pieces = self._pieces(plans, front.tags(), ledger)
        write_table(folder, FRONT, next(pieces), pieces)
        write_table(folder, HISTORY, history_table(checkpoint.arrays["history"], ledger.algorithms))
        self._save_closest(front, ledger)
        info.status, info.reason, info.plans = status, reason, plans.size
        objectives = self._problem.objectives
        info.best = {
            o.name: o.sign * v + 0.0 for o, v in zip(objectives, front.best(), strict=False)
        }
        if front.cells.any():
            info.epsilon = {o.name: v for o, v in zip(objectives, front.cells, strict=True)}
        commit(folder, info, checkpoint)
        cost, clock = time.monotonic() - began, ledger.search_seconds
        info.saving_seconds += cost
        if self._interval:
            self._next_save = clock + max(min(clock + 0.5, self._interval), SAVE_PAUSE * cost)

    def _snapshot(self, ledger: Ledger, front: ParetoSet) -> None:
        if ledger.epoch and all(epoch != ledger.epoch - 1 for epoch, _ in ledger.snapshots):
            self._right.confirm(self._folder)
            objectives, values = self._problem.objectives, front.objectives()
            table = plans_table(objectives, values, front.tags(), ledger.algorithms, {})
            add_snapshot(self._folder, ledger, table)

    def _save_closest(self, front: ParetoSet, ledger: Ledger) -> None:
        if front.size or not front.closest.size:
            self._folder.remove(CLOSEST)
            return
        table = self._table(front.closest, np.zeros((1, 3), np.int64), ledger)
        table = table.drop_columns(["island", "algorithm", "epoch"])
        write_table(
            self._folder, CLOSEST, table.append_column("violation", [front.closest.violation])
        )

    def _pieces(self, plans: Plans, tags: Counts, ledger: Ledger) -> Iterator[pa.Table]:
        rows = GENES_A_PIECE // max(plans.choices.shape[1] + plans.order.shape[1], 1) + 1
        for first in range(0, max(plans.size, 1), rows):
            piece = slice(first, first + rows)
            yield self._table(plans.take(piece), tags[piece], ledger)

    def _table(self, plans: Plans, tags: Counts, ledger: Ledger) -> pa.Table:
        lists = self._problem.columns(plans.genomes)
        objectives = self._problem.objectives
        return plans_table(objectives, plans.objectives, tags, ledger.algorithms, lists)
