"""The rule by which plans enter a Pareto set.

Objectives are compared by keys: rounded, so that noise makes no second point, and in a thinned set
moved down to the corner of their grid cell. A cell's size is a power of two, so a coarser grid
nests the finer one, and a plan dropped at any time stays within one cell of a kept plan.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from operators.arrays import Counts, Flags, Floats
from operators.jit import inline, lean
from operators.lanes import LANES, at_most
from operators.nd_tree import Tree, find_cover, has_room, insert, remove_covered
from operators.plans import Plans
from operators.pools import copy_plan

LARGEST = 1e300  # rounding would overflow past it
ROWS, SERIAL, THINNED, CHAMPIONS = 0, 1, 2, 3  # entries of `tally`


class Shelf(NamedTuple):
    """Plans in their order of arrival. A row is kept if it is held or a champion."""

    plans: Plans
    tags: Counts  # row, (serial number, island, epoch)
    held: Flags  # whether the row is in the tree
    tally: Counts  # rows in use, next serial, whether there is a grid, each objective's best row
    cells: Floats  # 0 where the objective is exact
    key: Floats  # scratch
    sentries: Floats  # block, objective, lane: plans that have lately turned others away


@inline
def rounded(value: float) -> float:
    """To 34 bits, about ten digits; below 1, to 34 binary places."""
    if abs(value) < 1.0:
        return (value + 1.5 * 2.0**18) - 1.5 * 2.0**18
    spread = value * (2.0**19 + 1.0)
    return spread - (spread - value)


@lean
def set_key(key: Floats, objectives: Floats, row: int, cells: Floats) -> float:
    """Fill in the key, and return how far the plan is from its cell's corner."""
    offset = 0.0
    for axis in range(len(key)):
        key[axis] = rounded(objectives[row, axis])
        if cells[axis] > 0:
            steps = key[axis] / cells[axis]
            key[axis] = np.floor(steps) * cells[axis]
            offset += steps - np.floor(steps)
    return offset


@lean
def wins_cell(shelf: Shelf, rival: int, offset: float) -> bool:
    """Whether the key is in the cell of the row that covers it, and nearer to the corner."""
    rival_offset = 0.0
    for axis in range(len(shelf.key)):
        above = rounded(shelf.plans.objectives[rival, axis]) - shelf.key[axis]
        if above < 0:
            return False
        if shelf.cells[axis] > 0:
            rival_offset += above / shelf.cells[axis]
    return offset < rival_offset


@inline
def _beats_champion(shelf: Shelf, objectives: Floats, row: int, axis: int) -> bool:
    """Better in this objective, with ties settled by the next ones in turn."""
    champion = shelf.tally[CHAMPIONS + axis]
    if champion < 0:
        return True
    for _ in range(len(shelf.key)):
        ours = rounded(objectives[row, axis])
        theirs = rounded(shelf.plans.objectives[champion, axis])
        if ours != theirs:
            return ours < theirs
        axis = (axis + 1) % len(shelf.key)
    return False


@inline
def _turned_away(sentries: Floats, objectives: Floats, row: int) -> bool:
    """Whether a sentry covers the plan. A few plans cover most of what a generation offers."""
    for block in range(len(sentries)):
        lanes = -1
        for axis in range(objectives.shape[1]):
            lanes &= at_most(sentries, block, axis, objectives[row, axis])
        if lanes:
            return True
    return False


@inline
def _post_sentry(shelf: Shelf, rival: int, turn: int) -> None:
    block, lane = turn // LANES % len(shelf.sentries), turn % LANES
    for axis in range(len(shelf.key)):
        shelf.sentries[block, axis, lane] = shelf.plans.objectives[rival, axis]


@lean
def _place(tree: Tree, shelf: Shelf, objectives: Floats, row: int, target: int) -> bool:
    """Whether the plan in `row` is to be kept; if so it is entered as row `target`."""
    offset = set_key(shelf.key, objectives, row, shelf.cells)
    rival = find_cover(tree, shelf.key, int64(-1))
    kept = shelf.held[target] = rival < 0 or wins_cell(shelf, rival, offset)
    if not kept and not shelf.tally[THINNED]:
        _post_sentry(shelf, rival, row + 7 * target)
    if kept:
        remove_covered(tree, shelf.key, shelf.held)
        insert(tree, shelf.key, target)
    if kept or shelf.tally[THINNED]:  # a grid can hide the best of an objective
        for axis in range(len(shelf.key)):
            if _beats_champion(shelf, objectives, row, axis):
                shelf.tally[CHAMPIONS + axis] = target
                kept = True
    return kept


@inline
def _is_finite(plans: Plans, row: int) -> bool:
    finite = abs(plans.violation[row]) < LARGEST
    for axis in range(plans.objectives.shape[1]):
        finite &= abs(plans.objectives[row, axis]) < LARGEST
    return bool(finite)


@inline
def _void(plans: Plans, row: int) -> None:
    plans.violation[row] = np.inf
    for axis in range(plans.objectives.shape[1]):
        plans.objectives[row, axis] = 0.0


@inline
def _shelve(shelf: Shelf, plans: Plans, row: int, island: int, epoch: int) -> None:
    target, tags = shelf.tally[ROWS], shelf.tags
    copy_plan(plans, row, shelf.plans, target)
    tags[target, 0], tags[target, 1], tags[target, 2] = shelf.tally[SERIAL], island, epoch
    shelf.tally[SERIAL] += 1
    shelf.tally[ROWS] += 1


@lean
def admit(
    tree: Tree, shelf: Shelf, plans: Plans, first: int, island: int, epoch: int
) -> tuple[int, int]:
    """Offer the plans from `first` on, until the shelf or the tree is full.

    Returns the first row that was not looked at, and the least violating row that was, or -1. A
    score that is not finite is overwritten with zeros and an infinite violation.
    """
    closest, least = -1, np.inf
    for row in range(first, len(plans.violation)):
        target = shelf.tally[ROWS]
        if target == len(shelf.held) or not has_room(tree):
            return row, closest
        if not _is_finite(plans, row):
            _void(plans, row)
        elif plans.violation[row] > 0:
            if plans.violation[row] < least:
                closest, least = row, plans.violation[row]
        elif _turned_away(shelf.sentries, plans.objectives, row):
            continue
        elif _place(tree, shelf, plans.objectives, row, target):
            _shelve(shelf, plans, row, island, epoch)
    return len(plans.violation), closest


@lean
def index_rows(tree: Tree, shelf: Shelf) -> bool:
    """Enter the shelf's rows in an empty tree. False if that is too small."""
    for row in range(shelf.tally[ROWS]):
        if not has_room(tree):
            return False
        _place(tree, shelf, shelf.plans.objectives, row, row)
    return True


@lean
def count_crowded(tree: Tree, shelf: Shelf, rows: Counts, cells: Floats) -> int:
    """How many of these rows another would cover on a coarser grid."""
    crowded = 0
    for row in rows:
        set_key(shelf.key, shelf.plans.objectives, row, cells)
        for axis in range(len(cells)):
            shelf.key[axis] += cells[axis] * (1 - 2.0**-20)
        crowded += find_cover(tree, shelf.key, row) >= 0
    return crowded
