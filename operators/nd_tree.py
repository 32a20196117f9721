"""A tree of points for dominance queries, after Jaszkiewicz and Lust's ND-tree (2018).

Each node knows the ideal and nadir corner of its children, so a query opens only the children that
could hold an answer. Full nodes split upwards as in a B-tree, which keeps it balanced however the
front moves. No answer depends on the tree's shape, so it can be rebuilt from its points.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Flags, Floats, Indices
from operators.jit import inline, lean
from operators.lanes import LANES, at_least, at_most

# Columns of `links` after the children, and the first entries of `work`, before its stack.
PARENT, SLOT, LEAF = LANES, LANES + 1, LANES + 2
ROOT, USED, STACK = 0, 1, 2
MAX_DEPTH = 32
ALL_LANES = (1 << LANES) - 1


class Tree(NamedTuple):
    """An empty slot has child -1 and a box that no query meets. A leaf's children are rows."""

    ideal: Floats  # node, objective, slot
    nadir: Floats
    links: Indices  # node, (children, PARENT, SLOT, LEAF)
    work: Indices
    span: Floats  # the least and greatest of each objective so far, to compare distances by


def new_tree(points: int, objectives: int) -> Tree:
    """An empty tree with room for about this many points. `has_room` says when it runs out."""
    nodes = points // 4 + 2 * MAX_DEPTH
    tree = Tree(
        np.empty((nodes, objectives, LANES)),
        np.empty((nodes, objectives, LANES)),
        np.empty((nodes, LANES + 3), np.int32),
        np.zeros(STACK + LANES * MAX_DEPTH, np.int32),
        np.repeat([[np.inf], [-np.inf]], objectives, axis=1),
    )
    tree.ideal[0], tree.nadir[0], tree.links[0] = np.inf, -np.inf, -1
    tree.links[0, LEAF] = tree.work[USED] = 1
    return tree


@inline
def has_room(tree: Tree) -> bool:
    """Whether one more `insert` is safe."""
    return bool(tree.work[USED] + MAX_DEPTH < len(tree.links))


@lean
def find_cover(tree: Tree, point: Floats, skip: int) -> int:
    """A row other than `skip` whose point is nowhere worse than this one, or -1."""
    work, top = tree.work, STACK
    work[top] = work[ROOT]
    while top >= STACK:
        node = int64(work[top])
        top -= 1
        slots = ALL_LANES
        for axis in range(len(point)):
            slots &= at_most(tree.ideal, node, axis, point[axis])
        while slots:
            child = tree.links[node, trailing_zeros(slots)]
            slots &= slots - 1
            if not tree.links[node, LEAF]:
                top += 1
                work[top] = child
            elif child != skip:
                return int(child)
    return -1


@lean
def remove_covered(tree: Tree, point: Floats, held: Flags) -> None:
    """Remove the rows whose points are nowhere better than this one, and clear them in `held`."""
    work, top = tree.work, STACK
    work[top] = work[ROOT]
    while top >= STACK:
        node = int64(work[top])
        top -= 1
        slots = ALL_LANES
        for axis in range(len(point)):
            slots &= at_least(tree.nadir, node, axis, point[axis])
        shrinks = slots != 0 and tree.links[node, LEAF] != 0
        while slots:
            slot = trailing_zeros(slots)
            slots &= slots - 1
            if shrinks:
                held[tree.links[node, slot]] = False
                _clear(tree, node, slot)
            else:
                top += 1
                work[top] = tree.links[node, slot]
        if shrinks:
            _refit_ancestors(tree, node)
    if _count(tree, int64(work[ROOT])) == 0:
        tree.links[work[ROOT], LEAF] = 1


@lean
def insert(tree: Tree, point: Floats, row: int) -> None:
    """Add a row's point."""
    for axis in range(len(point)):
        tree.span[0, axis] = min(tree.span[0, axis], point[axis])
        tree.span[1, axis] = max(tree.span[1, axis], point[axis])
    node = int64(tree.work[ROOT])
    while not tree.links[node, LEAF]:
        slot = _nearest_slot(tree, node, point)
        for axis in range(len(point)):
            tree.ideal[node, axis, slot] = min(tree.ideal[node, axis, slot], point[axis])
            tree.nadir[node, axis, slot] = max(tree.nadir[node, axis, slot], point[axis])
        node = tree.links[node, slot]
    slot = _free_slot(tree, node)
    tree.links[node, slot] = row
    for axis in range(len(point)):
        tree.ideal[node, axis, slot] = tree.nadir[node, axis, slot] = point[axis]
    while _count(tree, node) == LANES:
        node = _split(tree, node)


@inline
def _clear(tree: Tree, node: int, slot: int) -> None:
    tree.links[node, slot] = -1
    for axis in range(tree.span.shape[1]):
        tree.ideal[node, axis, slot] = np.inf
        tree.nadir[node, axis, slot] = -np.inf


@inline
def _count(tree: Tree, node: int) -> int:
    count = 0
    for slot in range(LANES):
        count += tree.links[node, slot] >= 0
    return count


@inline
def _free_slot(tree: Tree, node: int) -> int:
    return int(trailing_zeros(at_least(tree.ideal, node, 0, np.inf)))


@lean
def _nearest_slot(tree: Tree, node: int, point: Floats) -> int:
    """The child whose box grows least, and among equals the smaller one."""
    best, least = 0, np.inf
    for slot in range(LANES):
        if tree.links[node, slot] >= 0:
            cost = 0.0
            for axis in range(len(point)):
                low, high = tree.ideal[node, axis, slot], tree.nadir[node, axis, slot]
                growth = max(low - point[axis], 0.0) + max(point[axis] - high, 0.0)
                extent = tree.span[1, axis] - tree.span[0, axis] + 1e-300
                cost += (growth + 0.05 * (high - low)) / extent
            if cost < least:
                best, least = slot, cost
    return best


@lean
def _refit_ancestors(tree: Tree, node: int) -> None:
    """Make the boxes above a node tight again, and drop nodes that have become empty."""
    while tree.links[node, PARENT] >= 0:
        parent, slot = tree.links[node, PARENT], tree.links[node, SLOT]
        for axis in range(tree.span.shape[1]):
            low, high = np.inf, -np.inf
            for lane in range(LANES):
                low = min(low, tree.ideal[node, axis, lane])
                high = max(high, tree.nadir[node, axis, lane])
            tree.ideal[parent, axis, slot], tree.nadir[parent, axis, slot] = low, high
        if _count(tree, node) == 0:
            tree.links[parent, slot] = -1
        node = parent


@lean
def _new_node(tree: Tree) -> int:
    node = int64(tree.work[USED])
    tree.work[USED] += 1
    for slot in range(LANES):
        _clear(tree, node, slot)
    tree.links[node, PARENT], tree.links[node, LEAF] = -1, 0
    return int(node)


@inline
def _adopt(tree: Tree, parent: int, slot: int, child: int) -> None:
    tree.links[parent, slot] = child
    if not tree.links[parent, LEAF]:
        tree.links[child, PARENT], tree.links[child, SLOT] = parent, slot


@lean
def _split(tree: Tree, node: int) -> int:
    """Move the upper half of a full node, along its widest axis, to a sibling. Give the parent."""
    widest, width = 0, -1.0
    for axis in range(tree.span.shape[1]):
        low, high = np.inf, -np.inf
        for slot in range(LANES):
            middle = tree.ideal[node, axis, slot] + tree.nadir[node, axis, slot]
            low, high = min(low, middle), max(high, middle)
        share = (high - low) / (tree.span[1, axis] - tree.span[0, axis] + 1e-300)
        if share > width:
            widest, width = axis, share
    sibling = _new_node(tree)
    tree.links[sibling, LEAF] = tree.links[node, LEAF]
    for target in range(LANES // 2):
        top, highest = 0, -np.inf
        for slot in range(LANES):
            middle = tree.ideal[node, widest, slot] + tree.nadir[node, widest, slot]
            if middle > highest:  # an empty slot's middle is NaN
                top, highest = slot, middle
        _adopt(tree, sibling, target, int64(tree.links[node, top]))
        for axis in range(tree.span.shape[1]):
            tree.ideal[sibling, axis, target] = tree.ideal[node, axis, top]
            tree.nadir[sibling, axis, target] = tree.nadir[node, axis, top]
        _clear(tree, node, top)
    parent = int64(tree.links[node, PARENT])
    if parent < 0:
        tree.work[ROOT] = parent = _new_node(tree)
        _adopt(tree, parent, int64(0), node)
    _refit_ancestors(tree, node)
    _adopt(tree, parent, _free_slot(tree, parent), sibling)
    _refit_ancestors(tree, sibling)
    return int(parent)
