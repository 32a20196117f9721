"""Moves that repair a schedule with few changes: they use its slack, or take a change back.

A move is drawn about an operation that is already changed or new, since that one may move for
free, or about one through which much lateness passes. Moves have the form of the activity list's.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.streams import exp, random_below, uniform
from problems.scheduling.local_search.activity_list.moves import (
    ENTRY,
    MAX_ENTRIES,
    NEXT,
    Move,
    alternative_on,
    chosen_alternative,
    entry_of,
    is_valid,
    job_neighbour,
    place_at,
    place_of,
    propose,
    put,
    take_slots,
)
from problems.scheduling.local_search.activity_list.solution import (
    Solution,
    find_critical,
    read_times,
    sort_by_time,
)
from problems.scheduling.model import NEW, SchedulingData
from problems.scheduling.open_time import advance
from problems.scheduling.records import signed
from problems.scheduling.schedule import Schedule
from problems.scheduling.timing import setup_after

#: An insertion compares at most so many alternatives.
MAX_COMPARED = 6
#: The shares of the moves that are about a changed or new operation, and about any at all. These
#: and the next were chosen on plant-178, overloaded-300 and a generated week of 300 orders.
LOOSE_SHARE, ANY_SHARE = 0.4, 0.05
#: Each as a share of the moves that are left: the activity list's own, those that take a change
#: back, and ejections. The rest are reinsertions.
LIST_SHARE, BACK_SHARE, EJECTION_SHARE = 0.45, 0.2, 0.35
#: The chances that a move begins a step earlier in the route, which doubles if that step is changed
#: or new, and that an insertion is late on purpose.
EARLIER_CHANCE, DELAY_CHANCE = 0.33, 0.3
#: The chances that an ejection is of the rest of a job, and that the two exchange their slots.
WHOLE_CHANCE, EXCHANGE_CHANCE = 0.4, 0.3


class Survey(NamedTuple):
    """What the moves need to know of a schedule, besides its `Solution`."""

    sequences: Indices  # the operations by machine, in their order
    first: Indices  # (machines + 2,) where each machine's begin
    is_changed: Flags
    chances: Floats  # (2, operations): summed up, of the changed and new, and by their lateness
    scratch: Indices  # (2, operations)


class Proposals(NamedTuple):
    entries: Array  # (moves, MAX_ENTRIES) of ENTRY
    sizes: Indices
    anchors: Indices  # the first position of the list that each affects


def new_survey(data: SchedulingData) -> Survey:
    count = len(data.operations) - 1
    sequences, first = np.zeros(count, np.int32), np.zeros(len(data.machines) + 2, np.int32)
    scratch = np.zeros((2, count), np.int32)
    return Survey(sequences, first, np.zeros(count, bool), np.zeros((2, count)), scratch)


def new_proposals(count: int) -> Proposals:
    return Proposals(np.zeros((count, MAX_ENTRIES), ENTRY), *np.zeros((2, count), np.int32))


@noalloc_kernel
def take_survey(
    data: SchedulingData,
    schedule: Schedule,
    solution: Solution,
    survey: Survey,
    move: Move,
    weights: Floats,
    prices: Floats,
) -> None:
    """Fill in the solution's nodes and the survey, from the schedule's times, parts and totals.

    `prices` has what each part's lateness costs per unit of time.
    """
    order, nodes, first = solution.order, solution.nodes, survey.first
    count = signed(len(order))
    read_times(data, schedule, solution)
    sort_by_time(data, solution, signed(0), count)
    find_critical(
        data, schedule, solution, weights, prices, count > 0, (signed(0), count), count, move.stream
    )
    for machine in range(len(first)):
        first[machine] = 0
    for operation in order:
        first[nodes[operation].machine + 2] += 1
    for machine in range(2, len(first)):
        first[machine] += first[machine - 1]
    for operation in order:
        survey.sequences[first[nodes[operation].machine + 1]] = operation
        first[nodes[operation].machine + 1] += 1
    for machine in range(len(data.machines)):
        _mark_changes(data, solution, survey, machine)
    _sum_chances(data, schedule, solution, survey, prices)


@inline
def _turn(data: SchedulingData, solution: Solution, operation: int) -> int:
    return signed(data.alternatives[chosen_alternative(data, solution, signed(operation))].turn)


@inline
def _mark_changes(data: SchedulingData, solution: Solution, survey: Survey, machine: int) -> None:
    """Mark all but the new operations and one longest subsequence of those in their turn."""
    ends, before, length = survey.scratch[0], survey.scratch[1], 0
    for operation in survey.sequences[survey.first[machine] : survey.first[machine + 1]]:
        turn, place = _turn(data, solution, operation), length
        survey.is_changed[operation] = turn != NEW
        if turn >= 0:
            while place > 0 and _turn(data, solution, ends[place - 1]) > turn:
                place -= 1
            ends[place], before[operation] = operation, ends[place - 1] if place else -1
            length = max(length, place + 1)
    operation = ends[length - 1] if length else -1
    while operation >= 0:
        survey.is_changed[operation], operation = False, before[operation]


@inline
def _is_loose(data: SchedulingData, solution: Solution, survey: Survey, operation: int) -> bool:
    """Whether moving it adds no change."""
    return bool(survey.is_changed[operation] or _turn(data, solution, operation) == NEW)


@inline
def _sum_chances(
    data: SchedulingData, schedule: Schedule, solution: Solution, survey: Survey, prices: Floats
) -> None:
    """An operation's lateness is the price of the parts whose critical paths pass through it."""
    loose, lateness, nodes = survey.chances[0], survey.chances[1], solution.nodes
    for operation in range(len(nodes)):
        price = prices[data.operations[operation].part] + 1e-9
        lateness[operation] = price * (nodes[operation].root == operation)
    for position in range(len(nodes) - 1, -1, -1):
        operation = solution.order[position]
        if schedule.times[operation].cause >= 0:
            lateness[schedule.times[operation].cause] += lateness[operation]
    loose_sum = lateness_sum = 0.0
    for operation in range(len(nodes)):
        if not data.operations[operation].pinned:
            if nodes[operation].machine < len(data.machines) - 1:
                loose_sum += _is_loose(data, solution, survey, operation)
            soft = nodes[operation].job_price + nodes[operation].machine_price
            lateness_sum += lateness[operation] + soft
        loose[operation], lateness[operation] = loose_sum, lateness_sum


@noalloc_kernel
def propose_all(
    data: SchedulingData, solution: Solution, survey: Survey, move: Move, proposals: Proposals
) -> None:
    """Make up a move for each row. One that fails a few times over has no entries."""
    move.window[0], move.window[1], stream = 0, len(solution.order), move.stream
    for row in range(len(proposals.sizes)):
        size = signed(0)
        for _ in range(8):
            chances = survey.chances[signed(uniform(stream) > LOOSE_SHARE)]
            operation = signed(random_below(stream, len(chances)))
            if chances[-1] > 0 and uniform(stream) > ANY_SHARE:
                operation = signed(np.searchsorted(chances, (1 - uniform(stream)) * chances[-1]))
            size = _propose(data, solution, survey, move, operation)
            if size:
                break
        proposals.sizes[row], anchor = size, signed(len(solution.order))
        for number in range(size):
            entry = proposals.entries[row, number] = move.entries[number]
            anchor = min(anchor, solution.nodes[entry.operation].position, signed(entry.place))
        proposals.anchors[row] = max(anchor, 0)


@inline
def _propose(
    data: SchedulingData, solution: Solution, survey: Survey, move: Move, operation: int
) -> int:
    stream, draw = move.stream, uniform(move.stream)
    if draw < LIST_SHARE:
        return propose(data, solution, move, signed(solution.nodes[operation].position))
    move.numbers[-1] = 0
    tolerance = data.typical_time * exp(4 * uniform(stream) - 3) * random_below(stream, 2)
    first = _earlier_step(data, solution, survey, move, operation)
    if survey.is_changed[operation] and uniform(stream) < BACK_SHARE:
        _take_back(data, solution, survey, move, operation)
    elif uniform(stream) < EJECTION_SHARE:
        _eject(data, solution, survey, move, first, tolerance)
    else:
        delay = _delay(data, move)
        time = solution.nodes[first].key + delay if delay else 0.0
        _insert(data, solution, survey, move, first, time, tolerance)
        _follow(data, solution, survey, move, first, tolerance, random_below(stream, 3) == 0)
    return signed(move.numbers[-1]) if is_valid(data, solution, move) else 0


@inline
def _earlier_step(
    data: SchedulingData, solution: Solution, survey: Survey, move: Move, operation: int
) -> int:
    """The operation itself, or by chance one before it in its job."""
    earlier = job_neighbour(data, operation, False)
    while earlier >= 0:
        chance = EARLIER_CHANCE * (1 + _is_loose(data, solution, survey, earlier))
        if uniform(move.stream) > chance:
            break
        operation, earlier = earlier, job_neighbour(data, earlier, False)
    return operation


@inline
def _take_back(
    data: SchedulingData, solution: Solution, survey: Survey, move: Move, operation: int
) -> None:
    """Return an operation to its machine and its turn, or all of its job's."""
    is_whole = random_below(move.stream, 3) == 0
    while job_neighbour(data, operation, False) >= 0 and is_whole:
        operation = job_neighbour(data, operation, False)
    while operation >= 0:
        if survey.is_changed[operation]:
            _return_to_turn(data, solution, survey, move, operation)
        operation = job_neighbour(data, operation, True) if is_whole else -1


@inline
def _return_to_turn(
    data: SchedulingData, solution: Solution, survey: Survey, move: Move, operation: int
) -> None:
    nodes, home = solution.nodes, signed(-1)
    first = data.operations[operation].first_alternative
    for alternative in range(first, data.operations[operation + 1].first_alternative):
        if data.alternatives[alternative].turn >= 0 and (home < 0 or random_below(move.stream, 2)):
            home = signed(alternative)
    if home < 0:
        return
    low, high, machine = -1.0, float(len(nodes)), data.alternatives[home].machine
    for other in survey.sequences[survey.first[machine] : survey.first[machine + 1]]:
        if not _is_loose(data, solution, survey, other):
            if _turn(data, solution, other) > data.alternatives[home].turn:
                high = float(nodes[other].position)
                break
            low = float(nodes[other].position)
    place, time = _arrival(data, solution, move, operation)
    place = max(min(place_at(solution, move, time), high - 0.5), low + 0.5, place + NEXT)
    put(solution, move, operation, home, place + data.alternatives[home].turn * 1e-9, time)


@inline
def _eject(
    data: SchedulingData,
    solution: Solution,
    survey: Survey,
    move: Move,
    operation: int,
    tolerance: float,
) -> None:
    """An operation takes the slot of another, which is inserted anew with the rest of its job.

    Or the rest of its job takes the slots of the rest of the other's.
    """
    nodes, stream = solution.nodes, move.stream
    is_whole = uniform(stream) < WHOLE_CHANCE
    after, ready = _arrival(data, solution, move, operation)
    first = signed(data.operations[operation].first_alternative)
    size = data.operations[operation + 1].first_alternative - first
    rival, alternative, least = signed(-1), signed(-1), np.inf
    for _ in range(1 + random_below(stream, 4)):  # a tournament for the fewest further changes
        drawn = signed(first + random_below(stream, size))
        machine = data.alternatives[drawn].machine
        time = ready + (max(nodes[operation].latest, ready) - ready) * uniform(stream) ** 2
        place = max(place_at(solution, move, time), after)
        index = _index_after(solution, survey, machine, place)
        if index < survey.first[machine + 1] and machine < len(data.machines) - 1:
            other = later = signed(survey.sequences[index])
            cost = uniform(stream)
            while later >= 0:
                cost += not _is_loose(data, solution, survey, later)
                later = job_neighbour(data, later, True)
            if cost < least and data.operations[other].part != data.operations[operation].part:
                rival, alternative, least = other, drawn, cost
    if rival < 0:
        return
    if is_whole:
        take_slots(data, solution, move, operation, rival)
    else:
        time = max(nodes[rival].key, ready)
        put(solution, move, operation, alternative, nodes[rival].position + NEXT, time)
        _follow(data, solution, survey, move, operation, tolerance, random_below(stream, 2) == 0)
    own = alternative_on(data, rival, signed(nodes[operation].machine))
    if own < 0 or uniform(stream) > EXCHANGE_CHANCE:
        time = nodes[rival].end + _delay(data, move)
        _insert(data, solution, survey, move, rival, time, tolerance)
    elif is_whole:
        take_slots(data, solution, move, rival, operation)
        return
    else:
        put(solution, move, rival, own, nodes[operation].position + NEXT, nodes[operation].key)
    _follow(data, solution, survey, move, rival, tolerance, random_below(stream, 4) == 0)


@inline
def _delay(data: SchedulingData, move: Move) -> float:
    """Mostly none, and else up to about 50 typical times."""
    is_delayed = uniform(move.stream) < DELAY_CHANCE
    return data.typical_time * exp(5 * uniform(move.stream) - 1) if is_delayed else 0.0


@noalloc_kernel
def _follow(
    data: SchedulingData,
    solution: Solution,
    survey: Survey,
    move: Move,
    operation: int,
    tolerance: float,
    pulls: bool,
) -> None:
    """Insert anew those after an operation in its job that are loose or would hold others up.

    If the move `pulls`, so are those that would wait long.
    """
    operation = job_neighbour(data, operation, True)
    while operation >= 0:
        node, (after, ready) = solution.nodes[operation], _arrival(data, solution, move, operation)
        stays = after < node.position and ready <= node.latest + tolerance
        stays &= not (pulls and ready + data.typical_time < node.key)
        if _is_loose(data, solution, survey, operation) or not stays:
            _insert(data, solution, survey, move, operation, 0.0, tolerance)
        operation = job_neighbour(data, operation, True)


@inline
def _arrival(
    data: SchedulingData, solution: Solution, move: Move, operation: int
) -> tuple[float, float]:
    """With the move so far: the last place of its predecessors, and about when it can begin."""
    entry = data.operations[operation]
    place, time = -1.0, data.parts[entry.part].release
    for arc in range(entry.first_predecessor, data.operations[operation + 1].first_predecessor):
        before = signed(data.predecessors[arc].operation)
        number, sent = entry_of(move, before), solution.nodes[before].end
        chosen = data.alternatives[chosen_alternative(data, solution, before)]
        if number >= 0:
            chosen = data.alternatives[move.entries[number].alternative]
            work, begin = chosen.setup + chosen.duration, move.entries[number].time
            sent = advance(data.calendars, move.cursors, chosen.calendar, begin, work) + chosen.wait
        place = max(place, place_of(solution, move, before))
        time = max(time, sent - (chosen.duration - chosen.batch_time))
    return place, time


@inline
def _index_after(solution: Solution, survey: Survey, machine: int, place: float) -> int:
    """The index in `sequences` of a machine's first operation after a place of the list."""
    low, high = signed(survey.first[machine]), signed(survey.first[machine + 1])
    while low < high:
        middle = (low + high) >> 1
        is_before = solution.nodes[survey.sequences[middle]].position <= place
        low, high = middle + 1 if is_before else low, high if is_before else middle
    return low


@noalloc_kernel
def _insert(
    data: SchedulingData,
    solution: Solution,
    survey: Survey,
    move: Move,
    operation: int,
    time: float,
    tolerance: float,
) -> None:
    """Put an operation where it ends first, of the slots that the slack behind them can absorb.

    The next operation on the machine may overrun its latest begin by the tolerance. Resources are
    left to the decoder.
    """
    if data.operations[operation].pinned:
        return
    nodes, calendars, cursors = solution.nodes, data.calendars, move.cursors
    after, ready = _arrival(data, solution, move, operation)
    ready, first = max(ready, time), signed(data.operations[operation].first_alternative)
    size = signed(data.operations[operation + 1].first_alternative - first)
    least, offset = np.inf, random_below(move.stream, size)
    soonest = max(place_at(solution, move, ready - data.typical_time), after)
    for number in range(min(size, 1 + random_below(move.stream, MAX_COMPARED))):
        alternative = signed(first + (offset + number) % size)
        chosen = data.alternatives[alternative]
        index, last = _index_after(solution, survey, chosen.machine, soonest), signed(-1)
        end_index = signed(survey.first[chosen.machine + 1])
        if chosen.machine == len(data.machines) - 1:
            end_index = index
        elif index > survey.first[chosen.machine]:
            last = signed(survey.sequences[index - 1])
        begin = ready if last < 0 or last == operation else max(ready, nodes[last].end)
        while begin + chosen.duration < least:
            following = signed(survey.sequences[index] if index < end_index else -1)
            index += 1
            if following == operation or (following >= 0 and entry_of(move, following) >= 0):
                continue
            limit = nodes[following].latest + tolerance if following >= 0 else np.inf
            if begin + chosen.duration <= limit:
                previous = len(data.alternatives) - 1
                if last >= 0:
                    previous = chosen_alternative(data, solution, last)
                setup = setup_after(data, signed(previous), chosen)
                start = advance(calendars, cursors, chosen.setup_calendar, begin, setup)
                end = advance(calendars, cursors, chosen.calendar, start, chosen.duration)
                if end <= limit:
                    high = nodes[following].position if following >= 0 else len(nodes)
                    low = nodes[last].position if last >= 0 else -1
                    place = min(place_at(solution, move, begin), high - 0.5)
                    if end < least:
                        place = max(place, low + 0.5, after + NEXT)
                        put(solution, move, operation, alternative, place, begin)
                        least = end
                    break
            wait = data.alternatives[chosen_alternative(data, solution, following)].wait
            begin, last = max(begin, nodes[following].end - wait), following
