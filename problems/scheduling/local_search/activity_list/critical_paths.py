"""What the moves need to know of the current schedule: its order in time, and its critical arcs."""

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import random_below
from problems.scheduling.local_search.activity_list.moves import Solution
from problems.scheduling.model import (
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    TARDINESS,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.schedule import Schedule


@noalloc_kernel
def describe(
    data: SchedulingData, schedule: Schedule, solution: Solution, weights: Floats, stream: Stream
) -> int:
    """Write a whole schedule's nodes and late parts. Returns its number of critical arcs."""
    order, nodes = solution.order, solution.nodes
    _reset_nodes(data, schedule.times, order, nodes)
    feasible = schedule.totals[VIOLATION] == 0
    lateness_counts = feasible and weights[TARDINESS] + weights[LATE_PARTS] > 0
    for number in range(len(data.parts)):
        part = schedule.parts[number]
        late = solution.late[number] = lateness_counts and part.finish > data.parts[number].due
        last = part.finish == schedule.totals[MAKESPAN] and weights[MAKESPAN] > 0
        if late or (feasible and (last or weights[LEAD_TIME] > 0)):
            nodes[part.finisher].root = part.finisher
    for operation in data.pins:
        if schedule.times[operation].broken:
            nodes[operation].root = operation
    critical = 0
    for position in range(len(order) - 1, -1, -1):
        operation = order[position]
        times, root = schedule.times[operation], nodes[operation].root
        if root < 0 or times.cause < 0:
            continue
        cause = nodes[times.cause]
        if cause.root < 0 or random_below(stream, 2):
            cause.root = root
        if times.cause != times.feeder or data.operations[operation].free:
            critical += cause.blocks < 0
            if cause.blocks < 0 or random_below(stream, 2):
                cause.blocks = operation
    return critical


@inline
def sort_by_time(order: Indices, nodes: Array) -> None:
    """An insertion sort of the list by its nodes' keys, as it is nearly sorted."""
    for position in range(1, len(order)):
        operation, place = order[position], position
        while place and nodes[order[place - 1]].key > nodes[operation].key:
            order[place] = order[place - 1]
            place -= 1
        order[place] = operation


@inline
def _reset_nodes(data: SchedulingData, times: Array, order: Indices, nodes: Array) -> None:
    """No key is below that of an operation which must stay before it."""
    for position in range(len(order)):
        operation = order[position]
        entry, own, node = data.operations[operation], times[operation], nodes[operation]
        key, end = own.setup_start, data.operations[operation + 1].first_predecessor
        for arc in range(entry.first_predecessor, end):
            key = max(key, nodes[data.predecessors[arc].operation].key)
        # A detached setup may begin before those of earlier operations, and so may work under way.
        previous = data.alternatives[own.previous].operation
        if previous < len(order) and not data.operations[previous].pinned:
            key = max(key, nodes[previous].key)
        if own.feeder >= 0:
            key = max(key, nodes[own.feeder].key)
        node.key, node.position, node.blocks, node.root = key, position, -1, -1
        node.machine = data.alternatives[own.alternative].machine
