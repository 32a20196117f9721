"""A tree of points for dominance queries, after Jaszkiewicz and Lust's ND-tree (2018).

Each node knows the ideal and nadir corner of its children, so a query opens only the children that
could hold an answer. Full nodes split upwards as in a B-tree, which keeps it balanced however the
front moves. No answer depends on the tree's shape, so it can be rebuilt from its points.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from operators import lanes
from operators.arrays import Flags, Floats, Indices
from operators.jit import inline, lean
from operators.lanes import ALL_LANES, LANES, at_least, at_most

# Columns of `links` after the children, and the first entries of `work`, before its stack.
PARENT, SLOT, LEAF = LANES, LANES + 1, LANES + 2
ROOT, USED, STACK = 0, 1, 2
MAX_DEPTH = 32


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
    if _vacant(tree, int64(work[ROOT])) == ALL_LANES:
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
    slot = trailing_zeros(_vacant(tree, node))
    tree.links[node, slot] = row
    for axis in range(len(point)):
        tree.ideal[node, axis, slot] = tree.nadir[node, axis, slot] = point[axis]
    while not _vacant(tree, node):
        node = _split(tree, node)


@inline
def _clear(tree: Tree, node: int, slot: int) -> None:
    tree.links[node, slot] = -1
    for axis in range(tree.span.shape[1]):
        tree.ideal[node, axis, slot] = np.inf
        tree.nadir[node, axis, slot] = -np.inf


@inline
def _vacant(tree: Tree, node: int) -> int:
    """A bit for each empty slot."""
    return int(at_least(tree.ideal, node, 0, np.inf))


@inline
def _extent(tree: Tree, axis: int) -> float:
    return float(tree.span[1, axis] - tree.span[0, axis] + 1e-300)


@inline
def _nearest_slot(tree: Tree, node: int, point: Floats) -> int:
    """The child whose box grows least, and among equals the smaller one."""
    costs = lanes.plus(0.0, 0.0)
    for axis in range(len(point)):
        low, high = lanes.lanes_of(tree.ideal, node, axis), lanes.lanes_of(tree.nadir, node, axis)
        grown = lanes.minus(lanes.greater(high, point[axis]), lanes.lesser(low, point[axis]))
        cost = lanes.minus(grown, lanes.times(lanes.minus(high, low), 0.95))
        costs = lanes.plus(costs, lanes.times(cost, 1.0 / _extent(tree, axis)))
    taken = ALL_LANES & ~_vacant(tree, node)
    return int(trailing_zeros((taken & lanes.holding(costs, lanes.least(costs))) or taken))


@lean
def _refit_ancestors(tree: Tree, node: int) -> None:
    """Make the boxes above a node tight again, and drop nodes that have become empty."""
    while tree.links[node, PARENT] >= 0:
        parent, slot = tree.links[node, PARENT], tree.links[node, SLOT]
        for axis in range(tree.span.shape[1]):
            tree.ideal[parent, axis, slot] = lanes.least(lanes.lanes_of(tree.ideal, node, axis))
            tree.nadir[parent, axis, slot] = lanes.greatest(lanes.lanes_of(tree.nadir, node, axis))
        if _vacant(tree, node) == ALL_LANES:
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


@inline
def _middles(tree: Tree, node: int, axis: int) -> Any:
    """Twice the middle of each slot's box."""
    return lanes.plus(
        lanes.lanes_of(tree.ideal, node, axis), lanes.lanes_of(tree.nadir, node, axis)
    )


@inline
def _widest_axis(tree: Tree, node: int) -> int:
    widest, width = 0, -1.0
    for axis in range(tree.span.shape[1]):
        middles = _middles(tree, node, axis)
        share = (lanes.greatest(middles) - lanes.least(middles)) / _extent(tree, axis)
        if share > width:
            widest, width = axis, share
    return widest


@lean
def _split(tree: Tree, node: int) -> int:
    """Move the upper half of a full node, along its widest axis, to a sibling. Give the parent."""
    widest, sibling = _widest_axis(tree, node), _new_node(tree)
    tree.links[sibling, LEAF] = tree.links[node, LEAF]
    for target in range(LANES // 2):
        middles = lanes.greater(_middles(tree, node, widest), -np.inf)  # an empty slot's is NaN
        top = trailing_zeros(lanes.holding(middles, lanes.greatest(middles)))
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
    _adopt(tree, parent, trailing_zeros(_vacant(tree, parent)), sibling)
    _refit_ancestors(tree, sibling)
    return int(parent)
