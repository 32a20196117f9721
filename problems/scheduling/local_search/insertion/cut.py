"""A cut through an activity list, at which an insertion is scored exactly in constant time.

A task is an operation or the trip to one. It lies in up to three *sequences*: its lot's, that of
its machine or vehicle, and its worker's. Neighbours in a sequence are joined by an arc, whose
length on a vehicle is the empty drive. As in `graph/sweeps.py`, the energy is a smooth makespan:
the logarithm of the sum over all paths of exp(length / smoothing).

Each path crosses the cut on one arc. So it is enough to know, for each sequence and for each side
of the cut, the weight of the paths that end at the cut. Each task keeps the weights that it
replaced, and the cut therefore moves past a task in either direction in constant time.
"""

from typing import NamedTuple

from operators.arrays import Array, Counts, Floats
from operators.jit import inline, noalloc_kernel
from problems.scheduling.records import Record, record, signed, unsigned

#: The two sides of the cut.
BEFORE, AFTER = 0, 1

#: Operation i is task 2i + 1, and the trip to it is task 2i. A weight is exp(time / smoothing).
TASK = record(
    weight="f8",
    wait_weight="f8",
    lot_paths="f8",  # this and the next four are what it replaced in the ends of its sequences
    carrier_paths="f8",
    worker_paths="f8",
    lot_mark="u4",
    carrier_mark="u4",
    lot="u4",
    carrier="u4",  # its machine or vehicle
    worker="u4",  # 0 for none
    origin="u4",  # places, as in `place_times`. An operation's are nowhere
    target="u4",
    mode="i4",  # an operation's alternative. A trip has 0 if it is needed, and else -1
)
#: Where a sequence meets the cut. The mark is a carrier's place, and for a lot its task's number:
#: that of the first task after the cut, or of the one that follows the last task before it.
END = record(paths="f8", mark="u4")


class Cut(NamedTuple):
    tasks: Array  # of TASK
    order: Array  # those before the cut stand at its beginning, and the others at its end
    sizes: Counts  # of the two sides
    before: Array  # (sequences,) of END: first the lots', and last the vehicles'
    after: Array
    drives: Floats  # the weights of the ways between places
    first_vehicle: int


@inline
def put(cut: Cut, side: int, number: int) -> None:
    """Add a task next to the cut."""
    task, ends = cut.tasks[number], cut.after if side else cut.before
    lot, carrier = ends[task.lot], ends[task.carrier]
    task.lot_paths, task.lot_mark = lot.paths, lot.mark
    task.carrier_paths, task.carrier_mark = carrier.paths, carrier.mark
    if side:
        paths = lot.paths * task.wait_weight + carrier.paths * cut.drives[task.target, carrier.mark]
    else:
        paths = lot.paths + carrier.paths * cut.drives[carrier.mark, task.origin]
    if task.worker:
        worker = ends[task.worker]
        task.worker_paths, paths = worker.paths, paths + worker.paths
        worker.paths = paths * task.weight
    paths *= task.weight
    lot.paths, lot.mark = (paths, number) if side else (paths * task.wait_weight, number + 1)
    carrier.paths, carrier.mark = paths, task.origin if side else task.target
    cut.sizes[side] += 1
    cut.order[_next_to(cut, side)] = number


@inline
def take(cut: Cut, side: int) -> int:
    """Remove the task next to the cut, and return it."""
    number = cut.order[_next_to(cut, side)]
    task, ends = cut.tasks[number], cut.after if side else cut.before
    lot, carrier = ends[task.lot], ends[task.carrier]
    lot.paths, lot.mark = task.lot_paths, task.lot_mark
    carrier.paths, carrier.mark = task.carrier_paths, task.carrier_mark
    if task.worker:
        ends[task.worker].paths = task.worker_paths
    cut.sizes[side] -= 1
    return number


@inline
def _next_to(cut: Cut, side: int) -> int:
    return unsigned(len(cut.order) - cut.sizes[AFTER] if side else cut.sizes[BEFORE] - 1)


@inline
def length(cut: Cut) -> int:
    return signed(cut.sizes[BEFORE] + cut.sizes[AFTER])


@inline
def listed(cut: Cut, position: int) -> int:
    """The task at a position of the list."""
    gap = len(cut.order) - length(cut)
    return signed(cut.order[position + gap * (position >= cut.sizes[BEFORE])])


@noalloc_kernel
def move_to(cut: Cut, position: int) -> None:
    for _ in range(position - cut.sizes[BEFORE]):
        put(cut, BEFORE, take(cut, AFTER))
    for _ in range(cut.sizes[BEFORE] - position):
        put(cut, AFTER, take(cut, BEFORE))


@inline
def position_of(cut: Cut, number: int) -> int:
    """Where a listed task is. The search begins at the cut."""
    position = cut.sizes[BEFORE]
    step = -1 if cut.before[cut.tasks[number].lot].mark > number else 1
    position -= step < 0
    while listed(cut, position) != number:
        position += step
    return signed(position)


@noalloc_kernel
def total(cut: Cut) -> float:
    """The weight of all paths."""
    paths = 0.0
    for sequence in range(cut.first_vehicle):
        paths += cut.before[sequence].paths * cut.after[sequence].paths
    for sequence in range(cut.first_vehicle, len(cut.before)):
        paths += _across(cut, cut.before[sequence], cut.after[sequence])
    return paths


@inline
def _across(cut: Cut, before: Record, after: Record) -> float:
    """The weight of the paths that cross the cut on a carrier's arc."""
    return float(before.paths * cut.drives[before.mark, after.mark] * after.paths)


@inline
def added(cut: Cut, task: Record, lot_before: float, lot_after: float) -> float:
    """By how much a task at the cut would raise the total, if its lot's arc were not in that."""
    before, after = cut.before[task.carrier], cut.after[task.carrier]
    head = lot_before + before.paths * cut.drives[before.mark, task.origin]
    tail = lot_after * task.wait_weight + after.paths * cut.drives[task.target, after.mark]
    broken = _across(cut, before, after)
    if task.worker:
        first, second = cut.before[task.worker].paths, cut.after[task.worker].paths
        head, tail, broken = head + first, tail + second, broken + first * second
    return float(head * task.weight * tail - broken)
