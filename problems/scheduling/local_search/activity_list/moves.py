"""The neighbourhood of an activity list, with its machine choices.

A move has an *anchor*, the first position of the list that it changes, so that the schedule up to
there can be kept. Most moves reverse a critical arc: the anchor's operation gives way to one that
waits for it, and that a late part, the makespan or a broken pin waits for in turn.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Flags, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import random_below, uniform
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import record, signed

#: What is known of an operation in the current schedule.
NODE = record(
    key="f8",  # the list is kept sorted by this, which is about its setup's start
    position="i4",
    machine="i4",
    blocks="i4",  # a critical operation that waits for its machine or its resource, or -1
    root="i4",  # the last operation of a critical path through it, or -1 if it is not critical
)
#: A search for an operation to exchange with or to follow looks so many positions ahead.
REACH = 256
#: The chances of the kinds of move, each given that none before it was drawn.
EXCHANGE, JOIN_FAMILY, WHOLE_PART = 0.25, 0.15, 0.35
#: The chances that a shift keeps the other machines' sequences, and that it also changes a machine.
KEEP_SEQUENCES, REASSIGN = 0.75, 0.2


class Solution(NamedTuple):
    """The current activity list and choices, and a trial that differs from them by one move."""

    order: Indices
    choices: Choices
    trial_order: Indices
    trial_choices: Choices
    nodes: Array  # (operations,) of NODE
    marks: Counts  # for each operation and then each machine, and last the number of moves made
    queue: Indices  # (operations,)
    late: Flags  # for each part


def new_solution(data: SchedulingData, choices: Choices, order: Indices) -> Solution:
    count = len(order)
    marks = np.zeros(count + len(data.machines) + 1, np.int64)
    lists = order.copy(), choices.copy(), order.copy(), choices.copy()
    queue, late = np.zeros(count, np.int32), np.zeros(len(data.parts), bool)
    return Solution(*lists, np.zeros(count, NODE), marks, queue, late)


@noalloc_kernel
def propose(data: SchedulingData, solution: Solution, anchor: int, stream: Stream) -> int:
    """Make a random move in the trial. Returns the last position that it changes, or -1."""
    nodes, operation = solution.nodes, solution.order[anchor]
    entry = data.operations[operation]
    flexible = data.operations[operation + 1].first_alternative - entry.first_alternative > 1
    draw = uniform(stream)
    if flexible and draw < EXCHANGE:
        return _exchange_machines(data, solution, anchor, stream)
    draw = uniform(stream)
    if draw < JOIN_FAMILY and data.alternatives[entry.first_alternative].family:
        return _join_family(data, solution, anchor, stream)
    other = _rival(data, solution, anchor, stream)
    if other < 0:
        return -1
    position, draw = signed(nodes[other].position), uniform(stream)
    source, limit, distance, whole = position, anchor, len(nodes), uniform(stream) < KEEP_SEQUENCES
    if draw < WHOLE_PART:  # one of the two parts moves as a whole, as far as the other is away
        distance, whole = signed((position - anchor) * (1 + 2 * uniform(stream))), False
        if random_below(stream, 2):
            source, limit = anchor, len(nodes) - 1
        elif nodes[other].root >= 0:
            source = max(signed(nodes[nodes[other].root].position), position)
    elif random_below(stream, 2):
        source, limit = anchor, position
    last = _shift(data, solution, source, limit, distance, whole)
    if last >= 0 and uniform(stream) < REASSIGN:
        moved = position if source > anchor else anchor
        _reassign(data, solution, solution.order[moved], stream)
        last = max(last, moved)
    return last


@inline
def _rival(data: SchedulingData, solution: Solution, anchor: int, stream: Stream) -> int:
    """A later operation for the anchor's to change places with, or -1.

    It is one of its critical block, or else one of the next on its machine or its open route.
    """
    nodes, order = solution.nodes, solution.order
    operation = order[anchor]
    other = nodes[operation].blocks
    if other >= 0 and nodes[other].position > anchor and random_below(stream, 8):
        while nodes[other].blocks >= 0 and random_below(stream, 2):
            if nodes[nodes[other].blocks].position < nodes[other].position:
                break
            other = nodes[other].blocks
        return signed(other)
    entry, other = data.operations[operation], -1
    on_route = entry.free and random_below(stream, 2) == 0
    on_any = len(data.needs) > 0 and random_below(stream, 8) == 0
    for position in range(anchor + 1, min(anchor + 4 * REACH, len(order))):
        later = order[position]
        if on_route:
            matches = data.operations[later].part == entry.part
        else:
            matches = on_any or nodes[later].machine == nodes[operation].machine
        if matches:
            other = later
            if random_below(stream, 2):
                break
    return signed(other)


@noalloc_kernel
def _shift(
    data: SchedulingData, solution: Solution, source: int, limit: int, distance: int, whole: bool
) -> int:
    """Move an operation `distance` positions towards `limit`, but no further than past that one.

    Those that must stay on its side go along: by precedence, and with `whole` also by the sequences
    of the other machines. Returns the last position that changed, or -1 if none did.
    """
    order, marks, queue, count = solution.order, solution.marks, solution.queue, len(solution.order)
    marks[-1] += 1
    mark, step = marks[-1], 1 if limit > source else -1
    arcs = data.successors if step > 0 else data.predecessors
    own_machine, marks[order[source]] = solution.nodes[order[source]].machine, mark
    written, head, tail, last = source, 0, 0, -1
    for position in range(source, limit + step, step):
        operation = order[position]
        machine = solution.nodes[operation].machine
        if marks[operation] == mark or (whole and marks[count + machine] == mark):
            entry, following = data.operations[operation], data.operations[operation + 1]
            first = entry.first_successor if step > 0 else entry.first_predecessor
            for arc in range(
                first, following.first_successor if step > 0 else following.first_predecessor
            ):
                marks[arcs[arc].operation] = mark
            if machine != own_machine:
                marks[count + machine] = mark
            queue[tail] = position
            tail += 1
        else:
            solution.trial_order[written] = operation
            last = max(last, position, written) if written != position else last
            written += step
        while head < tail and (abs(position - queue[head]) >= distance or position == limit):
            solution.trial_order[written] = order[queue[head]]
            last = max(last, signed(queue[head]), written) if written != queue[head] else last
            written, head = written + step, head + 1
    return last


@inline
def _reassign(data: SchedulingData, solution: Solution, operation: int, stream: Stream) -> None:
    """Give an operation another of its machines, if it has one."""
    count = data.operations[operation + 1].first_alternative
    count -= data.operations[operation].first_alternative
    if count > 1:
        choice = solution.choices[operation] + 1 + random_below(stream, signed(count) - 1)
        solution.trial_choices[operation] = choice % count


@inline
def _choice_of(data: SchedulingData, operation: int, machine: int) -> int:
    """An operation's choice of this machine, or -1."""
    first = data.operations[operation].first_alternative
    for alternative in range(first, data.operations[operation + 1].first_alternative):
        if data.alternatives[alternative].machine == machine:
            return signed(alternative - first)
    return -1


@inline
def _exchange_machines(
    data: SchedulingData, solution: Solution, anchor: int, stream: Stream
) -> int:
    """Move the anchor's operation to another machine, and swap the next few of both, or all."""
    order, nodes = solution.order, solution.nodes
    operation = order[anchor]
    _reassign(data, solution, operation, stream)
    alternative = data.operations[operation].first_alternative + solution.trial_choices[operation]
    one, other = signed(nodes[operation].machine), signed(data.alternatives[alternative].machine)
    draw, last = random_below(stream, 4), anchor
    left = len(order) if draw == 0 else 0 if draw == 1 else 1 + random_below(stream, 3)
    for position in range(anchor + 1, len(order) if left else 0):
        later = order[position]
        machine = nodes[later].machine
        if machine == one or machine == other:
            choice = _choice_of(data, later, one + other - machine)
            if choice >= 0:
                solution.trial_choices[later], last, left = choice, position, left - 1
            if left == 0:
                break
    return last


@inline
def _join_family(data: SchedulingData, solution: Solution, anchor: int, stream: Stream) -> int:
    """Bring a later operation of the anchor's family to its machine, right before or after it."""
    order, operation = solution.order, solution.order[anchor]
    first, machine = data.operations[operation].first_alternative, solution.nodes[operation].machine
    family = data.alternatives[first + solution.choices[operation]].family
    for position in range(anchor + 1, min(anchor + REACH, len(order))):
        later = order[position]
        first = data.operations[later].first_alternative
        if data.alternatives[first + solution.choices[later]].family == family:
            choice = _choice_of(data, later, signed(machine))
            if choice >= 0 and random_below(stream, 3) == 0:
                solution.trial_choices[later] = choice
                limit = anchor + random_below(stream, 2)
                _shift(data, solution, position, limit, len(order), bool(np.bool_(False)))
                return position
    return -1
