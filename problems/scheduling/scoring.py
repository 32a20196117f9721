"""The decoder, which turns genomes into semi-active schedules and scores them.

A genome's permutation is a priority list. The decoder repeatedly takes the ready operation that is
first in the list, and appends it to its machine's sequence at its earliest start.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, kernel
from operators.jit.direct import direct
from operators.plans import Genomes
from problems.scheduling.data import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
    record,
    signed,
    unsigned,
)
from problems.scheduling.timing import (
    earliest_start,
    end_time,
    job_ready,
    machine_ready,
    transfer_lags,
)
from problems.shop.model import CAPACITY_TOLERANCE

#: The bucket sort's table. Record i has the fields of operation i and those of bucket i.
SORT_ENTRY = record(
    position="u4",  # the operation's position in the priority list
    bucket="u4",  # the greatest position of the operation and its ancestors
    size="u4",  # the number of operations in the bucket
    first="u4",  # the range of the topological order that the bucket has filled so far
    end="u4",
)
ARC = record(source="u4", target="u4")
#: `waiting` counts the unscheduled predecessors. Only dispatching uses it.
OPERATION_STATE = record(start="f8", alternative="u4", waiting="i4")
#: `free` is the end of the machine's last operation so far, and `last` is its alternative.
MACHINE_STATE = record(free="f8", load="f8", last="u4")
#: `start` and `alternative` are those of the part's last operation so far.
PART_STATE = record(completion="f8", start="f8", alternative="u4")


class PartialSchedule(NamedTuple):
    """A schedule that is being built by appending one operation at a time."""

    operations: Array  # (operations,) of OPERATION_STATE
    machines: Array  # (machines,) of MACHINE_STATE
    parts: Array  # (parts,) of PART_STATE


def decode(
    data: SchedulingData, genomes: Genomes, *, keep: bool
) -> tuple[Floats, Floats, Floats, Indices]:
    """Each genome's four objectives, violation, start times and topological order.

    The last two are filled in only if `keep` is set.
    """
    rows, count = genomes.order.shape
    values, violation = np.empty((rows, 4)), np.empty(rows)
    starts = np.empty((rows if keep else 0, count))
    orders = np.empty((rows if keep else 1, count), np.int32)
    choices, priorities = _writable(genomes.choices, np.int16), _writable(genomes.order, np.int32)
    _decode_direct(data, choices, priorities, values, violation, starts, orders)
    return values, violation, starts, orders


def sorted_by_start(data: SchedulingData, genomes: Genomes) -> Genomes:
    """Genomes of the same schedules, whose permutations list the operations by start time."""
    _, _, start, order = decode(data, genomes, keep=True)
    by_start = np.argsort(np.take_along_axis(start, order, 1), axis=1, kind="stable")
    return Genomes(genomes.choices.copy(), np.take_along_axis(order, by_start, 1))


def _writable(genes: Array, dtype: type) -> Array:
    """As `np.require` with "C" and "W", which takes longer than scoring a plan."""
    genes = np.ascontiguousarray(genes, dtype)
    return genes if genes.flags.writeable else genes.copy()


@kernel
def _decode_all(
    data: SchedulingData,
    choices: Choices,
    priority_lists: Indices,
    values: Floats,
    violation: Floats,
    starts: Floats,
    orders: Indices,
) -> None:
    """The kernel of `decode`. It fills in the last four arrays."""
    (rows, count), keep = priority_lists.shape, len(starts) > 0
    schedule = PartialSchedule(
        np.empty(count, OPERATION_STATE),
        np.empty(len(data.capacity), MACHINE_STATE),
        np.empty(len(data.due), PART_STATE),
    )
    entries, arcs = np.empty(count, SORT_ENTRY), np.empty(len(data.predecessors), ARC)
    _list_arcs(data, arcs)
    for row in range(rows):
        order = orders[row if keep else 0]
        _assign_buckets(arcs, priority_lists[row], entries)
        _sort_topologically(data, entries, order)
        if data.branched or len(data.setup_cells):
            forbidden_trips = _append_all(data, schedule, choices[row], order)
        else:  # the same call, which the compiler then specialises for the common case
            forbidden_trips = _append_all(data, schedule, choices[row], order)
        violation[row] = forbidden_trips + _evaluate(data, schedule, values[row])
        if keep:
            for operation in range(count):
                starts[row, operation] = schedule.operations[operation].start


_decode_direct = direct(_decode_all, trusted=1)


@inline
def _list_arcs(data: SchedulingData, arcs: Array) -> None:
    """List the precedence arcs so that each comes after all those that lead to its source."""
    operations, count = data.operations, 0
    for rank in range(len(operations) - 1):
        target = operations[rank].topological
        first, end = operations[target].first_predecessor, operations[target + 1].first_predecessor
        for arc in range(first, end):
            arcs[count].source, arcs[count].target = data.predecessors[arc], target
            count += 1


@inline
def _assign_buckets(arcs: Array, priority_list: Indices, entries: Array) -> None:
    """Give each operation its bucket, and each bucket its range of the topological order."""
    count = len(priority_list)
    for position in range(count):
        entry = entries[unsigned(priority_list[position])]
        entry.position = entry.bucket = position
        entries[position].size = 0
    for index in range(len(arcs)):
        entry = entries[arcs[index].target]
        entry.bucket = max(entry.bucket, entries[arcs[index].source].bucket)
    for operation in range(count):
        entries[entries[operation].bucket].size += 1
    end = 0
    for bucket in range(count):
        entries[bucket].first = entries[bucket].end = end
        end += entries[bucket].size


@inline
def _sort_topologically(data: SchedulingData, entries: Array, order: Indices) -> None:
    """Write the order that always takes the ready operation that is first in the priority list.

    A bucket sort gives it without the unpredictable branches of a heap of ready operations.
    """
    for rank in range(len(order)):
        operation = data.operations[rank].topological
        bucket = entries[entries[operation].bucket]
        end = bucket.end
        order[end], bucket.end = operation, end + 1
        if (end > bucket.first + 1) & (data.branched | data.operations[operation].free):
            _insert_by_priority(data, entries, order, signed(end))


@inline
def _insert_by_priority(data: SchedulingData, entries: Array, order: Indices, last: int) -> None:
    """Move `order[last]` before the first one of lower priority that follows its predecessors."""
    operation, target, index = unsigned(order[last]), last, last - 1
    while not must_precede(data, unsigned(order[index]), operation):
        target = index if entries[order[index]].position > entries[operation].position else target
        index -= 1
    for index in range(last, target, -1):
        order[index] = order[index - 1]
    order[target] = operation


@inline
def must_precede(data: SchedulingData, earlier: int, later: int) -> bool:
    """Whether a precedence arc leads directly from one operation to another."""
    operations = data.operations
    for arc in range(operations[earlier].first_successor, operations[earlier + 1].first_successor):
        if data.successors[arc] == later:
            return True
    return False


@inline
def _append_all(
    data: SchedulingData, schedule: PartialSchedule, choices: Choices, order: Indices
) -> int:
    """Schedule the operations in a topological order. Returns the number of forbidden trips."""
    clear(data, schedule)
    forbidden_trips = 0
    for rank in range(len(order)):
        operation = unsigned(order[rank])
        alternative = unsigned(data.operations[operation].first_alternative + choices[operation])
        start, _, forbidden = start_if_appended(data, schedule, operation, alternative)
        append(data, schedule, operation, alternative, start)
        forbidden_trips += forbidden
    return forbidden_trips


@inline
def clear(data: SchedulingData, schedule: PartialSchedule) -> None:
    """Empty a schedule. A part starts with a dummy operation at minus infinity."""
    machines, parts, none = schedule.machines, schedule.parts, len(data.alternatives) - 1
    for machine in range(len(machines)):
        machines[machine].free = machines[machine].load = 0.0
        machines[machine].last = none
    for part in range(len(parts)):
        parts[part].completion, parts[part].start, parts[part].alternative = 0.0, -np.inf, none


@inline
def start_if_appended(
    data: SchedulingData, schedule: PartialSchedule, operation: int, alternative: int
) -> tuple[float, float, int]:
    """The start, setup time and number of forbidden trips if this alternative came next."""
    entry, machine = (
        data.operations[operation],
        schedule.machines[data.alternatives[alternative].machine],
    )
    if not data.branched:
        part = schedule.parts[entry.part]
        arrival, steady, penalty = transfer_lags(data, part.alternative, alternative)
        inflow = part.start, arrival, steady
        start, setup = earliest_start(data, machine.last, alternative, machine.free, inflow)
        return start, setup, signed((penalty > 0) & (part.start >= 0))
    start, setup = machine_ready(data, machine.last, alternative, machine.free)
    forbidden_trips = 0
    for arc in range(entry.first_predecessor, data.operations[operation + 1].first_predecessor):
        predecessor = schedule.operations[data.predecessors[arc]]
        arrival, steady, penalty = transfer_lags(data, predecessor.alternative, alternative)
        start = max(start, predecessor.start + job_ready(data, arrival, steady, setup))
        forbidden_trips += penalty > 0
    return start, setup, forbidden_trips


@inline
def append(
    data: SchedulingData, schedule: PartialSchedule, operation: int, alternative: int, start: float
) -> None:
    """Add an operation to the end of its machine's sequence and of its part's route."""
    chosen, state = data.alternatives[alternative], schedule.operations[operation]
    machine, part = (
        schedule.machines[chosen.machine],
        schedule.parts[data.operations[operation].part],
    )
    end = end_time(data, alternative, start)
    state.start, state.alternative = start, alternative
    machine.free, machine.last, machine.load = end, alternative, machine.load + chosen.duration
    part.completion, part.start, part.alternative = max(part.completion, end), start, alternative


@inline
def _evaluate(data: SchedulingData, schedule: PartialSchedule, values: Floats) -> float:
    """Write the four objectives of a complete schedule, and return the sum of its overloads."""
    machines, parts = schedule.machines, schedule.parts
    makespan = tardiness = total = greatest = excess = 0.0
    for part in range(len(parts)):
        makespan = max(makespan, parts[part].completion)
        tardiness += max(parts[part].completion - data.due[part], 0.0)
    for machine in range(len(machines)):
        total += machines[machine].load
        greatest = max(greatest, machines[machine].load)
        excess += overload(data, machine, machines[machine].load)
    values[MAKESPAN], values[TARDINESS] = makespan, tardiness
    values[TOTAL_WORKLOAD], values[MAX_WORKLOAD] = total, greatest
    return excess


@inline
def overload(data: SchedulingData, machine: int, load: float) -> float:
    """A load's excess as a share of the machine's capacity, or 0 if it fits."""
    capacity = data.capacity[machine]
    return (load - capacity) / capacity if load - capacity > capacity * CAPACITY_TOLERANCE else 0.0
