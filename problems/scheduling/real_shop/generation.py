"""The serial schedule generation scheme, which turns an activity list into a schedule.

Each operation in turn goes to the end of its machine's sequence, at the first time at which its
resources are free. That may be in a gap of their profiles. A pinned operation always has its pinned
start. It joins its machine's sequence in its turn, or as soon as another would not fit before it.
"""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.plans import Genomes
from problems.scheduling.data import Record, signed, unsigned
from problems.scheduling.real_shop.data import (
    CHANGES,
    ELSEWHERE,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    NEW,
    PENALISED_LATENESS,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    VIOLATION,
    RealShopData,
)
from problems.scheduling.real_shop.open_time import advance, just_before, latest_start, next_open
from problems.scheduling.real_shop.penalties import discounted
from problems.scheduling.real_shop.profiles import hold
from problems.scheduling.real_shop.schedule import TIMES, Schedule, new_schedule
from problems.scheduling.real_shop.timing import (
    Inflow,
    Slot,
    earliest_slot,
    inflow,
    last_conflict,
    leaves_pin_room,
    setup_after,
)
from problems.shop.model import CAPACITY_TOLERANCE


def decode(data: RealShopData, genomes: Genomes, *, keep: bool) -> tuple[Floats, Indices, Array]:
    """Each genome's totals, and with `keep` its activity list and its operations' TIMES."""
    rows, count = genomes.order.shape
    totals, times = np.empty((rows, SUM_OF_ENDS + 1)), np.empty((rows * keep, count), TIMES)
    orders = np.empty((rows if keep else 1, count), np.int32)
    choices, priorities = np.array(genomes.choices, np.int16), np.array(genomes.order, np.int32)
    scratch = np.empty((2, count), np.int32)
    _decode_all(data, new_schedule(data)[0], choices, priorities, scratch, totals, orders, times)
    return totals, orders, times


@noalloc_kernel
def _decode_all(
    data: RealShopData,
    schedule: Schedule,
    choices: Choices,
    priorities: Indices,
    scratch: Indices,
    totals: Floats,
    orders: Indices,
    times: Array,
) -> None:
    for row in range(len(choices)):
        order = orders[row if len(times) else 0]
        _activity_list(data, priorities[row], scratch[0], scratch[1], order)
        clear(data, schedule)
        generate(data, schedule, choices[row], order, signed(0), len(order))
        for column in range(totals.shape[1]):
            totals[row, column] = schedule.totals[column]
        for operation in range(len(order) if len(times) else 0):
            times[row, operation] = schedule.times[operation]


@inline
def _activity_list(
    data: RealShopData, priorities: Indices, waiting: Indices, stack: Indices, order: Indices
) -> None:
    """Write the priority list with each operation put off until its predecessors have come."""
    operations, listed = data.operations, 0
    for operation in range(len(order)):
        arcs = operations[operation + 1].first_predecessor - operations[operation].first_predecessor
        waiting[operation] = arcs + 1  # and for its own turn
    for position in range(len(order)):
        stack[0] = priorities[position]
        waiting[stack[0]] -= 1
        height = signed(waiting[stack[0]] == 0)
        while height:
            height -= 1
            operation = order[listed] = stack[height]
            listed += 1
            first, end = (
                operations[operation].first_successor,
                operations[operation + 1].first_successor,
            )
            for arc in range(first, end):
                successor = data.successors[arc].operation
                waiting[successor] -= 1
                if waiting[successor] == 0:
                    stack[height] = successor
                    height += 1


@noalloc_kernel
def clear(data: RealShopData, schedule: Schedule) -> None:
    """Empty a schedule of all but the work of the pinned operations and the running ones."""
    for column in range(len(schedule.totals)):
        schedule.totals[column] = 0.0
    for number in range(len(schedule.machines)):
        machine = schedule.machines[number]
        machine.free, machine.load, machine.in_turn = 0.0, 0.0, 0
        machine.last, machine.next_pin = len(data.alternatives) - 1, data.machines[number].first_pin
    for number in range(len(schedule.parts)):
        part = schedule.parts[number]
        part.finish, part.left, part.last = 0.0, data.parts[number].operations, -1
    for number in range(len(schedule.profiles)):
        profile, first = schedule.profiles[number], data.resources[number].first_step
        profile.finger, profile.changed, profile.end = first, first, first + 1
        schedule.steps[first].time, schedule.steps[first].used = -np.inf, 0
    for operation in data.pins:
        _reserve(data, schedule, operation)


@noalloc_kernel
def generate(
    data: RealShopData, schedule: Schedule, choices: Choices, order: Indices, first: int, end: int
) -> None:
    """Place the operations from position `first` of an activity list up to position `end`."""
    for position in range(first, end):
        operation = unsigned(order[position])
        entry, times = data.operations[operation], schedule.times[operation]
        alternative = unsigned(entry.first_alternative + choices[operation])
        chosen = data.alternatives[alternative]
        work = inflow(data, schedule, operation, chosen)
        if entry.pinned:
            _check_pin(data, schedule, operation, work)
        else:
            while True:
                slot = earliest_slot(data, schedule, chosen, work)
                if leaves_pin_room(data, schedule, alternative, slot.end):
                    break
                _append_next_pin(data, schedule, chosen.machine)
            _append(data, schedule, alternative, slot, slot.end)
        times.feeder = work.feeder
        if work.forbidden_trips and not entry.running:
            schedule.totals[VIOLATION] += work.forbidden_trips
        _finish(data, schedule, operation, times.end + chosen.wait)


@inline
def _append(
    data: RealShopData, schedule: Schedule, alternative: int, slot: Slot, held_until: float
) -> None:
    """Add an operation to its machine's sequence, and take its resources."""
    chosen, totals = data.alternatives[alternative], schedule.totals
    times, machine = schedule.times[chosen.operation], schedule.machines[chosen.machine]
    times.setup_start, times.start, times.end = slot.setup_start, slot.start, slot.end
    times.alternative, times.previous, times.cause = alternative, machine.last, slot.cause
    times.has_setup = slot.setup > 0
    for need in range(chosen.first_need, chosen.end_need):
        until = held_until if need < chosen.first_setup_need else slot.setup_end
        profile = schedule.profiles[data.needs[need]]
        hold(schedule.steps, profile, slot.setup_start, until, chosen.operation)
    if chosen.never_open or (chosen.setup_never_open and slot.setup > 0):
        totals[VIOLATION] += 1.0
    if chosen.machine == len(data.machines) - 1:
        return
    load, capacity = chosen.duration + chosen.setup, data.machines[chosen.machine].capacity
    if machine.load + load > capacity:
        totals[VIOLATION] += _overload(machine.load + load, capacity) - _overload(
            machine.load, capacity
        )
    machine.free, machine.last, machine.load = slot.end, alternative, machine.load + load
    totals[TOTAL_WORKLOAD] += load
    totals[MAX_WORKLOAD] = max(totals[MAX_WORKLOAD], machine.load)
    totals[SETUP_TIME] += slot.setup
    if chosen.turn != NEW and not _keeps_turn(data, schedule, chosen):
        totals[CHANGES] += 1.0


@noalloc_kernel
def _keeps_turn(data: RealShopData, schedule: Schedule, chosen: Record) -> bool:
    """Whether it lengthens its machine's longest increasing subsequence of turns (Fredman 1975)."""
    if chosen.turn == ELSEWHERE:
        return False
    machine, first = (
        schedule.machines[chosen.machine],
        signed(data.machines[chosen.machine].first_turn),
    )
    place = end = first + machine.in_turn
    while place > first and schedule.turns[place - 1] > chosen.turn:
        place -= 1
    schedule.turns[place] = chosen.turn
    machine.in_turn += place == end
    return bool(place == end)


@inline
def _overload(load: float, capacity: float) -> float:
    return (load - capacity) / capacity if load - capacity > capacity * CAPACITY_TOLERANCE else 0.0


@inline
def _finish(data: RealShopData, schedule: Schedule, operation: int, time: float) -> None:
    """Note that an operation's lot can go on at this time. After its last, a part is finished."""
    number, totals = data.operations[operation].part, schedule.totals
    part, given = schedule.parts[number], data.parts[number]
    if time >= part.finish:
        part.finish, part.finisher = time, operation
    part.last, part.left = operation, part.left - 1
    totals[SUM_OF_ENDS] += time
    if part.left == 0:
        totals[MAKESPAN] = max(totals[MAKESPAN], part.finish)
        totals[LEAD_TIME] += part.finish - given.release
        if just_before(part.finish) > given.due:
            totals[TARDINESS] += given.weight * (part.finish - given.due)
            totals[LATE_PARTS] += 1.0
            lateness = discounted(data.clock, part.finish) - discounted(data.clock, given.due)
            weight = given.weight / data.mean_weight + schedule.penalties[number]
            totals[PENALISED_LATENESS] += weight * lateness


@inline
def _reserve(data: RealShopData, schedule: Schedule, operation: int) -> None:
    """Set a pinned operation's start and end, and take the resources for its work."""
    entry, times = data.operations[operation], schedule.times[operation]
    chosen, calendars = data.alternatives[entry.first_alternative], data.calendars
    start = next_open(calendars, schedule.cursors, chosen.calendar, max(entry.pinned_start, 0.0))
    end = advance(calendars, schedule.cursors, chosen.calendar, start, chosen.duration)
    times.start, times.end = start, end
    closed = just_before(start) > entry.pinned_start and not entry.running
    if closed or last_conflict(data, schedule, chosen, start, start, end) >= 0:
        schedule.totals[VIOLATION] += 1.0
    for need in range(chosen.first_need, chosen.first_setup_need):
        hold(schedule.steps, schedule.profiles[data.needs[need]], start, end, operation)
    if entry.running:
        _append_next_pin(data, schedule, chosen.machine)


@noalloc_kernel
def _append_next_pin(data: RealShopData, schedule: Schedule, number: int) -> None:
    """Add a machine's next pinned operation to its sequence, with its setup as late as can be."""
    machine, calendars, cursors = schedule.machines[number], data.calendars, schedule.cursors
    operation = data.pins[machine.next_pin]
    machine.next_pin += 1
    entry, times = data.operations[operation], schedule.times[operation]
    chosen = data.alternatives[entry.first_alternative]
    setup = 0.0 if entry.running else setup_after(data, machine.last, chosen)
    begin = setup_end = deadline = times.start
    cause, late = signed(-1), max(machine.free - times.start, 0.0)
    calendar, as_wished = chosen.setup_calendar, False
    if setup > 0 and entry.pinned_setup_start >= just_before(machine.free):
        begin = next_open(calendars, cursors, calendar, max(entry.pinned_setup_start, machine.free))
        setup_end = advance(calendars, cursors, calendar, begin, setup)
        as_wished = (
            just_before(setup_end) <= deadline
            and last_conflict(data, schedule, chosen, begin, setup_end, deadline) < 0
        )
    while setup > 0 and not as_wished:
        begin = latest_start(calendars, cursors, calendar, machine.free, deadline, setup)
        setup_end = advance(calendars, cursors, calendar, begin, setup)
        late = setup_end - deadline if just_before(setup_end) > deadline else 0.0
        step = last_conflict(data, schedule, chosen, begin, setup_end, times.start)
        if late or step < 0:
            break
        cause, deadline = schedule.steps[step + 1].holder, schedule.steps[step].time
        if deadline >= setup_end or deadline < 0:  # a need that is held until the start
            late = setup
            break
    times.broken = just_before(times.start + late) > times.start
    if times.broken:
        schedule.totals[VIOLATION] += 1.0 + late / data.typical_time
        if cause < 0 and machine.free > 0:
            cause = data.alternatives[machine.last].operation
    slot = Slot(setup, begin, setup_end, times.start, times.end, cause)
    _append(data, schedule, entry.first_alternative, slot, times.start)


@inline
def _check_pin(data: RealShopData, schedule: Schedule, operation: int, work: Inflow) -> None:
    """In a pinned operation's turn: append it if it is not yet, and see that its work is there."""
    entry, times = data.operations[operation], schedule.times[operation]
    machine = data.alternatives[entry.first_alternative].machine
    while schedule.machines[machine].next_pin <= entry.pin:
        _append_next_pin(data, schedule, machine)
    late = just_before(work.ready) - times.start
    if data.attached and times.has_setup:
        late = max(late, just_before(work.arrival) - times.setup_start)
    if late > 0 and not entry.running:
        schedule.totals[VIOLATION] += 1.0 + late / data.typical_time
        times.broken, times.cause = True, work.feeder
