"""The kernels that update a `ParetoSet`.

Plans are compared by keys. A key is the objective vector rounded, so that floating-point noise
makes no second point, and in a thinned set moved down to the corner of its ε-dominance grid cell.
Cell sizes are powers of two, so a coarser grid nests the finer one, and a plan dropped at any time
stays within one cell of a kept plan.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from operators.arrays import Counts, Flags, Floats
from operators.jit import inline, noalloc_kernel
from operators.jit.simd import SIMD_WIDTH, at_most
from operators.pareto.nd_tree import NDTree, find_dominating, has_room, insert, remove_dominated
from operators.plans import Plans
from operators.rows import copy_plan

#: A larger score counts as not finite, because rounding it would overflow.
MAX_SCORE = 1e300
# The entries of `counters`: the rows in use, the next serial number, whether there is a grid, and
# from EXTREMES on, the row that is best in each objective (-1 while there is none).
ROWS, SERIAL, THINNED, EXTREMES = 0, 1, 2, 3


class Storage(NamedTuple):
    """A Pareto set's arrays. A row is a member if it is in the tree or best in an objective."""

    plans: Plans  # in their order of arrival; dropped plans stay until the next compaction
    tags: Counts  # [row, 3]: serial number, island, epoch
    in_tree: Flags  # [row]
    counters: Counts  # see ROWS above
    cells: Floats  # [objective]: the grid's cell size, or 0 where the objective is exact
    key: Floats  # [objective]: scratch space for the key of the plan in hand
    dominators: Floats  # [block, objective, lane]: members that recently dominated an offered plan


@noalloc_kernel
def insert_plans(
    tree: NDTree, storage: Storage, plans: Plans, first: int, island: int, epoch: int
) -> tuple[int, int]:
    """Update the set with the plans from row `first` on, until the storage or the tree is full.

    Returns the first row that was not examined, and the least violating infeasible row that was,
    or -1. A plan whose scores are not finite is overwritten with zeros and an infinite violation.
    """
    least_violating, least_violation = -1, np.inf
    for row in range(first, len(plans.violation)):
        target = storage.counters[ROWS]
        if target == len(storage.in_tree) or not has_room(tree):
            return row, least_violating
        if not _is_finite(plans, row):
            _invalidate(plans, row)
        elif plans.violation[row] > 0:
            if plans.violation[row] < least_violation:
                least_violating, least_violation = row, plans.violation[row]
        elif _has_recent_dominator(storage.dominators, plans.objectives, row):
            continue
        elif _update_tree(tree, storage, plans.objectives, row, target):
            _append(storage, plans, row, island, epoch)
    return len(plans.violation), least_violating


@noalloc_kernel
def index_rows(tree: NDTree, storage: Storage) -> bool:
    """Insert the stored rows into an empty tree. Return False if the tree is too small."""
    for row in range(storage.counters[ROWS]):
        if not has_room(tree):
            return False
        _update_tree(tree, storage, storage.plans.objectives, row, row)
    return True


@noalloc_kernel
def remove_known(tree: NDTree, storage: Storage, known: Floats) -> None:
    """Remove the members that these objective vectors would replace or equal. None is inserted."""
    for row in range(len(known)):
        offset = _set_key(storage.key, known, row, storage.cells)
        member = find_dominating(tree, storage.key, int64(-1))
        if member < 0 or _wins_cell(storage, member, offset - 1e-9):  # the known one wins a tie
            remove_dominated(tree, storage.key, storage.in_tree)


@noalloc_kernel
def count_grid_dominated(tree: NDTree, storage: Storage, rows: Counts, cells: Floats) -> int:
    """How many of these rows another member would weakly dominate on this coarser grid."""
    count = 0
    for row in rows:
        _set_key(storage.key, storage.plans.objectives, row, cells)
        for axis in range(len(cells)):
            storage.key[axis] += cells[axis] * (1 - 2.0**-20)  # just inside the cell's far corner
        count += find_dominating(tree, storage.key, row) >= 0
    return count


@noalloc_kernel
def _update_tree(tree: NDTree, storage: Storage, objectives: Floats, row: int, target: int) -> bool:
    """Decide whether the plan in `row` becomes a member. If so, record it as row `target`."""
    offset = _set_key(storage.key, objectives, row, storage.cells)
    member = find_dominating(tree, storage.key, int64(-1))
    accepted = storage.in_tree[target] = member < 0 or _wins_cell(storage, member, offset)
    if not accepted and not storage.counters[THINNED]:
        _remember_dominator(storage, member, row + 7 * target)
    if accepted:
        remove_dominated(tree, storage.key, storage.in_tree)
        insert(tree, storage.key, target)
    if accepted or storage.counters[THINNED]:  # a grid can hide the best plan of an objective
        for axis in range(len(storage.key)):
            if _is_new_extreme(storage, objectives, row, axis):
                storage.counters[EXTREMES + axis] = target
                accepted = True
    return accepted


@inline
def _rounded(value: float) -> float:
    """Round to 34 significant bits, about ten digits; below 1, to 34 binary places."""
    if abs(value) < 1.0:
        return (value + 1.5 * 2.0**18) - 1.5 * 2.0**18
    scaled = value * (2.0**19 + 1.0)  # Veltkamp's splitting
    return scaled - (scaled - value)


@noalloc_kernel
def _set_key(key: Floats, objectives: Floats, row: int, cells: Floats) -> float:
    """Write this row's key. Return its offset: the L1 distance from the cell's corner, in cells."""
    offset = 0.0
    for axis in range(len(key)):
        key[axis] = _rounded(objectives[row, axis])
        if cells[axis] > 0:
            steps = key[axis] / cells[axis]
            key[axis] = np.floor(steps) * cells[axis]
            offset += steps - np.floor(steps)
    return offset


@noalloc_kernel
def _wins_cell(storage: Storage, member: int, offset: float) -> bool:
    """Whether the plan in hand is in the same cell as this member, and nearer to the corner.

    The member's key must weakly dominate the plan's.
    """
    member_offset = 0.0
    for axis in range(len(storage.key)):
        above = _rounded(storage.plans.objectives[member, axis]) - storage.key[axis]
        if above < 0:
            return False
        if storage.cells[axis] > 0:
            member_offset += above / storage.cells[axis]
    return offset < member_offset


@inline
def _is_new_extreme(storage: Storage, objectives: Floats, row: int, axis: int) -> bool:
    """Whether the row is the best so far in this objective. The next objectives break ties."""
    extreme = storage.counters[EXTREMES + axis]
    if extreme < 0:
        return True
    for _ in range(len(storage.key)):
        new = _rounded(objectives[row, axis])
        best = _rounded(storage.plans.objectives[extreme, axis])
        if new != best:
            return new < best
        axis = (axis + 1) % len(storage.key)
    return False


@inline
def _has_recent_dominator(dominators: Floats, objectives: Floats, row: int) -> bool:
    """Whether a recent dominator weakly dominates this row too, which saves a query of the tree.

    A few members dominate most of what a generation offers. Without this test, `emoga` takes 5 %
    longer and `auto` 2 %.
    """
    for block in range(len(dominators)):
        mask = -1
        for axis in range(objectives.shape[1]):
            mask &= at_most(dominators, block, axis, objectives[row, axis])
        if mask:
            return True
    return False


@inline
def _remember_dominator(storage: Storage, member: int, slot: int) -> None:
    """Overwrite one of the recent dominators. Any number serves as `slot`."""
    block, lane = slot // SIMD_WIDTH % len(storage.dominators), slot % SIMD_WIDTH
    for axis in range(len(storage.key)):
        storage.dominators[block, axis, lane] = storage.plans.objectives[member, axis]


@inline
def _is_finite(plans: Plans, row: int) -> bool:
    finite = abs(plans.violation[row]) < MAX_SCORE
    for axis in range(plans.objectives.shape[1]):
        finite &= abs(plans.objectives[row, axis]) < MAX_SCORE
    return bool(finite)


@inline
def _invalidate(plans: Plans, row: int) -> None:
    """Give a plan scores that lose every comparison, so that no NaN reaches an algorithm."""
    plans.violation[row] = np.inf
    for axis in range(plans.objectives.shape[1]):
        plans.objectives[row, axis] = 0.0


@inline
def _append(storage: Storage, plans: Plans, row: int, island: int, epoch: int) -> None:
    """Copy a plan to the next free row, with its tags."""
    target, tags = storage.counters[ROWS], storage.tags
    copy_plan(plans, row, storage.plans, target)
    tags[target, 0], tags[target, 1], tags[target, 2] = storage.counters[SERIAL], island, epoch
    storage.counters[SERIAL] += 1
    storage.counters[ROWS] += 1
