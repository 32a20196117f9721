"""A bounded archive: the few non-dominated solutions that one local search keeps as it runs.

All objectives are minimised. Each solution also has a *cost*, its weighted sum, and a full archive
drops its costliest member for a cheaper candidate. A search uses it like this::

    archive = new_archive(capacity, objectives=4, choices=genes, order=operations)
    ...
    row = offer(archive, (a, b, c, d), cost, True)  # in a kernel
    if row >= 0:
        ...  # write the genome to archive.choices[row] and archive.order[row]
    ...
    genomes = members(archive)

The caller writes the genome, so that it need only build one for the few candidates that are kept.
The objectives are an array or a tuple of floats. A tuple is faster, since its length is known at
compile time. An objective that is not to count is given as 0. An archive of capacity 0 keeps
nothing. The best solution so far is the caller's to keep, with its own rule for ties.

An archive is filled either by `offer` or by `offer_sorted`, never by both:

- `offer` is for feasible solutions. It removes all members that a candidate dominates.
- `offer_sorted` also takes infeasible solutions and a tolerance, and keeps the best in row 0.

Which rows are kept, and their order, decide what a seeded search does next. That is why there are
two functions, and why `offer` has `cyclic`.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.plans import Genomes
from operators.rows import copy_vector

Objectives = Floats | tuple[float, ...]
#: For each objective a factor and an offset: a is no worse than b if a <= b * factor + offset.
Tolerance = tuple[tuple[float, float], ...]

_STATE = np.dtype([("used", np.int64), ("last_dominator", np.int64)])


class BoundedArchive(NamedTuple):
    """A row per solution. In a free row the objectives, cost and violation are infinite."""

    objectives: Floats  # (capacity, objectives)
    cost: Floats  # (capacity,): the weighted sum
    violation: Floats  # (capacity,): the constraint violation, 0 if feasible
    choices: Choices  # (capacity, choices): the genome's integer choices
    order: Indices  # (capacity, order): the genome's permutation
    #: One record. No row from `used` on has been used, and `last_dominator` is the row that last
    #: dominated a candidate.
    state: Array


def new_archive(capacity: int, objectives: int, choices: int, order: int = 0) -> BoundedArchive:
    """An empty archive for solutions with this many objectives, choices and permuted items."""
    return BoundedArchive(
        objectives=np.full((capacity, objectives), np.inf),
        cost=np.full(capacity, np.inf),
        violation=np.full(capacity, np.inf),
        choices=np.zeros((capacity, choices), np.int16),
        order=np.zeros((capacity, order), np.int32),
        state=np.zeros(1, _STATE),
    )


def members(archive: BoundedArchive) -> Genomes:
    """Copies of the feasible members' genomes, in row order."""
    rows = archive.violation == 0
    return Genomes(archive.choices[rows], archive.order[rows])


@noalloc_kernel
def clear(archive: BoundedArchive) -> None:
    """Remove all members."""
    state = archive.state[0]
    for row in range(state.used):
        _free(archive, row)
    state.used = state.last_dominator = 0


@inline
def offer(archive: BoundedArchive, objectives: Objectives, cost: float, cyclic: bool) -> int:
    """Add a feasible candidate unless a member weakly dominates it. Returns its row, or -1.

    The members that it dominates are removed. It takes a row that is or becomes free, else a new
    row, else that of the first costliest member in the scan, if that costs more than it does.

    With `cyclic`, the scan starts at the last dominator and wraps around, and the first free row is
    taken. Without, it starts at row 0, and the last free row is taken.
    """
    state, count = archive.state[0], len(objectives)
    used, start = state.used, state.last_dominator
    # Successive candidates are neighbours, so one member tends to dominate many in a row.
    if used and _weakly_dominates(archive.objectives[start], objectives, count, None):
        return -1
    free, costliest, highest = -1, -1, cost
    for step in range(used):
        row = start + step if cyclic else step
        row -= used if row >= used else 0
        if _weakly_dominates(archive.objectives[row], objectives, count, None):
            state.last_dominator = row
            return -1
        if _weakly_dominates(objectives, archive.objectives[row], count, None):
            _free(archive, row)
            free = free if cyclic and free >= 0 else row
        elif archive.cost[row] > highest:
            costliest, highest = row, archive.cost[row]
    if free < 0:
        free = used if used < len(archive.cost) else costliest
    if free >= 0:
        _write(archive, free, objectives, cost, 0.0)
        state.used = max(used, free + 1)
    return free


@inline
def offer_sorted(
    archive: BoundedArchive,
    objectives: Objectives,
    cost: float,
    violation: float,
    tolerance: Tolerance,
) -> int:
    """Add a candidate to an archive that is sorted by violation, then cost. Returns its row, or -1.

    A candidate must sort before the last row, so one comparison refuses most. The scan ends at the
    first member that weakly dominates it, which refuses it, or that it dominates, which it
    replaces. If there is neither, it replaces the last row. Where one of two solutions is
    infeasible, their violations alone decide dominance.
    """
    row, count = len(archive.cost) - 1, len(objectives)
    if row < 0 or not _sorts_before(archive, row, cost, violation):
        return -1
    for other in range(len(archive.cost)):
        if violation or archive.violation[other]:
            if archive.violation[other] <= violation:
                return -1
        elif _weakly_dominates(archive.objectives[other], objectives, count, tolerance):
            return -1
        elif not _weakly_dominates(objectives, archive.objectives[other], count, tolerance):
            continue
        row = other
        break
    archive.state[0].used = max(archive.state[0].used, row + 1)
    while row and _sorts_before(archive, row - 1, cost, violation):
        up = row - 1
        _write(archive, row, archive.objectives[up], archive.cost[up], archive.violation[up])
        copy_vector(archive.choices[up], archive.choices[row])
        copy_vector(archive.order[up], archive.order[row])
        row = up
    _write(archive, row, objectives, cost, violation)
    return row


@inline
def _weakly_dominates(
    one: Objectives, other: Objectives, count: int, tolerance: Tolerance | None
) -> bool:
    """Whether `one` is no worse than `other` in each of the `count` objectives."""
    no_worse = True
    for column in range(count):
        limit = other[column]
        if tolerance is not None:
            limit = limit * tolerance[column][0] + tolerance[column][1]
        no_worse &= one[column] <= limit
    return no_worse


@inline
def _sorts_before(archive: BoundedArchive, row: int, cost: float, violation: float) -> bool:
    if violation != archive.violation[row]:
        return bool(violation < archive.violation[row])
    return bool(cost < archive.cost[row])


@inline
def _write(
    archive: BoundedArchive, row: int, objectives: Objectives, cost: float, violation: float
) -> None:
    copy_vector(objectives, archive.objectives[row])
    archive.cost[row], archive.violation[row] = cost, violation


@inline
def _free(archive: BoundedArchive, row: int) -> None:
    """Mark a row as free. Every candidate dominates it then, so a scan needs no other test."""
    for column in range(archive.objectives.shape[1]):
        archive.objectives[row, column] = np.inf
    archive.cost[row] = archive.violation[row] = np.inf
