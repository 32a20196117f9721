"""The neighbourhood of an activity list with its machine choices.

A move gives some operations a new *place* in the list, and perhaps another alternative. A place is
a fraction between two positions, so that all other operations keep theirs. The list is in order of
time, and an operation that moves takes along those of its job that would be left on the wrong side.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import exp, random_below, uniform
from problems.scheduling.local_search.activity_list.solution import Solution
from problems.scheduling.model import SchedulingData
from problems.scheduling.open_time import advance
from problems.scheduling.records import record, signed

#: An operation at its new place, where it begins at about this time, in some of the lanes.
ENTRY = record(place="f8", time="f8", operation="i4", alternative="i4", lanes="i8")
#: The most operations that one move changes.
MAX_ENTRIES = 96
#: The distance between two places that follow each other.
NEXT = 1 / 1024
#: The kinds of move, and how often each is drawn. Chosen on overloaded-60 and 300, plant-178 and
#: week-600, where half or twice as often changes the result by less than 2 %.
POSTPONE, ADVANCE, EXCHANGE, REASSIGN, SWAP_QUEUES, GIVE_WAY = range(6)
DELAY_PART, ADVANCE_PART, EXCHANGE_PARTS, JOIN_FAMILY = range(6, 10)
_SUMMED_CHANCES = np.cumsum([12, 9, 10, 7, 14, 11, 3, 10, 18, 6]) / 100


class Move(NamedTuple):
    """The move that is being made up. It keeps within the positions `window[0]` to `window[1]`."""

    entries: Array  # (MAX_ENTRIES + 1,) of ENTRY
    numbers: (
        Indices  # (operations + 1,): each one's entry, if that is its own; and last their number
    )
    window: Indices
    cursors: Array  # of CURSOR
    stream: Stream


def new_move(data: SchedulingData, cursors: Array, stream: Stream) -> Move:
    numbers, window = np.zeros(len(data.operations), np.int32), np.zeros(2, np.int32)
    return Move(np.zeros(MAX_ENTRIES + 1, ENTRY), numbers, window, cursors, stream)


@noalloc_kernel
def propose(data: SchedulingData, solution: Solution, move: Move, position: int) -> int:
    """Make up a random move about the operation at a position. Returns its entries, or 0."""
    move.numbers[-1], stream, nodes = 0, move.stream, solution.nodes
    operation = signed(solution.order[position])
    node, draw, kind = nodes[operation], uniform(stream), 0
    while draw > _SUMMED_CHANCES[kind]:
        kind += 1
    elsewhere = _other_alternative(data, solution, operation, stream)
    machine, own = signed(data.alternatives[elsewhere].machine), signed(node.machine)
    if kind in (EXCHANGE, REASSIGN, SWAP_QUEUES) and machine == own:
        return 0
    if kind == REASSIGN:
        put(solution, move, operation, elsewhere, position + NEXT, node.key)
    elif kind == SWAP_QUEUES:
        _swap_queues(data, solution, move, position, own, machine)
    elif kind == DELAY_PART:
        time = node.key + data.typical_time * exp(4 * uniform(stream) - 1)
        _shift(data, solution, move, operation, -1, place_at(solution, move, time), time, False)
    elif kind == ADVANCE_PART:
        _advance_part(data, solution, move, position)
    else:
        machine = machine if kind == EXCHANGE or random_below(stream, 2) else own
        rival = _rival(data, solution, move, position, machine, kind)
        if rival < 0:
            return 0
        if kind == EXCHANGE_PARTS:
            take_slots(data, solution, move, operation, rival)
            take_slots(data, solution, move, rival, operation)
        else:
            _pass(data, solution, move, operation, rival, kind)
    return signed(move.numbers[-1]) if is_valid(data, solution, move) else 0


@inline
def _rival(
    data: SchedulingData, solution: Solution, move: Move, position: int, machine: int, kind: int
) -> int:
    """A later operation for the one at a position to change places with, or -1.

    Usually it is one of the next on a machine. To give way, it is one that waits for this one, or
    one of the next on its open route or with its resource.
    """
    order, nodes, stream = solution.order, solution.nodes, move.stream
    operation, rival = signed(order[position]), signed(-1)
    if kind == GIVE_WAY and random_below(stream, 4):
        later = operation
        while nodes[later].blocks >= 0 and (rival < 0 or random_below(stream, 2)):
            if not nodes[later].position < nodes[nodes[later].blocks].position < move.window[1]:
                break
            later = rival = signed(nodes[later].blocks)
        if rival >= 0:
            return rival
    entry, own = (
        data.operations[operation],
        data.alternatives[chosen_alternative(data, solution, operation)],
    )
    resource = data.needs[own.end_need - 1] if own.end_need > own.first_need else -1
    if (kind == GIVE_WAY and resource < 0 and not entry.free) or (
        kind == JOIN_FAMILY and not own.family
    ):
        return -1
    for later_position in range(position + 1, move.window[1]):
        later = signed(order[later_position])
        matches = nodes[later].machine == machine
        if kind == GIVE_WAY or (kind == JOIN_FAMILY and matches):
            other = data.alternatives[chosen_alternative(data, solution, later)]
            if kind == JOIN_FAMILY:
                matches = other.family == own.family
            elif entry.free:
                matches = data.operations[later].part == entry.part
            else:
                matches = (
                    other.end_need > other.first_need and data.needs[other.end_need - 1] == resource
                )
        if matches:
            rival = later
            if random_below(stream, 4) >= (3 if kind == EXCHANGE_PARTS else 2):
                break
    return rival


@inline
def _pass(
    data: SchedulingData, solution: Solution, move: Move, operation: int, rival: int, kind: int
) -> None:
    """The rival comes before the operation, or that goes behind the rival, or both."""
    one, other = solution.nodes[operation], solution.nodes[rival]
    first = second = -1
    if kind == GIVE_WAY:
        kind = ADVANCE if random_below(move.stream, 2) else POSTPONE
    else:
        first = alternative_on(data, operation, other.machine)
        second = alternative_on(data, rival, one.machine)
        if second < 0 and kind != POSTPONE:
            return
    if kind == JOIN_FAMILY:
        _shift(data, solution, move, rival, second, one.position + 0.3, one.end, False)
    elif kind != POSTPONE:
        _shift(data, solution, move, rival, second, one.position - 0.3, one.key, False)
    if kind in (POSTPONE, EXCHANGE):
        time = other.end if kind == POSTPONE else other.key
        if kind == POSTPONE and one.machine == other.machine:
            time = max(time - (one.end - one.key), one.key)
        _shift(data, solution, move, operation, first, other.position + 0.3, time, False)


@inline
def _swap_queues(
    data: SchedulingData, solution: Solution, move: Move, first: int, one: int, other: int
) -> None:
    """From a position on, the next few operations of two machines change sides, or all do."""
    left = 2 + random_below(move.stream, 4) if random_below(move.stream, 3) else MAX_ENTRIES
    for position in range(first, move.window[1]):
        operation = signed(solution.order[position])
        node = solution.nodes[operation]
        if node.machine == one or node.machine == other:
            alternative = alternative_on(data, operation, one + other - node.machine)
            if alternative >= 0:
                put(solution, move, operation, alternative, position + NEXT, node.key)
                left -= 1
            if left == 0:
                return


@inline
def _advance_part(data: SchedulingData, solution: Solution, move: Move, position: int) -> None:
    """What is left of a later part begins at this position. Often that part waits for this one."""
    nodes, order = solution.nodes, solution.order
    node, reach = nodes[order[position]], move.window[1] - position
    operation = signed(order[position + int(reach * uniform(move.stream) ** 2)])
    if node.root >= 0 and random_below(move.stream, 2):
        operation = signed(node.root)
    earlier = job_neighbour(data, operation, False)
    while earlier >= 0 and nodes[earlier].position >= position:
        operation, earlier = earlier, job_neighbour(data, earlier, False)
    ready = (
        nodes[earlier].end if earlier >= 0 else data.parts[data.operations[operation].part].release
    )
    time = max(node.key, ready)
    if time < nodes[operation].key:
        place = max(place_at(solution, move, time), position - 0.3)
        _shift(data, solution, move, operation, -1, place, time, True)


@noalloc_kernel
def take_slots(
    data: SchedulingData, solution: Solution, move: Move, operation: int, model: int
) -> None:
    """The rest of one job takes the places and machines of the rest of another, where it can."""
    nodes, place, time = solution.nodes, -1.0, solution.nodes[model].key
    while operation >= 0:
        slot = model
        while slot >= 0 and alternative_on(data, operation, nodes[slot].machine) < 0:
            slot = job_neighbour(data, slot, True)
        if slot >= 0:
            alternative = alternative_on(data, operation, nodes[slot].machine)
            time, model = nodes[slot].key, job_neighbour(data, slot, True)
            place = max(nodes[slot].position + NEXT, place + NEXT)
        else:
            place = max(place_at(solution, move, time), place + NEXT)
            alternative = chosen_alternative(data, solution, operation)
        put(solution, move, operation, alternative, place, time)
        time = _sent(data, move, alternative, time)
        operation = job_neighbour(data, operation, True)


@noalloc_kernel
def _shift(
    data: SchedulingData,
    solution: Solution,
    move: Move,
    operation: int,
    alternative: int,
    place: float,
    time: float,
    pulls: bool,
) -> None:
    """Move an operation, which keeps its alternative if that is given as -1.

    Its job predecessors move up to stay before it. Its job successors move back as far as they
    would have to wait for it, and if it `pulls` they also follow it forwards.
    """
    nodes, operations, next_entry = solution.nodes, data.operations, signed(move.numbers[-1])
    if alternative < 0:
        alternative = chosen_alternative(data, solution, operation)
    put(solution, move, operation, alternative, place, time)
    while next_entry < move.numbers[-1] < MAX_ENTRIES:
        moved = move.entries[next_entry]
        entry, following = operations[moved.operation], operations[moved.operation + 1]
        next_entry += 1
        for arc in range(entry.first_predecessor, following.first_predecessor):
            before = signed(data.predecessors[arc].operation)
            if place_of(solution, move, before) > moved.place:
                time = min(moved.time - (nodes[before].end - nodes[before].key), nodes[before].key)
                place = min(place_at(solution, move, time), moved.place - NEXT)
                put(solution, move, before, chosen_alternative(data, solution, before), place, time)
        time = _sent(data, move, signed(moved.alternative), moved.time)
        for arc in range(entry.first_successor, following.first_successor):
            after = signed(data.successors[arc].operation)
            is_early = nodes[after].key + data.typical_time / 2 < time or pulls
            is_early &= not operations[after].pinned and entry_of(move, after) < 0
            if is_early or place_of(solution, move, after) < moved.place:
                place = max(place_at(solution, move, time), moved.place + NEXT)
                put(solution, move, after, chosen_alternative(data, solution, after), place, time)


@inline
def is_valid(data: SchedulingData, solution: Solution, move: Move) -> bool:
    """Whether the move keeps within its window, moves no pin, and leaves an activity list."""
    if move.numbers[-1] > MAX_ENTRIES:
        return False
    first, end = move.window[0], move.window[1]
    for moved in move.entries[: move.numbers[-1]]:
        entry, following = data.operations[moved.operation], data.operations[moved.operation + 1]
        position = solution.nodes[moved.operation].position
        if entry.pinned or not (first <= position < end and first - 1 < moved.place < end):
            return False
        for arc in range(entry.first_predecessor, following.first_predecessor):
            if place_of(solution, move, signed(data.predecessors[arc].operation)) >= moved.place:
                return False
        for arc in range(entry.first_successor, following.first_successor):
            if place_of(solution, move, signed(data.successors[arc].operation)) <= moved.place:
                return False
    return True


@inline
def put(
    solution: Solution, move: Move, operation: int, alternative: int, place: float, time: float
) -> None:
    """Give an operation its entry. Beyond the most entries, the last is written again and again."""
    number = entry_of(move, operation)
    if number < 0:
        number = move.numbers[operation] = min(move.numbers[-1], MAX_ENTRIES)
        move.numbers[-1] = number + 1
    entry = move.entries[number]
    entry.operation, entry.alternative, entry.place, entry.time = (
        operation,
        alternative,
        place,
        time,
    )


@inline
def entry_of(move: Move, operation: int) -> int:
    number = signed(move.numbers[operation])
    return (
        number if number < move.numbers[-1] and move.entries[number].operation == operation else -1
    )


@inline
def place_of(solution: Solution, move: Move, operation: int) -> float:
    number = entry_of(move, operation)
    return float(solution.nodes[operation].position if number < 0 else move.entries[number].place)


@inline
def place_at(solution: Solution, move: Move, time: float) -> float:
    """The place in the window before the first operation that begins at this time or later."""
    low, high = signed(move.window[0]), signed(move.window[1])
    while low < high:
        middle = (low + high) >> 1
        is_before = solution.nodes[solution.order[middle]].key < time
        low, high = middle + 1 if is_before else low, high if is_before else middle
    return float(low - 0.5)


@inline
def _sent(data: SchedulingData, move: Move, alternative: int, begin: float) -> float:
    """About when the first batch of an alternative that begins at this time can go on."""
    chosen = data.alternatives[alternative]
    work = chosen.setup + chosen.batch_time
    return (
        advance(data.calendars, move.cursors, chosen.calendar, max(begin, 0.0), work) + chosen.wait
    )


@inline
def chosen_alternative(data: SchedulingData, solution: Solution, operation: int) -> int:
    return signed(data.operations[operation].first_alternative + solution.choices[operation])


@inline
def _other_alternative(
    data: SchedulingData, solution: Solution, operation: int, stream: Stream
) -> int:
    """A random other alternative of an operation, or else its only one."""
    first = signed(data.operations[operation].first_alternative)
    others = data.operations[operation + 1].first_alternative - first - 1
    choice = random_below(stream, others)
    return signed(first + choice + (others > 0 and choice >= solution.choices[operation]))


@inline
def alternative_on(data: SchedulingData, operation: int, machine: int) -> int:
    """An operation's alternative on this machine, or -1."""
    first = data.operations[operation].first_alternative
    for alternative in range(first, data.operations[operation + 1].first_alternative):
        if data.alternatives[alternative].machine == machine:
            return signed(alternative)
    return -1


@inline
def job_neighbour(data: SchedulingData, operation: int, later: bool) -> int:
    """An operation's first successor or predecessor, if that is of the same part, or else -1."""
    entry, following = data.operations[operation], data.operations[operation + 1]
    first = entry.first_successor if later else entry.first_predecessor
    if first == (following.first_successor if later else following.first_predecessor):
        return -1
    neighbour = (data.successors if later else data.predecessors)[first].operation
    return signed(neighbour) if data.operations[neighbour].part == entry.part else -1
