"""A tree of points for dominance queries, after Jaszkiewicz and Lust's ND-tree (2018).

Each node holds the ideal and nadir point of each child, which span the child's bounding box, so a
query opens only the children that could hold an answer. A node has one slot per SIMD lane, and
tests all its children at once.

Full nodes split upwards as in a B-tree, which keeps the tree balanced however the front moves. No
result depends on its shape, so it is never saved but rebuilt from its points.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Flags, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.jit.simd import FULL_MASK, SIMD_WIDTH, at_least, at_most

# The columns of `links` after the children: the parent, the slot in it, and whether it is a leaf.
PARENT, SLOT, LEAF = SIMD_WIDTH, SIMD_WIDTH + 1, SIMD_WIDTH + 2
# The entries of `work`: the root, the number of nodes in use, and the bottom of the stack.
ROOT, USED, STACK = 0, 1, 2
MAX_DEPTH = 32


class NDTree(NamedTuple):
    """The tree's arrays. The children of a leaf are the caller's row numbers.

    An empty slot has child -1, an ideal of +inf and a nadir of -inf, so no query opens it.
    """

    ideal: Floats  # [node, objective, slot]: the child's least value
    nadir: Floats  # [node, objective, slot]: the child's greatest value
    links: Indices  # [node, slot]: the child; then the columns PARENT, SLOT and LEAF
    work: Indices  # ROOT and USED, then the stack of a depth-first query
    span: Floats  # [2, objective]: the least and greatest value so far, to normalise distances


def new_tree(points: int, objectives: int) -> NDTree:
    """An empty tree with room for about this many points. `has_room` says when it runs out."""
    nodes = points // 4 + 2 * MAX_DEPTH
    tree = NDTree(
        np.empty((nodes, objectives, SIMD_WIDTH)),
        np.empty((nodes, objectives, SIMD_WIDTH)),
        np.empty((nodes, SIMD_WIDTH + 3), np.int32),
        np.zeros(STACK + SIMD_WIDTH * MAX_DEPTH, np.int32),
        np.repeat([[np.inf], [-np.inf]], objectives, axis=1),
    )
    tree.ideal[0], tree.nadir[0], tree.links[0] = np.inf, -np.inf, -1
    tree.links[0, LEAF] = tree.work[USED] = 1
    return tree


@inline
def has_room(tree: NDTree) -> bool:
    """Whether one more `insert` is safe."""
    return bool(tree.work[USED] + MAX_DEPTH < len(tree.links))


@noalloc_kernel
def find_dominating(tree: NDTree, point: Floats, skip: int) -> int:
    """A row other than `skip` that weakly dominates the point, or -1."""
    work, top = tree.work, STACK
    work[top] = work[ROOT]
    while top >= STACK:
        node = int64(work[top])
        top -= 1
        slots = FULL_MASK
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


@noalloc_kernel
def remove_dominated(tree: NDTree, point: Floats, in_tree: Flags) -> None:
    """Remove the rows that the point weakly dominates, and clear their flags in `in_tree`."""
    work, top = tree.work, STACK
    work[top] = work[ROOT]
    while top >= STACK:
        node = int64(work[top])
        top -= 1
        slots = FULL_MASK
        for axis in range(len(point)):
            slots &= at_least(tree.nadir, node, axis, point[axis])
        shrinks = slots != 0 and tree.links[node, LEAF] != 0
        while slots:
            slot = trailing_zeros(slots)
            slots &= slots - 1
            if shrinks:
                in_tree[tree.links[node, slot]] = False
                _clear_slot(tree, node, slot)
            else:
                top += 1
                work[top] = tree.links[node, slot]
        if shrinks:
            _refit_ancestors(tree, node)
    if _empty_slots(tree, int64(work[ROOT])) == FULL_MASK:
        tree.links[work[ROOT], LEAF] = 1


@noalloc_kernel
def insert(tree: NDTree, point: Floats, row: int) -> None:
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
    slot = trailing_zeros(_empty_slots(tree, node))
    tree.links[node, slot] = row
    for axis in range(len(point)):
        tree.ideal[node, axis, slot] = tree.nadir[node, axis, slot] = point[axis]
    while not _empty_slots(tree, node):
        node = _split(tree, node)


@inline
def _clear_slot(tree: NDTree, node: int, slot: int) -> None:
    tree.links[node, slot] = -1
    for axis in range(tree.span.shape[1]):
        tree.ideal[node, axis, slot] = np.inf
        tree.nadir[node, axis, slot] = -np.inf


@inline
def _empty_slots(tree: NDTree, node: int) -> int:
    """A bit for each empty slot."""
    return int(at_least(tree.ideal, node, 0, np.inf))


@inline
def _range(tree: NDTree, axis: int) -> float:
    """The objective's range so far, never 0."""
    return float(tree.span[1, axis] - tree.span[0, axis] + 1e-300)


@inline
def _nearest_slot(tree: NDTree, node: int, point: Floats) -> int:
    """The child whose box the point enlarges least. A twentieth of its size counts as well."""
    nearest, least = -1, np.inf
    for slot in range(SIMD_WIDTH):
        if tree.links[node, slot] < 0:
            continue
        cost = 0.0
        for axis in range(len(point)):
            low, high = tree.ideal[node, axis, slot], tree.nadir[node, axis, slot]
            grown = max(high, point[axis]) - min(low, point[axis])
            cost += (grown - 0.95 * (high - low)) * (1.0 / _range(tree, axis))
        if nearest < 0 or cost < least:
            nearest, least = slot, cost
    return nearest


@noalloc_kernel
def _refit_ancestors(tree: NDTree, node: int) -> None:
    """Make the boxes above a node tight again, and drop nodes that have become empty."""
    while tree.links[node, PARENT] >= 0:
        parent, slot = tree.links[node, PARENT], tree.links[node, SLOT]
        for axis in range(tree.span.shape[1]):
            low, high = np.inf, -np.inf
            for child in range(SIMD_WIDTH):
                low = min(low, tree.ideal[node, axis, child])
                high = max(high, tree.nadir[node, axis, child])
            tree.ideal[parent, axis, slot], tree.nadir[parent, axis, slot] = low, high
        if _empty_slots(tree, node) == FULL_MASK:
            tree.links[parent, slot] = -1
        node = parent


@noalloc_kernel
def _new_node(tree: NDTree) -> int:
    node = int64(tree.work[USED])
    tree.work[USED] += 1
    for slot in range(SIMD_WIDTH):
        _clear_slot(tree, node, slot)
    tree.links[node, PARENT], tree.links[node, LEAF] = -1, 0
    return int(node)


@inline
def _set_child(tree: NDTree, parent: int, slot: int, child: int) -> None:
    tree.links[parent, slot] = child
    if not tree.links[parent, LEAF]:
        tree.links[child, PARENT], tree.links[child, SLOT] = parent, slot


@inline
def _box_centre(tree: NDTree, node: int, axis: int, slot: int) -> float:
    """Twice the centre of a slot's box. An empty slot's is NaN."""
    return float(tree.ideal[node, axis, slot] + tree.nadir[node, axis, slot])


@inline
def _widest_axis(tree: NDTree, node: int) -> int:
    """The objective along which a full node's children are most spread out."""
    widest, width = 0, -1.0
    for axis in range(tree.span.shape[1]):
        low, high = np.inf, -np.inf
        for slot in range(SIMD_WIDTH):
            centre = _box_centre(tree, node, axis, slot)
            low, high = min(low, centre), max(high, centre)
        share = (high - low) / _range(tree, axis)
        if share > width:
            widest, width = axis, share
    return widest


@noalloc_kernel
def _split(tree: NDTree, node: int) -> int:
    """Move a full node's upper half, along its widest axis, to a new sibling. Return the parent."""
    widest, sibling = _widest_axis(tree, node), _new_node(tree)
    tree.links[sibling, LEAF] = tree.links[node, LEAF]
    for target in range(SIMD_WIDTH // 2):
        top, highest = int64(0), -np.inf
        for slot in range(SIMD_WIDTH):
            centre = _box_centre(tree, node, widest, slot)
            if centre > highest:
                top, highest = slot, centre
        _set_child(tree, sibling, target, int64(tree.links[node, top]))
        for axis in range(tree.span.shape[1]):
            tree.ideal[sibling, axis, target] = tree.ideal[node, axis, top]
            tree.nadir[sibling, axis, target] = tree.nadir[node, axis, top]
        _clear_slot(tree, node, top)
    parent = int64(tree.links[node, PARENT])
    if parent < 0:
        tree.work[ROOT] = parent = _new_node(tree)
        _set_child(tree, parent, int64(0), node)
    _refit_ancestors(tree, node)
    _set_child(tree, parent, trailing_zeros(_empty_slots(tree, parent)), sibling)
    _refit_ancestors(tree, sibling)
    return int(parent)
