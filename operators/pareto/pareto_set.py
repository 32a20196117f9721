"""An archive of the feasible non-dominated plans, with optional thinning by ε-dominance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit.direct import direct
from operators.jit.simd import SIMD_WIDTH
from operators.pareto.nd_tree import LEAF, USED, NDTree, new_tree
from operators.pareto.update import (
    EXTREMES,
    ROWS,
    SERIAL,
    Storage,
    count_grid_dominated,
    index_rows,
    insert_plans,
    remove_known,
)
from operators.plans import Plans

MIN_CAPACITY = 512
#: The effect of a coarser grid is estimated on a sample of about this many plans.
SAMPLE_SIZE = 200
#: One thinning step coarsens the grid until this share of the sample is ε-dominated.
THINNING_SHARE = 0.2
#: The recent dominators that are remembered, in SIMD blocks.
DOMINATOR_BLOCKS = 8
#: The key under which checkpoints store `least_violating`.
_LEAST_VIOLATING_KEY = "closest"

_insert_plans = direct(insert_plans, trusted=2)


class ParetoSet:
    """The feasible non-dominated plans among all that were offered, one per objective vector.

    Plans stay in their order of arrival, and which are kept depends on that order alone. `empty`
    is a batch of no plans that gives their shape. `cells` starts the set on an ε-dominance grid
    with these cell sizes.
    """

    _storage: Storage
    _tree: NDTree

    def __init__(self, empty: Plans, *, cells: Floats | None = None) -> None:
        #: The least violating infeasible plan so far: a batch of one, or of none.
        self.least_violating = empty
        cells = np.zeros(empty.objectives.shape[1]) if cells is None else cells
        self._rebuild(empty, np.zeros((0, 3), np.int64), 0, cells)

    @property
    def cells(self) -> Floats:
        """Each objective's ε: every plan ever dropped has a kept one at most this much worse."""
        return self._storage.cells.copy()

    @property
    def accepted(self) -> int:
        """How many plans have ever entered."""
        return self._storage.counters.item(SERIAL)

    @property
    def size(self) -> int:
        return len(self._rows())

    def offer(self, plans: Plans, island: int = 0, epoch: int = 0) -> int:
        """Update the set with these plans, tagged with their origin. Return how many entered."""
        before, row, count = self.accepted, 0, len(plans.violation)
        while True:
            row, infeasible = _insert_plans(self._tree, self._storage, plans, row, island, epoch)
            if infeasible >= 0 and (
                not self.least_violating.size
                or plans.violation[infeasible] < self.least_violating.violation[0]
            ):
                self.least_violating = plans.take([infeasible])
            if row == count:
                return self.accepted - before
            self._compact()

    def plans(self, positions: Array | None = None) -> Plans:
        """A copy of the plans, or of those at these positions."""
        rows = self._rows()
        return self._storage.plans.take(rows if positions is None else rows[positions])

    def objectives(self) -> Floats:
        """A copy of the plans' objectives."""
        return self._storage.plans.objectives.take(self._rows(), axis=0)

    def tags(self) -> Counts:
        """Each plan's serial number, island and epoch."""
        return self._storage.tags.take(self._rows(), axis=0)

    def best(self) -> Floats:
        """The ideal point: the least value of each objective. It is empty while the set is."""
        extremes = self._storage.counters[EXTREMES:]
        axes = np.flatnonzero(extremes >= 0)
        return self._storage.plans.objectives[extremes[axes], axes]

    def thin(self, limit: int) -> None:
        """Coarsen the grid until at most `limit` plans are left. Each objective's best stays."""
        while self.size > limit:
            cells = self._coarser_cells()
            if np.array_equal(cells, self.cells):
                return
            self._rebuild(self.plans(), self.tags(), self.accepted, cells)

    def drop_known(self, known: Floats) -> None:
        """Drop the plans that these objective vectors weakly dominate, but no objective's best."""
        remove_known(self._tree, self._storage, known)

    def saved(self, prefix: str) -> dict[str, Array]:
        """Arrays from which `restored` makes a set that behaves the same from here on."""
        return {
            **self.plans().named(prefix),
            **self.least_violating.named(f"{prefix}.{_LEAST_VIOLATING_KEY}"),
            f"{prefix}.tags": self.tags(),
            f"{prefix}.cells": self.cells,
            f"{prefix}.accepted": np.array([self.accepted]),
        }

    @classmethod
    def restored(cls, arrays: Mapping[str, Array], prefix: str) -> "ParetoSet":
        """The set that `saved` wrote under this prefix."""
        least_violating = Plans.from_named(arrays, f"{prefix}.{_LEAST_VIOLATING_KEY}")
        restored = cls(least_violating.take(slice(0)))
        restored.least_violating = least_violating
        restored._rebuild(
            Plans.from_named(arrays, prefix),
            arrays[f"{prefix}.tags"],
            int(arrays[f"{prefix}.accepted"][0]),
            arrays[f"{prefix}.cells"],
        )
        return restored

    @classmethod
    def tagged(cls, plans: Plans, tags: Counts, cells: Floats) -> "ParetoSet":
        """The set of these plans, in which those that stay keep their tags."""
        tagged, feasible = cls(plans.take(slice(0))), plans.violation == 0
        tagged.offer(plans.take(~feasible))
        serial = int(tags[:, 0].max(initial=-1)) + 1
        tagged._rebuild(plans.take(feasible), tags[feasible], serial, cells)
        return tagged

    def _rows(self) -> Counts:
        """The rows of the storage that are members: those in the tree, and the extremes."""
        storage = self._storage
        kept = storage.in_tree[: storage.counters[ROWS]].copy()
        extremes = storage.counters[EXTREMES:]
        kept[extremes[extremes >= 0]] = True
        return np.flatnonzero(kept)

    def _rebuild(self, plans: Plans, tags: Counts, serial: int, cells: Floats) -> None:
        """Start again from these plans, on this grid."""
        self._storage = _new_storage(plans, tags, np.arange(plans.size), serial, cells)
        self._build_tree()

    def _compact(self) -> None:
        """Move the members to new storage with free rows, closing the gaps that others have left.

        Rebuilding the tree costs more than the insertions did, so a dense one is copied instead.
        """
        old, rows = self._storage, self._rows()
        storage = self._storage = _new_storage(old.plans, old.tags, rows, self.accepted, old.cells)
        tree = new_tree(len(storage.in_tree), len(old.cells))
        if 3 * self._tree.work[USED] > 2 * len(tree.links):
            self._build_tree()
            return
        new_rows = np.full(len(old.in_tree) + 1, -1)  # the last entry keeps -1 as it is
        new_rows[rows] = np.arange(len(rows))
        storage.in_tree[: len(rows)] = old.in_tree[rows]
        storage.counters[EXTREMES:] = new_rows[old.counters[EXTREMES:]]
        self._tree = _copy_tree(self._tree, tree, new_rows)

    def _build_tree(self) -> None:
        """Build the tree from the stored rows, with more nodes each time that they run out."""
        storage = self._storage
        capacity = len(storage.in_tree)
        self._tree = new_tree(capacity, len(storage.cells))
        while storage.counters[ROWS] and not index_rows(self._tree, storage):
            capacity *= 2
            storage.counters[EXTREMES:] = -1
            self._tree = new_tree(capacity, len(storage.cells))

    def _coarser_cells(self) -> Floats:
        """Double the finest cell, relative to its objective's range, until enough plans merge."""
        rows = self._rows()
        sample = np.ascontiguousarray(rows[:: max(len(rows) // SAMPLE_SIZE, 1)])
        ranges = np.ptp(self.objectives(), axis=0)
        cells = self.cells
        for axis in np.flatnonzero((cells == 0) & (ranges > 0)):
            cells[axis] = math.ldexp(1.0, math.frexp(ranges[axis])[1] - 20)
        while (finer := np.flatnonzero(cells < 2 * ranges)).size:
            cells[finer[np.argmin(cells[finer] / ranges[finer])]] *= 2
            dominated = count_grid_dominated(self._tree, self._storage, sample, cells)
            if dominated >= THINNING_SHARE * len(sample):
                break
        return cells


def _new_storage(plans: Plans, tags: Counts, rows: Counts, serial: int, cells: Floats) -> Storage:
    """Storage that holds these rows of the plans and their tags, and has free rows after them."""
    count, objectives = len(rows), plans.objectives.shape[1]
    capacity = max(MIN_CAPACITY, count + min(3 * count, max(count // 2, 4096)))
    storage = Storage(
        Plans.blank(capacity, plans.choices.shape[1], plans.order.shape[1], objectives),
        np.zeros((capacity, 3), np.int64),
        np.zeros(capacity, np.bool_),
        np.array([count, serial, cells.any(), *[-1] * objectives], np.int64),
        np.array(cells, np.float64),
        np.zeros(objectives),
        np.full((DOMINATOR_BLOCKS, objectives, SIMD_WIDTH), np.inf),
    )
    pairs: list[tuple[Any, Any]] = [*zip(plans, storage.plans, strict=True), (tags, storage.tags)]
    for source, target in pairs:
        source.take(rows, axis=0, out=target[:count], mode="clip")  # "raise" would copy twice
    return storage


def _copy_tree(source: NDTree, target: NDTree, new_rows: Counts) -> NDTree:
    """The source's nodes in the target's arrays, with the rows in its leaves renumbered."""
    used = source.work[USED]
    target.ideal[:used], target.nadir[:used] = source.ideal[:used], source.nadir[:used]
    target.links[:used] = source.links[:used]
    leaves = np.flatnonzero(target.links[:used, LEAF])
    target.links[leaves, :SIMD_WIDTH] = new_rows[target.links[leaves, :SIMD_WIDTH]]
    return target._replace(work=source.work, span=source.span)
