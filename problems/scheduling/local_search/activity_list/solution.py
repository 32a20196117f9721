"""The annealing's current schedule, and what the moves need to know of it.

That is its order in time, its critical arcs, and what a delay of each operation would cost.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import random_below
from problems.scheduling.model import LEAD_TIME, MAKESPAN, VIOLATION, SchedulingData
from problems.scheduling.open_time import just_before, latest_start
from problems.scheduling.records import record
from problems.scheduling.schedule import Schedule
from problems.scheduling.timing import setup_after

#: Slack counts up to so many typical times, so that a far due date costs nothing.
MOST_SLACK = 100

NODE = record(
    key="f8",  # the list is kept sorted by this, which is about its setup's start
    end="f8",  # after its wait
    machine_price="f8",  # what it costs per unit of time if its machine is free later
    job_price="f8",  # the same for its arrival
    latest="f8",  # the last begin from which no part gets later than it is, or than it is due
    position="i4",
    machine="i4",
    blocks="i4",  # a critical operation that waits for its machine or its resource, or -1
    root="i4",  # the last operation of a critical path through it, or -1 if it is not critical
)


class Solution(NamedTuple):
    order: Indices  # an activity list
    choices: Choices
    nodes: Array  # (operations,) of NODE
    last_keys: Floats  # room for a number for each machine, and then for each part


def new_solution(data: SchedulingData, choices: Choices, order: Indices) -> Solution:
    room = np.zeros(len(data.machines) + len(data.parts))
    return Solution(order.copy(), choices.copy(), np.zeros(len(order), NODE), room)


@noalloc_kernel
def sort_by_time(data: SchedulingData, solution: Solution, first: int, end: int) -> None:
    """Sort a range of the list, whose nodes have their machines and as keys their begins.

    No key stays below that of an operation which must come before it. The list is nearly sorted,
    so an insertion sort is the quickest.
    """
    order, nodes, last_keys = solution.order, solution.nodes, solution.last_keys
    outside = len(data.machines) - 1
    for machine in range(outside + 1):
        last_keys[machine] = 0.0
    for position in range(first, end):
        last_keys[outside + 1 + data.operations[order[position]].part] = 0.0
    for position in range(first, end):
        operation = order[position]
        entry, node = data.operations[operation], nodes[operation]
        key = 0.0 if entry.running else node.key
        for arc in range(entry.first_predecessor, data.operations[operation + 1].first_predecessor):
            key = max(key, nodes[data.predecessors[arc].operation].key)
        if entry.free:
            key = last_keys[outside + 1 + entry.part] = max(
                key, last_keys[outside + 1 + entry.part]
            )
        if node.machine != outside and not entry.pinned:
            key = last_keys[node.machine] = max(key, last_keys[node.machine])
        node.key, place = key, position
        while place > first and nodes[order[place - 1]].key > key:
            order[place] = order[place - 1]
            nodes[order[place]].position, place = place, place - 1
        order[place], node.position = operation, place


@inline
def read_times(data: SchedulingData, schedule: Schedule, solution: Solution) -> None:
    """Write the nodes of a decoded solution, with none of them critical yet."""
    for position, operation in enumerate(solution.order):
        node, times = solution.nodes[operation], schedule.times[operation]
        chosen = data.alternatives[times.alternative]
        node.key, node.end, node.position = times.setup_start, times.end + chosen.wait, position
        node.machine, node.blocks, node.root, node.job_price = chosen.machine, -1, -1, 0.0
        node.latest = np.inf


@noalloc_kernel
def find_critical(
    data: SchedulingData,
    schedule: Schedule,
    solution: Solution,
    weights: Floats,
    lateness_prices: Floats,
    has_prices: bool,
    window: tuple[int, int],
    end: int,
    stream: Stream,
) -> None:
    """Mark the critical operations from a window's first position up to the position `end`.

    `lateness_prices` has what each part's lateness costs per unit of open time. The nodes' prices
    and latest begins are written only for a search that `has_prices`. What follows the window has
    no slack, since another island may be using that.
    """
    order, nodes, times = solution.order, solution.nodes, schedule.times
    is_feasible = schedule.totals[VIOLATION] == 0
    for number in range(len(data.parts)):
        part, given = schedule.parts[number], data.parts[number]
        price = weights[LEAD_TIME] + weights[MAKESPAN] * (part.finish == schedule.totals[MAKESPAN])
        if is_feasible and price + lateness_prices[number] * (just_before(part.finish) > given.due):
            nodes[part.finisher].root = part.finisher
        share = _soft_step((part.finish - given.due) / data.typical_time)
        nodes[part.finisher].job_price = price + lateness_prices[number] * share
        if lateness_prices[number]:
            nodes[part.finisher].latest = times[part.finisher].end + max(given.due - part.finish, 0)
    for operation in data.pins:
        if times[operation].broken:
            nodes[operation].root = operation
    for position in range(end - 1, window[0] - 1, -1):
        operation = order[position]
        if has_prices:
            is_fixed = position >= window[1] or data.operations[operation].pinned
            _pass_price_back(data, schedule, nodes, operation, is_fixed)
        own, root = times[operation], nodes[operation].root
        if root < 0 or own.cause < 0:
            continue
        cause = nodes[own.cause]
        if cause.root < 0 or random_below(stream, 2):
            cause.root = root
        is_blocked = own.cause != own.feeder or data.operations[operation].free
        if is_blocked and (cause.blocks < 0 or random_below(stream, 2)):
            cause.blocks = operation


@inline
def _pass_price_back(
    data: SchedulingData, schedule: Schedule, nodes: Array, operation: int, is_fixed: bool
) -> None:
    """Split a price between its machine predecessor and its feeder, and limit their ends.

    Until its turn, a node's `job_price` holds its whole price, and `latest` its latest end. The
    later of the two predecessors gets the greater share.
    """
    node, own = nodes[operation], schedule.times[operation]
    previous = data.alternatives[own.previous].operation
    free = schedule.times[previous].end if previous < len(nodes) else -np.inf
    release = data.parts[data.operations[operation].part].release
    arrival = nodes[own.feeder].end if own.feeder >= 0 else release
    node.machine_price = node.job_price * _soft_step((free - arrival) / data.typical_time)
    node.job_price -= node.machine_price
    chosen, calendars, cursors = (
        data.alternatives[own.alternative],
        data.calendars,
        schedule.cursors,
    )
    end = min(node.latest, own.end + MOST_SLACK * data.typical_time)
    start = latest_start(calendars, cursors, chosen.calendar, own.start, end, chosen.duration)
    setup = setup_after(data, own.previous, chosen)
    node.latest = latest_start(
        calendars, cursors, chosen.setup_calendar, own.setup_start, start, setup
    )
    if is_fixed:
        node.latest = own.setup_start
    if previous < len(nodes) and nodes[previous].position < node.position:
        nodes[previous].job_price += node.machine_price
        nodes[previous].latest = min(nodes[previous].latest, node.latest)
    if own.feeder >= 0:
        feeder = nodes[own.feeder]
        feeder.job_price += node.job_price
        slack = max(node.latest - feeder.end, 0.0)
        feeder.latest = min(feeder.latest, schedule.times[own.feeder].end + slack)


@inline
def _soft_step(distance: float) -> float:
    """It rises from 0 to 1 while the distance goes from -2 to 2."""
    return min(max(0.5 + 0.25 * distance, 0.0), 1.0)
