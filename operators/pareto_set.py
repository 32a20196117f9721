"""The feasible non-dominated plans among all that were offered, one for each objective vector."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from operators.admission import CHAMPIONS, ROWS, SERIAL, Shelf, admit, count_crowded, index_rows
from operators.arrays import Array, Counts, Floats
from operators.direct import direct
from operators.lanes import LANES
from operators.nd_tree import LEAF, USED, Tree, new_tree
from operators.plans import Plans
from operators.sifting import drop_known

FIRST_ROOM = 512
SAMPLE = 200  # plans by which the effect of a coarser grid is judged
CROWDED = 0.2  # the share of them that a thinning should touch
SENTRY_BLOCKS = 8

_admit = direct(admit, trusted=2)


class ParetoSet:
    """Plans stay in their order of arrival, and what is kept depends on that order alone.

    `empty` gives the shape of the plans. With `cells`, the set starts on that grid of ε-dominance.
    """

    _shelf: Shelf
    _tree: Tree

    def __init__(self, empty: Plans, *, cells: Floats | None = None) -> None:
        #: The least violating plan offered so far: a batch of one, or of none.
        self.closest = empty
        cells = np.zeros(empty.objectives.shape[1]) if cells is None else cells
        self._refill(empty, np.zeros((0, 3), np.int64), 0, cells)

    @property
    def cells(self) -> Floats:
        """Each objective's ε: every plan ever dropped has a kept one at most this much worse."""
        return self._shelf.cells.copy()

    @property
    def accepted(self) -> int:
        """How many plans have ever entered."""
        return self._shelf.tally.item(SERIAL)

    @property
    def size(self) -> int:
        return len(self._rows())

    def offer(self, plans: Plans, island: int = 0, epoch: int = 0) -> int:
        """Keep those that belong, tagged with their origin, and say how many entered."""
        before, row, count = self.accepted, 0, len(plans.violation)
        while True:
            row, closest = _admit(self._tree, self._shelf, plans, row, island, epoch)
            if closest >= 0 and (
                not self.closest.size or plans.violation[closest] < self.closest.violation[0]
            ):
                self.closest = plans.take([closest])
            if row == count:
                return self.accepted - before
            self._make_room()

    def plans(self, positions: Array | None = None) -> Plans:
        """A copy of the plans, or of those at these positions."""
        rows = self._rows()
        return self._shelf.plans.take(rows if positions is None else rows[positions])

    def objectives(self) -> Floats:
        return self._shelf.plans.objectives.take(self._rows(), axis=0)

    def tags(self) -> Counts:
        """Each plan's serial number, island and epoch."""
        return self._shelf.tags.take(self._rows(), axis=0)

    def best(self) -> Floats:
        """The least value of each objective; empty while the set is."""
        champions = self._shelf.tally[CHAMPIONS:]
        axes = np.flatnonzero(champions >= 0)
        return self._shelf.plans.objectives[champions[axes], axes]

    def thin(self, limit: int) -> None:
        """Coarsen the grid until at most `limit` plans are left. Each objective's best stays."""
        while self.size > limit:
            cells = self._coarser_cells()
            if np.array_equal(cells, self.cells):
                return
            self._refill(self.plans(), self.tags(), self.accepted, cells)

    def drop_known(self, known: Floats) -> None:
        """Drop the plans that a set of these points would refuse. Each objective's best stays."""
        drop_known(self._tree, self._shelf, known)

    def saved(self, prefix: str) -> dict[str, Array]:
        """Arrays from which `restored` makes a set that behaves the same from here on."""
        return {
            **self.plans().named(prefix),
            **self.closest.named(f"{prefix}.closest"),
            f"{prefix}.tags": self.tags(),
            f"{prefix}.cells": self.cells,
            f"{prefix}.accepted": np.array([self.accepted]),
        }

    @classmethod
    def restored(cls, arrays: Mapping[str, Array], prefix: str) -> "ParetoSet":
        closest = Plans.from_named(arrays, f"{prefix}.closest")
        restored = cls(closest.take(slice(0)))
        restored.closest = closest
        restored._refill(
            Plans.from_named(arrays, prefix),
            arrays[f"{prefix}.tags"],
            int(arrays[f"{prefix}.accepted"][0]),
            arrays[f"{prefix}.cells"],
        )
        return restored

    def _rows(self) -> Counts:
        shelf = self._shelf
        kept = shelf.held[: shelf.tally[ROWS]].copy()
        champions = shelf.tally[CHAMPIONS:]
        kept[champions[champions >= 0]] = True
        return np.flatnonzero(kept)

    def _refill(self, plans: Plans, tags: Counts, serial: int, cells: Floats) -> None:
        self._shelf = _roomy_shelf(plans, tags, np.arange(plans.size), serial, cells)
        self._index()

    def _make_room(self) -> None:
        """Close the gaps that dropped plans have left. A tree that is still dense is kept."""
        old, rows = self._shelf, self._rows()
        shelf = self._shelf = _roomy_shelf(old.plans, old.tags, rows, self.accepted, old.cells)
        tree = new_tree(len(shelf.held), len(old.cells))
        if 3 * self._tree.work[USED] > 2 * len(tree.links):
            self._index()
            return
        moved = np.full(len(old.held) + 1, -1)  # the last entry keeps -1 as it is
        moved[rows] = np.arange(len(rows))
        shelf.held[: len(rows)] = old.held[rows]
        shelf.tally[CHAMPIONS:] = moved[old.tally[CHAMPIONS:]]
        self._tree = _copied(self._tree, tree, moved)

    def _index(self) -> None:
        shelf = self._shelf
        room = len(shelf.held)
        self._tree = new_tree(room, len(shelf.cells))
        while shelf.tally[ROWS] and not index_rows(self._tree, shelf):
            room *= 2
            shelf.tally[CHAMPIONS:] = -1
            self._tree = new_tree(room, len(shelf.cells))

    def _coarser_cells(self) -> Floats:
        """Double the finest cell, as a share of its objective's range, until that tells."""
        rows = self._rows()
        sample = np.ascontiguousarray(rows[:: max(len(rows) // SAMPLE, 1)])
        ranges = np.ptp(self.objectives(), axis=0)
        cells = self.cells
        for axis in np.flatnonzero((cells == 0) & (ranges > 0)):
            cells[axis] = math.ldexp(1.0, math.frexp(ranges[axis])[1] - 20)
        while (finer := np.flatnonzero(cells < 2 * ranges)).size:
            cells[finer[np.argmin(cells[finer] / ranges[finer])]] *= 2
            if count_crowded(self._tree, self._shelf, sample, cells) >= CROWDED * len(sample):
                break
        return cells


def _roomy_shelf(plans: Plans, tags: Counts, rows: Counts, serial: int, cells: Floats) -> Shelf:
    """A shelf that holds these rows of the plans and their tags."""
    count, objectives = len(rows), plans.objectives.shape[1]
    room = max(FIRST_ROOM, count + min(3 * count, max(count // 2, 4096)))
    shelf = Shelf(
        Plans.blank(room, plans.choices.shape[1], plans.order.shape[1], objectives),
        np.zeros((room, 3), np.int64),
        np.zeros(room, np.bool_),
        np.array([count, serial, cells.any(), *[-1] * objectives], np.int64),
        np.array(cells, np.float64),
        np.zeros(objectives),
        np.full((SENTRY_BLOCKS, objectives, LANES), np.inf),
    )
    pairs: list[tuple[Any, Any]] = [*zip(plans, shelf.plans, strict=True), (tags, shelf.tags)]
    for source, target in pairs:
        source.take(rows, axis=0, out=target[:count], mode="clip")  # "raise" would copy twice
    return shelf


def _copied(source: Tree, target: Tree, moved: Counts) -> Tree:
    """The source's nodes in the target's arrays, with the rows in its leaves renumbered."""
    used = source.work[USED]
    target.ideal[:used], target.nadir[:used] = source.ideal[:used], source.nadir[:used]
    target.links[:used] = source.links[:used]
    leaves = np.flatnonzero(target.links[:used, LEAF])
    target.links[leaves, :LANES] = moved[target.links[leaves, :LANES]]
    return target._replace(work=source.work, span=source.span)
