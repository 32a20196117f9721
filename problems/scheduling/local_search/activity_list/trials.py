"""Scores 15 moves in one pass over the list, each in a lane. Lane 0 keeps the current schedule.

A move alone often only shifts a delay onto one machine's queue. So for a while after it, an
operation that has to wait longer than it did takes the machine on which it now ends first.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline, noalloc_kernel
from operators.jit.lanes import (
    Lanes,
    broadcast,
    equal,
    first_lane,
    load,
    maximum,
    minimum,
    prefetch,
    rows_of_lanes,
    select,
    store,
)
from operators.jit.simd import FULL_MASK, SIMD_WIDTH
from problems.scheduling.local_search.activity_list.lane_calendars import ROUNDING, open_time
from problems.scheduling.local_search.activity_list.lane_timing import (
    ALTERNATIVE,
    BEGIN,
    FIRST_TURN,
    FREE,
    LOAD,
    OPERATION_ROWS,
    PREVIOUS,
    SUPPLIED,
    TURNS,
    LaneSchedules,
    leaves_turn,
    new_lane_schedules,
    operation_rows,
    place,
    setups,
)
from problems.scheduling.local_search.activity_list.moves import ENTRY, MAX_ENTRIES, Move
from problems.scheduling.local_search.activity_list.solution import Solution
from problems.scheduling.model import (
    CHANGES,
    ELSEWHERE,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.open_time import advance
from problems.scheduling.records import Record, signed, unsigned

#: The rows of a pass's results, and one of room.
ENERGY, BREACHES, SCRATCH = range(3)
#: A repair compares at most so many alternatives.
MAX_COMPARED = 16
#: Lane 1 is not repaired, so that a move is also tried alone. A repair must gain so many typical
#: times.
REPAIR_LANES, LEAST_GAIN = FULL_MASK & ~0b11, 0.03
#: A pass that ends early may use this share of the slack after it, which ignores resources.
VISIBLE_SLACK = 0.5
#: After such a pass, each delay costs this share of its own price, and the greatest overrun that
#: share of all prices. These three were chosen on overloaded-300, plant-178 and a generated week.
OWN_PRICE, COMMON_PRICE = 0.7, 0.5
#: The estimate looks as far as the pass went, and at least so many positions for each machine.
LEAST_BEYOND = 5


class Energy(NamedTuple):
    """What is annealed: the objectives, with small terms that slope their plateaus."""

    weights: Floats  # one for each of a schedule's totals
    open_lateness: Floats  # for each part, the weight of its lateness in open time
    calendar: int  # the one whose open time that is
    stretch: float  # the time on the clock for each unit of that open time
    overrun: float  # the weight of open time by which a pass makes later operations too late
    repair_work: float  # in a repair: the weight of setup and duration, where the end has 1
    repair_change: float  # and the time that leaving the baseline's machine is worth


class Trials(NamedTuple):
    schedules: LaneSchedules
    entries: Array  # of ENTRY: those of all lanes' moves by place, and then one at infinity
    moved: Counts  # (operations,): the lanes in which each has left its position
    seen: (
        Counts  # for each machine and then each part, the last pass that counted it; last, this one
    )
    last_positions: Counts  # of each machine's operations, as the sweep began
    results: Array
    cursors: Array  # of CURSOR


def new_trials(data: SchedulingData, weights: Floats, horizon: float, cursors: Array) -> Trials:
    has_loads = weights[MAX_WORKLOAD] or np.isfinite(data.machines["capacity"]).any()
    machine_rows = FIRST_TURN + TURNS if weights[CHANGES] else LOAD + bool(has_loads)
    entries = np.zeros(SIMD_WIDTH * MAX_ENTRIES, ENTRY)
    entries["place"][0] = np.inf
    return Trials(
        new_lane_schedules(data, machine_rows, horizon),
        entries,
        np.zeros(len(data.operations) - 1, np.int64),
        np.zeros(len(data.machines) + len(data.parts) + 1, np.int64),
        np.zeros(len(data.machines), np.int64),
        rows_of_lanes(SCRATCH + 1),
        cursors,
    )


@inline
def add_move(trials: Trials, count: int, move: Move, size: int, lane: int) -> int:
    """Add a move's entries to so many that are there, and return their new number."""
    entries = trials.entries
    for new in move.entries[:size]:
        new.lanes, index = 1 << lane, count
        trials.moved[new.operation] |= new.lanes
        while index >= 0 and entries[index].place > new.place:
            entries[index + 1], index = entries[index], index - 1
        entries[index + 1], count = new, count + 1
    return count


@inline
def clear_moves(trials: Trials, count: int) -> None:
    for entry in trials.entries[:count]:
        trials.moved[entry.operation] = 0
    trials.entries[0].place = np.inf


@noalloc_kernel
def run(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    first: int,
    repairs_until: int,
    end: int,
) -> None:
    """Place a range of the list with the moves' entries, and write what the operations add."""
    schedules, weights, entries = trials.schedules, energy.weights, trials.entries
    cost = violation = broadcast(0.0)
    position, next_entry = first, 0
    while position < end or entries[next_entry].place < np.inf:
        if entries[next_entry].place < position:
            alternative, left = signed(entries[next_entry].alternative), entries[next_entry].lanes
            repaired, next_entry = 0, next_entry + 1
        else:
            _fetch_ahead(data, solution, schedules, position)
            operation = unsigned(solution.order[position])
            alternative = signed(data.operations[operation].first_alternative)
            alternative += solution.choices[operation]
            left, repaired, position = FULL_MASK & ~trials.moved[operation], 0, position + 1
            if position <= repairs_until:
                repaired = _repair(data, solution, trials, energy, alternative, left)
        lanes = left & ~repaired
        while True:
            chosen = data.alternatives[unsigned(alternative)]
            slots = place(data, schedules, unsigned(alternative), lanes)
            added = slots.setup * weights[SETUP_TIME] + slots.end * weights[SUM_OF_ENDS]
            if chosen.machine < len(data.machines) - 1:
                added += (chosen.duration + chosen.setup) * weights[TOTAL_WORKLOAD]
            if weights[CHANGES]:
                added += select(leaves_turn(schedules, chosen, lanes), weights[CHANGES], 0.0)
            violation = select(lanes, violation + slots.violation, violation)
            cost = select(lanes, cost + added, cost)
            if not repaired:
                break
            code = trials.results[SCRATCH, first_lane(repaired)]
            alternative, lanes = signed(code), repaired & equal(load(trials.results, SCRATCH), code)
            repaired &= ~lanes
    store(trials.results, ENERGY, cost)
    store(trials.results, BREACHES, violation)


@inline
def _fetch_ahead(
    data: SchedulingData, solution: Solution, schedules: LaneSchedules, position: int
) -> None:
    """The list visits the shop's arrays in no order that the processor could foresee."""
    if position + 4 < len(solution.order):
        prefetch(data.operations, solution.order[unsigned(position + 4)])
        operation = unsigned(solution.order[unsigned(position + 2)])
        entry = data.operations[operation]
        prefetch(data.alternatives, entry.first_alternative + solution.choices[operation])
        prefetch(data.predecessors, entry.first_predecessor)
        prefetch(data.parts, entry.part)
        for row in (SUPPLIED, ALTERNATIVE, BEGIN, SUPPLIED - OPERATION_ROWS):  # last, its feeder's
            prefetch(schedules.rows, operation_rows(schedules, operation) + row)


@inline
def _repair(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    alternative: int,
    lanes: int,
) -> int:
    """The lanes in which an operation takes another alternative. Those go to the scratch row."""
    schedules, own = trials.schedules, data.alternatives[alternative]
    entry, following = data.operations[own.operation], data.operations[own.operation + 1]
    first, end = signed(entry.first_alternative), signed(following.first_alternative)
    if end - first == 1:
        return 0
    rows, key = schedules.rows, solution.nodes[own.operation].key
    arrival = broadcast(data.parts[entry.part].release)
    if entry.first_predecessor < following.first_predecessor:
        feeder = data.predecessors[entry.first_predecessor].operation
        arrival = load(rows, operation_rows(schedules, feeder) + SUPPLIED)
    gain = LEAST_GAIN * data.typical_time
    free = load(rows, schedules.machine_rows * own.machine + FREE)
    lanes &= REPAIR_LANES & (maximum(arrival, key) + gain < free)
    if not lanes:
        return 0
    own_end = advance(data.calendars, trials.cursors, own.calendar, key, own.duration)
    least, best = broadcast(np.inf), broadcast(alternative)
    first = max(min(alternative - MAX_COMPARED // 2, end - MAX_COMPARED), first)
    for index in range(first, min(first + MAX_COMPARED, end)):
        other = data.alternatives[unsigned(index)]
        extra = energy.repair_change * (other.turn == ELSEWHERE) - gain * (index == alternative)
        if other.calendar != own.calendar:
            extra += advance(data.calendars, trials.cursors, other.calendar, key, own.duration)
            extra += np.inf if other.never_open else -own_end
        begin = maximum(load(rows, schedules.machine_rows * other.machine + FREE), arrival)
        work = setups(data, schedules, other, lanes) + other.duration
        score = begin + work * (1 + energy.repair_work) + extra
        best, least = select(score < least, index, best), minimum(score, least)
    store(trials.results, SCRATCH, best)
    return int(lanes & ~equal(best, alternative))


@noalloc_kernel
def add_totals(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    first: int,
    end: int,
    limit: int,
) -> None:
    """After a pass over a range, add the costs of parts, machines and the list up to a limit."""
    schedules, weights, nodes, seen = trials.schedules, energy.weights, solution.nodes, trials.seen
    rows, calendars, machines = schedules.rows, schedules.calendars, len(data.machines)
    cost, violation = load(trials.results, ENERGY), load(trials.results, BREACHES)
    makespan = greatest_load = broadcast(0.0)
    seen[-1] += 1
    for position in range(0 if weights[MAKESPAN] and end == len(nodes) else first, end):
        operation = unsigned(solution.order[position])
        number = data.operations[operation].part
        if not data.operations[operation].ends_part or seen[machines + number] == seen[-1]:
            continue
        seen[machines + number], part = seen[-1], data.parts[number]
        finish, is_complete = broadcast(0.0), True
        for other in range(part.first_operation, part.first_operation + part.operations):
            if data.operations[other].ends_part:
                is_complete &= nodes[other].position < end
                finish = maximum(finish, load(rows, operation_rows(schedules, other) + SUPPLIED))
        if not is_complete:
            continue
        makespan = maximum(makespan, finish)
        cost += (finish - part.release) * weights[LEAD_TIME]
        late = part.due + abs(part.due) * ROUNDING < finish
        if late:
            tardiness = (finish - part.due) * (weights[TARDINESS] * part.weight)
            cost += select(late, tardiness + weights[LATE_PARTS], 0.0)
            if energy.open_lateness[number]:
                due = open_time(calendars, energy.calendar, broadcast(max(part.due, 0.0)), late)
                lateness = open_time(calendars, energy.calendar, finish, late) - due
                cost += select(late, lateness * energy.open_lateness[number], 0.0)
    if end < limit:
        cost += _cost_beyond(data, solution, trials, energy, first, end, limit)
    else:
        cost += makespan * weights[MAKESPAN]
    for machine in range(machines - 1 if schedules.machine_rows > LOAD else 0):
        work, capacity = (
            load(rows, schedules.machine_rows * machine + LOAD),
            data.machines[machine].capacity,
        )
        greatest_load = maximum(greatest_load, work)
        violation += select(capacity * (1 + ROUNDING) < work, work * (1 / capacity) - 1.0, 0.0)
    store(trials.results, ENERGY, cost + greatest_load * weights[MAX_WORKLOAD])
    store(trials.results, BREACHES, violation)


@inline
def note_last_positions(solution: Solution, trials: Trials, first: int, end: int) -> None:
    for machine in range(len(trials.last_positions)):
        trials.last_positions[machine] = -1
    for position in range(first, end):
        trials.last_positions[solution.nodes[solution.order[position]].machine] = position


@inline
def refuse_other_setups(data: SchedulingData, trials: Trials, end: int) -> None:
    """Count a breach where a machine with no work after a pass is not set up as in lane 0."""
    rows, same = trials.schedules.rows, FULL_MASK
    for machine in range(len(data.machines) - 1):
        if trials.last_positions[machine] < end:
            row = trials.schedules.machine_rows * machine + PREVIOUS
            same &= equal(load(rows, row), rows[row, 0])
    store(trials.results, BREACHES, load(trials.results, BREACHES) + select(same, 0.0, 1.0))


@inline
def _cost_beyond(
    data: SchedulingData,
    solution: Solution,
    trials: Trials,
    energy: Energy,
    first: int,
    end: int,
    limit: int,
) -> Lanes:
    """An estimate for the rest of the list, from when machines are free and lots are there.

    In a full shop a delay on one machine spreads to all, while a gain counts only if all have it.
    So beside each delay's own price, all prices are paid for the greatest overrun of a slack.
    """
    schedules, nodes, seen = trials.schedules, solution.nodes, trials.seen
    rows, cost, greatest, prices = schedules.rows, broadcast(0.0), broadcast(-1e9), 0.0
    for position in range(
        end, min(end + max(end - first, LEAST_BEYOND * len(data.machines)), limit)
    ):
        operation = solution.order[position]
        node, entry = nodes[operation], data.operations[operation]
        arcs = range(entry.first_predecessor, data.operations[operation + 1].first_predecessor)
        for arc in arcs:
            feeder = data.predecessors[arc].operation
            if first <= nodes[feeder].position < end:
                arrival = load(rows, operation_rows(schedules, feeder) + SUPPLIED)
                overrun, price = _overrun(trials, energy, arrival, node), node.job_price / len(arcs)
                cost += _beside_first(trials, overrun) * (price * OWN_PRICE)
                greatest, prices = maximum(greatest, overrun), prices + price
        if seen[node.machine] != seen[-1] and node.machine < len(data.machines) - 1:
            seen[node.machine] = seen[-1]
            chosen = data.alternatives[entry.first_alternative + solution.choices[operation]]
            free = load(rows, schedules.machine_rows * node.machine + FREE)
            added = _beside_first(trials, setups(data, schedules, chosen, FULL_MASK))
            free = select(added > 0.0, maximum(free, node.key), free)  # a setup awaits its lot
            overrun = _overrun(trials, energy, free, node) + added
            cost += _beside_first(trials, overrun) * (node.machine_price * OWN_PRICE)
            cost, prices = cost + added * energy.weights[SETUP_TIME], prices + node.machine_price
            greatest = maximum(greatest, overrun)
    cost += _beside_first(trials, greatest) * (prices * COMMON_PRICE)
    return cost + maximum(greatest, 0.0) * energy.overrun


@inline
def _overrun(trials: Trials, energy: Energy, time: Lanes, node: Record) -> Lanes:
    """By how much open time a node that waits for these times overruns its slack."""
    calendars, calendar = trials.schedules.calendars, energy.calendar
    now = open_time(calendars, calendar, broadcast(node.key), FULL_MASK)
    slack = open_time(calendars, calendar, broadcast(node.latest), FULL_MASK) - now
    return open_time(calendars, calendar, time, FULL_MASK) - now - slack * VISIBLE_SLACK


@inline
def _beside_first(trials: Trials, values: Lanes) -> Lanes:
    """Each lane's difference from lane 0."""
    store(trials.results, SCRATCH, values)
    return values - trials.results[SCRATCH, 0]


@noalloc_kernel
def accept(
    data: SchedulingData, solution: Solution, trials: Trials, lane: int, first: int, end: int
) -> None:
    """Make a lane's schedule the current one."""
    order, entries, rows, kept = solution.order, trials.entries, trials.schedules.rows, end
    for position in range(end - 1, first - 1, -1):  # those that stay close up towards the end
        if not trials.moved[order[position]] >> lane & 1:
            kept -= 1
            order[kept] = order[position]
    next_entry = 0
    for position in range(first, end):
        while entries[next_entry].place < np.inf and not entries[next_entry].lanes >> lane & 1:
            next_entry += 1
        if kept == end or entries[next_entry].place < solution.nodes[order[kept]].position:
            operation, next_entry = entries[next_entry].operation, next_entry + 1
        else:
            operation, kept = order[kept], kept + 1
        node, own = solution.nodes[operation], operation_rows(trials.schedules, operation)
        alternative = signed(rows[own + ALTERNATIVE, lane]) - 1
        solution.choices[operation] = alternative - data.operations[operation].first_alternative
        order[position], node.machine = operation, data.alternatives[alternative].machine
        node.key, node.end = rows[own + BEGIN, lane], rows[own + SUPPLIED, lane]
        node.position = position
