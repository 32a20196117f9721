"""The decoder: the serial schedule generation scheme (Kolisch 1996).

A genome's permutation is a priority list. Taking always the ready operation that is first in it
gives an *activity list*, in which each operation comes after its predecessors.

Each operation in turn goes to the end of its machine's sequence, at the first time at which its
resources are free. That may be in a gap of their profiles. A pinned operation always has its pinned
start. It joins its machine's sequence in its turn, or as soon as another would not fit before it.
"""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, noalloc_kernel, shared_kernel
from operators.jit.direct import direct
from operators.plans import Genomes
from problems.scheduling.model import (
    CHANGES,
    ELSEWHERE,
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    NEW,
    SETUP_TIME,
    SUM_OF_ENDS,
    TARDINESS,
    TOTAL_WORKLOAD,
    VIOLATION,
    SchedulingData,
)
from problems.scheduling.open_time import advance, just_before, latest_start, next_open
from problems.scheduling.profiles import hold
from problems.scheduling.records import Record, signed, unsigned
from problems.scheduling.schedule import TIMES, Schedule, new_schedule
from problems.scheduling.timing import (
    Inflow,
    Slot,
    earliest_slot,
    inflow,
    last_conflict,
    leaves_pin_room,
    setup_after,
)
from problems.shop.model import CAPACITY_TOLERANCE


def decode(data: SchedulingData, genomes: Genomes, *, keep: bool) -> tuple[Floats, Indices, Array]:
    """Each genome's totals, and with `keep` its activity list and its operations' TIMES."""
    rows, count = genomes.order.shape
    totals, times = np.empty((rows, SUM_OF_ENDS + 1)), np.empty((rows * keep, count), TIMES)
    orders = np.empty((rows if keep else 1, count), np.int32)
    choices, priorities = np.array(genomes.choices, np.int16), np.array(genomes.order, np.int32)
    scratch = np.empty((2, count), np.int32)
    _decode_direct(data, new_schedule(data)[0], choices, priorities, scratch, totals, orders, times)
    return totals, orders, times


def begins(data: SchedulingData, times: Array) -> Floats:
    """From TIMES, when each operation needs its work: for its setup if that is attached."""
    return times["setup_start" if data.attached else "start"]


def ends_of_waits(data: SchedulingData, times: Array) -> Floats:
    """From TIMES, when each operation's lot can go on."""
    return np.asarray(times["end"] + data.alternatives["wait"][times["alternative"]])


def part_finishes(data: SchedulingData, times: Array) -> Floats:
    """From the TIMES of one schedule or of a batch."""
    return np.maximum.reduceat(ends_of_waits(data, times), data.parts["first_operation"], axis=-1)


def any_genome(data: SchedulingData) -> Genomes:
    """One genome whose permutation is an activity list."""
    order = np.arange(len(data.operations) - 1, dtype=np.int32)[None]
    genome = Genomes(np.zeros(order.shape, np.int16), order)
    return genome._replace(order=decode(data, genome, keep=True)[1])


def placing_cost(data: SchedulingData) -> float:
    """The nanoseconds to place one operation, as a fixed formula."""
    return 25.0 + 20 * (len(data.needs) > 0)


def sorted_by_time(data: SchedulingData, genomes: Genomes) -> tuple[Genomes, Floats]:
    """Genomes of the same schedules, and their totals. The lists are in order of time if they can.

    An operation that began before its job predecessor still comes after it.
    """
    totals, orders, times = decode(data, genomes, keep=True)
    keys = begins(data, times).copy()
    _raise_keys(data, orders, times, keys)
    by_time = np.argsort(np.take_along_axis(keys, orders, 1), axis=1, kind="stable")
    return Genomes(np.array(genomes.choices), np.take_along_axis(orders, by_time, 1)), totals


@noalloc_kernel
def _raise_keys(data: SchedulingData, orders: Indices, times: Array, keys: Floats) -> None:
    """Raise each key to those of the operation's predecessors, in its route and on its machine."""
    operations = data.operations
    for row in range(len(orders)):
        for operation in orders[row]:
            key, end = keys[row, operation], operations[operation + 1].first_predecessor
            for arc in range(operations[operation].first_predecessor, end):
                key = max(key, keys[row, data.predecessors[arc].operation])
            previous = data.alternatives[times[row, operation].previous].operation
            if previous < orders.shape[1]:
                key = max(key, keys[row, previous])
            feeder = times[row, operation].feeder  # on an open route, no arc leads from it
            keys[row, operation] = key if feeder < 0 else max(key, keys[row, feeder])


@noalloc_kernel
def _decode_all(
    data: SchedulingData,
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


_decode_direct = direct(_decode_all, trusted=2)


@inline
def _activity_list(
    data: SchedulingData, priorities: Indices, waiting: Indices, passed: Indices, order: Indices
) -> None:
    """Write the priority list with each operation put off until its predecessors have come.

    `waiting` counts what each operation waits for: its predecessors, and its own turn. `passed` has
    the turn of each one that was put off. The end of `order` holds those that are ready, by turn.
    """
    operations, count, listed = data.operations, len(order), 0
    for operation in range(count):
        arcs = operations[operation + 1].first_predecessor - operations[operation].first_predecessor
        waiting[operation] = arcs + 1
    for position in range(count):
        operation, first_ready = unsigned(priorities[position]), count
        passed[operation] = position
        waiting[operation] -= 1
        while waiting[operation] == 0:
            order[unsigned(listed)], listed = operation, listed + 1
            end = operations[operation + 1].first_successor
            for arc in range(operations[operation].first_successor, end):
                successor = data.successors[unsigned(arc)].operation
                waiting[successor] -= 1
                if waiting[successor] == 0:
                    place = first_ready = first_ready - 1
                    while place + 1 < count and passed[order[place + 1]] < passed[successor]:
                        order[place], place = order[place + 1], place + 1
                    order[place] = successor
            if first_ready == count:
                break
            operation, first_ready = unsigned(order[first_ready]), first_ready + 1


@shared_kernel
def clear(data: SchedulingData, schedule: Schedule) -> None:
    """Empty a schedule of all but the work of the pinned operations and the running ones."""
    empty(data, schedule)
    for operation in data.pins:
        reserve(data, schedule, operation, data.operations[operation].first_alternative)


@inline
def empty(data: SchedulingData, schedule: Schedule) -> None:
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


@shared_kernel
def generate(
    data: SchedulingData, schedule: Schedule, choices: Choices, order: Indices, first: int, end: int
) -> None:
    """Place the operations from position `first` of an activity list up to position `end`."""
    for position in range(first, end):
        operation = unsigned(order[position])
        entry, times = data.operations[operation], schedule.times[operation]
        alternative = unsigned(entry.first_alternative + choices[operation])
        chosen = data.alternatives[alternative]
        work = inflow(data, schedule, operation, chosen)
        if entry.pinned:
            check_pin(data, schedule, operation, work)
        else:
            while True:
                slot = earliest_slot(data, schedule, chosen, work)
                if leaves_pin_room(data, schedule, alternative, slot.end):
                    break
                append_next_pin(data, schedule, chosen.machine)
            append(data, schedule, alternative, chosen, slot, slot.end)
        times.feeder = work.feeder
        if work.forbidden_trips:
            schedule.totals[VIOLATION] += work.forbidden_trips
        finish(data, schedule, operation, times.end + chosen.wait)


@inline
def append(
    data: SchedulingData,
    schedule: Schedule,
    alternative: int,
    chosen: Record,
    slot: Slot,
    held_until: float,
) -> None:
    """Add an operation to its machine's sequence, and take its resources."""
    totals = schedule.totals
    times, machine = schedule.times[chosen.operation], schedule.machines[chosen.machine]
    times.setup_start, times.start, times.end = slot.setup_start, slot.start, slot.end
    times.alternative, times.previous, times.cause = alternative, machine.last, slot.cause
    times.has_setup, times.unbroken_from = slot.setup > 0, slot.start
    for need in range(chosen.first_need, chosen.end_need):
        until = held_until if need < chosen.first_setup_need else slot.setup_end
        profile, units = schedule.profiles[data.needs[need]], data.demands[need].units
        hold(schedule.steps, profile, slot.setup_start, until, chosen.operation, units)
    if chosen.never_open or (chosen.setup_never_open and slot.setup > 0):
        totals[VIOLATION] += 1.0
    if chosen.machine == len(data.machines) - 1:
        return
    load, capacity = chosen.duration + chosen.setup, data.machines[chosen.machine].capacity
    if chosen.repeat and chosen.repeat == data.alternatives[machine.last].repeat:
        load = chosen.duration
    if machine.load + load > capacity:
        before = overload(machine.load, capacity)
        totals[VIOLATION] += overload(machine.load + load, capacity) - before
    machine.free, machine.last, machine.load = slot.end, alternative, machine.load + load
    totals[TOTAL_WORKLOAD] += load
    totals[MAX_WORKLOAD] = max(totals[MAX_WORKLOAD], machine.load)
    totals[SETUP_TIME] += slot.setup
    count_change(data, schedule, chosen)


@inline
def count_change(data: SchedulingData, schedule: Schedule, chosen: Record) -> None:
    if chosen.turn != NEW and not _keeps_turn(data, schedule, chosen):
        schedule.totals[CHANGES] += 1.0


@noalloc_kernel
def _keeps_turn(data: SchedulingData, schedule: Schedule, chosen: Record) -> bool:
    """Whether it lengthens its machine's longest increasing subsequence of turns (Fredman 1975)."""
    if chosen.turn == ELSEWHERE:
        return False
    machine = schedule.machines[chosen.machine]
    first = signed(data.machines[chosen.machine].first_turn)
    place = end = first + machine.in_turn
    while place > first and schedule.turns[place - 1] > chosen.turn:
        place -= 1
    schedule.turns[place] = chosen.turn
    machine.in_turn += place == end
    return bool(place == end)


@inline
def overload(load: float, capacity: float) -> float:
    """A load's excess as a share of the capacity, or 0 if it fits."""
    return (load - capacity) / capacity if load - capacity > capacity * CAPACITY_TOLERANCE else 0.0


@inline
def finish(data: SchedulingData, schedule: Schedule, operation: int, time: float) -> None:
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


@inline
def reserve(data: SchedulingData, schedule: Schedule, operation: int, alternative: int) -> None:
    """Set a pinned operation's start and end, and take the resources for its work."""
    entry, times = data.operations[operation], schedule.times[operation]
    chosen, calendars = data.alternatives[alternative], data.calendars
    start = next_open(calendars, schedule.cursors, chosen.calendar, max(entry.pinned_start, 0.0))
    end = advance(calendars, schedule.cursors, chosen.calendar, start, chosen.duration)
    times.start, times.end, times.alternative = start, end, alternative
    closed = just_before(start) > entry.pinned_start and not entry.running
    if closed or last_conflict(data, schedule, chosen, start, start, end) >= 0:
        schedule.totals[VIOLATION] += 1.0
    _hold_for_work(data, schedule, chosen, start, end)
    if entry.running:
        append_next_pin(data, schedule, chosen.machine)


@noalloc_kernel
def append_next_pin(data: SchedulingData, schedule: Schedule, number: int) -> None:
    """Add a machine's next pinned operation to its sequence, with its setup as late as can be."""
    machine, calendars, cursors = schedule.machines[number], data.calendars, schedule.cursors
    operation = data.pins[machine.next_pin]
    machine.next_pin += 1
    entry, times = data.operations[operation], schedule.times[operation]
    chosen = data.alternatives[times.alternative]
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
    append(data, schedule, times.alternative, chosen, slot, times.start)


@inline
def check_pin(data: SchedulingData, schedule: Schedule, operation: int, work: Inflow) -> None:
    """In a pinned operation's turn: append it if it is not yet, and see that its work is there."""
    entry, times = data.operations[operation], schedule.times[operation]
    machine = data.alternatives[entry.first_alternative].machine
    while schedule.machines[machine].next_pin <= entry.pin:
        append_next_pin(data, schedule, machine)
    if entry.running:
        if just_before(work.ready) > times.start:
            _prolong(data, schedule, operation, work)
        return
    late = just_before(work.ready) - times.start
    if data.attached and times.has_setup:
        late = max(late, just_before(work.arrival) - times.setup_start)
    if late > 0:
        schedule.totals[VIOLATION] += 1.0 + late / data.typical_time
        times.broken, times.cause = True, work.feeder


@noalloc_kernel
def _prolong(data: SchedulingData, schedule: Schedule, operation: int, work: Inflow) -> None:
    """A running operation runs out of work. It holds its machine and its needs for that longer."""
    times, calendars, cursors = schedule.times[operation], data.calendars, schedule.cursors
    chosen = data.alternatives[times.alternative]
    machine, held_until = schedule.machines[chosen.machine], times.end
    times.unbroken_from = next_open(calendars, cursors, chosen.calendar, work.ready)
    times.end = advance(calendars, cursors, chosen.calendar, times.unbroken_from, chosen.duration)
    times.cause, machine.free = work.feeder, max(machine.free, times.end)
    conflict = last_conflict(data, schedule, chosen, held_until, held_until, times.end)
    if conflict >= 0 or machine.last != times.alternative:  # an ancestor has taken its place
        schedule.totals[VIOLATION] += 1.0
        times.broken = True
    _hold_for_work(data, schedule, chosen, held_until, times.end)


@noalloc_kernel
def _hold_for_work(
    data: SchedulingData, schedule: Schedule, chosen: Record, begin: float, end: float
) -> None:
    for need in range(chosen.first_need, chosen.first_setup_need):
        profile = schedule.profiles[data.needs[need]]
        hold(schedule.steps, profile, begin, end, chosen.operation, data.demands[need].units)
