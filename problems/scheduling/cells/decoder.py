"""The serial scheme for a cell. Each rule tightens an operation's `Inflow`, or moves its slot on.

trip          It takes the first gap in a vehicle's route that also holds its empty drives.
hold          A lot takes its unit for good, and its last step gives it back. The activity list
              puts off a lot that finds none. A deadlock is a violation.
load          A lot joins its furnace's last load if that delays nothing. A load also waits for
              the lots that follow it directly in the list, if their genes ask for that.
longest wait  If an operation starts too late, its feeder is put off, and all from there on is
              placed again (unscheduling: Franck, Neumann and Schwindt 2001).
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Floats, Indices
from operators.jit import inline, noalloc_kernel, shared_kernel
from operators.jit.direct import direct
from operators.plans import Genomes
from operators.rows import copy_vector
from problems.scheduling.cells.model import Cell
from problems.scheduling.decoder import (
    append,
    append_next_pin,
    check_pin,
    count_change,
    empty,
    finish,
    reserve,
)
from problems.scheduling.model import ALTERNATIVE, ORDER, OVERTIME, VIOLATION, SchedulingData
from problems.scheduling.open_time import advance, just_before, latest_start, next_open
from problems.scheduling.profiles import hold, last_full_step
from problems.scheduling.records import Record, record, signed, unsigned
from problems.scheduling.routes import FROM_LAST, NO_TRIP
from problems.scheduling.schedule import Schedule, new_schedule, views
from problems.scheduling.timing import (
    Inflow,
    Slot,
    earliest_slot,
    inflow,
    last_conflict,
    leaves_pin_room,
)
from problems.shop.model import CAPACITY_TOLERANCE

#: One operation may have its feeder put off so often, and a list may be placed so many times over.
MAX_RETRIES, MAX_PASSES = 12, 40
#: The state is saved after one task for each so many of its words.
WORDS_PER_TASK = 24
#: So many of the latest gaps in the vehicles' routes are remembered.
GAPS_PER_VEHICLE = 2

#: The trip to an operation. `cause` is the task that it waited for last, or -1.
TRIP_TIMES = record(start="f8", arrival="f8", vehicle="i4", cause="i4")
#: A vehicle is idle at `place` after the trip `last`, and must be at `pickup` by `until`.
GAP = record(free="f8", until="f8", place="i4", pickup="i4", vehicle="i4", last="i4")
#: A furnace's last load. It has waited for the lots in the list up to the position `gathered`.
LOAD = record(share="f8", duration="f8", setup="f8", key="u4", leader="u4", gathered="i8")
#: `not_before` is the start to which a longest wait has put an operation off.
DELAY = record(not_before="f8", retries="i8")


class CellSchedule(NamedTuple):
    """What a cell adds to a `Schedule`. Every `stride` tasks, both states are saved as a *mark*."""

    trips: Array  # (operations,) of TRIP_TIMES
    delays: Array  # (operations,) of DELAY
    position: Indices  # each task's, in the list
    #: Of GAP: the open end of each vehicle's route, and then the latest gaps within routes.
    gaps: Array  # this and the next two are views of `own_state`
    loads: Array  # of LOAD, by machine
    next_absence: Counts  # by resource, the first that is not yet in its profile
    chosen: Array  # room for two amended alternatives
    scratch: Indices
    state: Counts
    own_state: Counts
    steps: Counts  # the schedule's, as words
    marks: Counts
    stride: int


class CellDecoder(NamedTuple):
    """A cell's arrays, and the schedule that is built from them."""

    data: SchedulingData  # with calendars of its own, since opening a shift changes them
    cell: Cell
    schedule: Schedule
    own: CellSchedule


def new_cell_decoder(data: SchedulingData, cell: Cell) -> CellDecoder:
    (schedule, saved), count, tasks = new_schedule(data), len(data.operations) - 1, cell.first_join
    own_state, (gaps, loads, next_absence) = views(
        (GAP, cell.vehicles * (1 + GAPS_PER_VEHICLE)),
        (LOAD, len(data.machines) * (cell.first_shift > cell.first_join)),
        (np.dtype(np.int64), len(cell.first_absence)),
    )
    steps = schedule.steps.view(np.int64)
    words = len(saved.state) + len(own_state) + len(steps)
    stride = int(np.clip(words // WORDS_PER_TASK, 4, max(tasks // 8, 4)))
    own = CellSchedule(
        trips=np.zeros(count, TRIP_TIMES),
        delays=np.zeros(count, DELAY),
        position=np.zeros(tasks, np.int32),
        gaps=gaps,
        loads=loads,
        next_absence=next_absence,
        chosen=np.zeros(2, ALTERNATIVE),
        scratch=np.zeros((4, max(tasks, len(data.resources))), np.int32),
        state=saved.state,
        own_state=own_state,
        steps=steps,
        marks=np.empty((tasks // stride + 1, words), np.int64),
        stride=stride,
    )
    calendars = data.calendars._replace(periods=data.calendars.periods.copy())
    return CellDecoder(data._replace(calendars=calendars), cell, schedule, own)


def decode_cell(
    data: SchedulingData, cell: Cell, genomes: Genomes
) -> tuple[Floats, Indices, Array, Array]:
    """Each genome's totals, activity list, TIMES and TRIP_TIMES."""
    *_, schedule, own = decoder = new_cell_decoder(data, cell)
    choices, priorities = np.array(genomes.choices, np.int16), np.array(genomes.order, np.int32)
    results, orders = (schedule.totals, schedule.times, own.trips), np.empty_like(priorities)
    totals, times, trips = (np.empty((genomes.size, len(each)), each.dtype) for each in results)
    for row, order in enumerate(orders):
        _task_list_direct(cell, own.scratch, priorities[row], order)
        _timetable_direct(decoder, choices[row], order, 0, 0, np.inf)
        totals[row], times[row], trips[row] = results
    return totals, orders, times, trips


@noalloc_kernel
def task_list(cell: Cell, scratch: Indices, priorities: Indices, order: Indices) -> None:
    """Write the priority list with each task put off until its predecessors and its holds allow.

    `ready` has those that were put off and now lack at most a hold, by turn. In a deadlock, the
    first of them is listed all the same.
    """
    waiting, turn, ready, held = scratch[0], scratch[1], scratch[2], scratch[3]
    tasks, count, listed, ready_count = cell.tasks, len(order), 0, 0
    for task in range(count):
        waiting[task], turn[priorities[task]] = tasks[task].predecessors + 1, task
    for event in range(len(cell.holds)):
        held[cell.holds[event].resource] = 0
    for event in range(tasks[count].first_hold, len(cell.holds)):
        held[cell.holds[event].resource] += cell.holds[event].units
    position, place = 0, 0  # the ready ones before `place` lack a hold
    while listed < count:
        if place == ready_count and position < count:
            task, position = priorities[position], position + 1
            waiting[task] -= 1
            ready[ready_count] = task
            ready_count += waiting[task] == 0
            continue
        is_free, task = True, ready[place if place < ready_count else 0]
        for event in range(tasks[task].first_hold, tasks[task + 1].first_hold):
            taken = cell.holds[event]
            is_free &= taken.units < 0 or held[taken.resource] < taken.full
        if place == ready_count:
            place = 0
        elif not is_free:
            place += 1
            continue
        order[listed], listed, ready_count = task, listed + 1, ready_count - 1
        for later in range(place, ready_count):
            ready[later] = ready[later + 1]
        for event in range(tasks[task].first_hold, tasks[task + 1].first_hold):
            held[cell.holds[event].resource] += cell.holds[event].units
            place = 0 if cell.holds[event].units < 0 else place
        for arc in range(tasks[task].first_successor, tasks[task + 1].first_successor):
            successor = cell.successors[arc]
            waiting[successor] -= 1
            if waiting[successor] == 0:
                at, ready_count = ready_count, ready_count + 1
                while at > 0 and turn[ready[at - 1]] > turn[successor]:
                    ready[at], at = ready[at - 1], at - 1
                ready[at], place = successor, min(place, at)


@shared_kernel
def timetable(
    decoder: CellDecoder,
    choices: Choices,
    order: Indices,
    mark: int,
    last_mark: int,
    most_violation: float,
) -> bool:
    """Place an activity list from a mark on, or from nothing if that is 0, and set later marks.

    It gives up, and returns false, once the violation is above the limit.
    """
    data, cell, schedule, own = decoder
    count, position = len(own.trips), mark * own.stride
    budget, last_mark = MAX_PASSES * len(order), len(order) if cell.has_waits else last_mark
    for later in range(position, len(order)):
        own.position[order[later]] = later
    open_shifts(data, cell, schedule, choices)
    if mark == 0:
        clear_cell(decoder, choices)
    is_back = mark > 0
    while position < len(order):
        if position == mark * own.stride:
            if is_back or mark <= last_mark:
                _copy_mark(data, schedule, own, mark, is_back)
            mark, is_back = mark + 1, False
        task, feeder, budget = signed(order[position]), signed(-1), budget - 1
        if task >= count:
            if cell.tasks[task - count].source != FROM_LAST:
                _carry(decoder, choices, task - count)
        else:
            feeder = _place(decoder, choices, order, position)
        if feeder >= 0:
            end = schedule.times[task].start - _limits(cell, schedule, feeder).max_wait
            late = end - schedule.times[feeder].end
            if budget > 0 and _may_retry(data, cell, own, task, feeder):
                first = _put_off(decoder, feeder, end)
                mark, is_back = before_load(cell, order, first) // own.stride, True
                position = mark * own.stride
                continue
            schedule.totals[VIOLATION] += 1.0 + late / data.typical_time
        if schedule.totals[VIOLATION] > most_violation:
            return False
        position += 1
    return True


_task_list_direct = direct(task_list, trusted=2)
_timetable_direct = direct(timetable, trusted=1)


@inline
def before_load(cell: Cell, order: Indices, position: int) -> int:
    """The first position whose load may wait for the task at this one."""
    while position > 0 and may_join(cell, order[position - 1]):
        position -= 1
    return position


@inline
def may_join(cell: Cell, task: int) -> bool:
    gene = cell.first_join + task
    return bool(gene < cell.first_shift and cell.sizes[gene] > 1)


@inline
def _limits(cell: Cell, schedule: Schedule, placed: int) -> Record:
    return cell.limits[schedule.times[placed].alternative]


@inline
def open_shifts(data: SchedulingData, cell: Cell, schedule: Schedule, choices: Choices) -> None:
    """The closing of a shift that is opened has no length."""
    has_changed = False
    for number in range(len(cell.switches)):
        switch = cell.switches[number]
        period = data.calendars.periods[switch.period]
        end = period.begin if choices[cell.first_shift + switch.shift] else switch.end
        has_changed, period.end = has_changed or period.end != end, end
    for calendar in range(len(schedule.cursors) * has_changed):
        schedule.cursors[calendar].until = -np.inf


@noalloc_kernel
def clear_cell(decoder: CellDecoder, choices: Choices) -> None:
    data, cell, schedule, own = decoder
    empty(data, schedule)
    for word in range(len(own.own_state)):
        own.own_state[word] = 0
    for number in range(cell.vehicles):
        gap = own.gaps[number]
        gap.until, gap.place, gap.vehicle, gap.last = np.inf, cell.station, number, -1
    copy_vector(cell.first_absence, own.next_absence)
    for operation in range(len(own.delays) * cell.has_waits):
        own.delays[operation].not_before, own.delays[operation].retries = 0.0, 0
    for shift in range(len(cell.shifts)):
        schedule.totals[OVERTIME] += cell.shifts[shift].cost * choices[cell.first_shift + shift]
    for event in range(cell.tasks[cell.first_join].first_hold, len(cell.holds)):
        _take(schedule, cell.holds[event], 0.0, signed(-1))
    for operation in data.pins:
        alternative = unsigned(data.operations[operation].first_alternative + choices[operation])
        reserve(data, schedule, operation, alternative)
        _add_absences(decoder, alternative, schedule.times[operation].end)


@inline
def _copy_mark(
    data: SchedulingData, schedule: Schedule, own: CellSchedule, mark: int, is_back: bool
) -> None:
    """Save the state as a mark, or go back to that."""
    saved, first = own.marks[mark], len(own.state) + len(own.own_state)
    _copy(own.state, saved, is_back)
    _copy(own.own_state, saved[len(own.state) :], is_back)
    for resource in range(len(schedule.profiles)):
        begin, end = 2 * data.resources[resource].first_step, 2 * schedule.profiles[resource].end
        _copy(own.steps[begin:end], saved[first + begin :], is_back)


@inline
def _copy(words: Counts, saved: Counts, is_back: bool) -> None:
    source, target = (saved, words) if is_back else (words, saved)
    copy_vector(source, target)


@inline
def _carry(decoder: CellDecoder, choices: Choices, operation: int) -> None:
    """Bring an operation's lot to its machine, with a vehicle if the shop has any."""
    data, cell, schedule, own = decoder
    entry, trip = data.operations[operation], own.trips[operation]
    source = cell.tasks[operation].source
    trip.start, trip.arrival, trip.vehicle, trip.cause = np.nan, 0.0, -1, -1
    if source == NO_TRIP:
        return
    source = schedule.parts[entry.part].last if source == FROM_LAST else source
    origin, ready = cell.station, data.parts[entry.part].release
    if source >= 0:
        origin = signed(data.alternatives[schedule.times[source].alternative].machine)
        ready = left_at(data, cell, schedule, signed(source))
    target = signed(data.alternatives[entry.first_alternative + choices[operation]].machine)
    outside = len(data.machines) - 1
    is_none = origin < 0 or origin == target or origin == outside or target == outside
    if is_none or (source >= 0 and not cell.vehicles):
        return
    trip.start, trip.cause, way = ready, source, cell.ways[origin, target]
    if cell.vehicles:
        gene = choices[len(own.trips) + operation]
        _dispatch(cell.ways, own.gaps, gene, trip, origin, target, len(own.trips) + operation)
        schedule.totals[VIOLATION] += trip.vehicle < 0
    if way < np.inf:
        trip.arrival = trip.start + way
    elif source < 0:  # The timing rule counts the others.
        schedule.totals[VIOLATION] += 1.0


@noalloc_kernel
def _dispatch(
    ways: Floats, gaps: Array, gene: int, trip: Record, origin: int, target: int, task: int
) -> None:
    """Put a trip into the gap in which it can leave first. Of equals, it wastes the least."""
    way, ready = ways[origin, target] if ways[origin, target] < np.inf else 0.0, trip.start
    best, oldest, least, latest = -1, len(gaps) - 1, np.inf, -np.inf
    for number in range(len(gaps)):
        gap = gaps[number]
        oldest = number if gap.until < gaps[oldest].until else oldest
        if gap.until > ready and (gene == 0 or gene == gap.vehicle + 1):
            there = gap.free + ways[gap.place, origin]
            leaves = max(there, ready)
            fits = gap.until == np.inf or leaves + way + ways[target, gap.pickup] <= gap.until
            is_better = leaves < least or (leaves == least and there > latest)
            if fits and leaves < np.inf and is_better:
                best, least, latest = number, leaves, there
    if best < 0:
        return
    gap = gaps[best]
    trip.start, trip.vehicle = least, gap.vehicle
    trip.cause = gap.last if least > ready else trip.cause
    if least > latest and oldest != best and least > gaps[oldest].until:
        gaps[oldest] = gap
        gaps[oldest].until, gaps[oldest].pickup = least, origin
    gap.free, gap.place, gap.last = least + way, target, task


@inline
def left_at(data: SchedulingData, cell: Cell, schedule: Schedule, operation: int) -> float:
    """When a placed operation's wait is over."""
    times, calendar = schedule.times[operation], _limits(cell, schedule, operation).wait_calendar
    wait = data.alternatives[times.alternative].wait
    return advance(data.calendars, schedule.cursors, calendar, times.end, wait)


@inline
def _feeder(data: SchedulingData, schedule: Schedule, operation: int, arc: int) -> int:
    """The source of an arc if that carries work, or else -1. One more arc is an open route's."""
    entry = data.operations[operation]
    if arc == data.operations[operation + 1].first_predecessor:
        return signed(schedule.parts[entry.part].last if entry.free else -1)
    given = data.predecessors[arc]
    return signed(given.operation) if given.carries != ORDER else -1


@inline
def _arcs(data: SchedulingData, operation: int) -> range:
    first = signed(data.operations[operation].first_predecessor)
    return range(first, signed(data.operations[operation + 1].first_predecessor) + 1)


@inline
def cell_inflow(decoder: CellDecoder, alternative: int, room: int) -> Inflow:
    """An alternative's inflow by all rules. The alternative is copied to `own.chosen[room]`."""
    data, cell, schedule, own = decoder
    own.chosen[room], limits = data.alternatives[alternative], cell.limits[alternative]
    chosen = own.chosen[room]
    chosen.batch_time, operation = limits.last_batch_time, chosen.operation
    work = inflow(data, schedule, operation, chosen)
    arrival = max(work.arrival, limits.release, own.trips[operation].arrival)
    if cell.has_calendars:
        for arc in _arcs(data, operation):
            feeder = _feeder(data, schedule, operation, arc)
            if feeder >= 0 and _limits(cell, schedule, feeder).wait_calendar:
                origin = data.alternatives[schedule.times[feeder].alternative].machine
                trip = data.trips[origin, chosen.machine].time if len(data.trips) else 0.0
                arrival = max(arrival, left_at(data, cell, schedule, feeder) + trip)
    ready = max(work.ready, arrival, own.delays[operation].not_before)
    return Inflow(arrival, ready, work.feeder, work.forbidden_trips, arrival * data.attached)


@inline
def _place(decoder: CellDecoder, choices: Choices, order: Indices, position: int) -> int:
    """Place the operation at a position. Returns a feeder that ends too long before it, or -1."""
    data, cell, schedule, own = decoder
    operation = unsigned(order[position])
    entry, times = data.operations[operation], schedule.times[operation]
    task = cell.tasks[operation]
    alternative = unsigned(entry.first_alternative + choices[operation])
    limits, trip = cell.limits[alternative], own.trips[operation]
    if not cell.vehicles or task.source == FROM_LAST:
        _carry(decoder, choices, signed(operation))
    work = cell_inflow(decoder, alternative, signed(0))
    if entry.pinned or task.leader >= 0:
        _keep_pin(decoder, alternative, work)
    elif not (limits.load_key and _joins(decoder, alternative, work, position)):
        if limits.load_key:
            work = _gather(decoder, choices, order, position, work)
        slot = cell_slot(decoder, alternative, work)
        append(data, schedule, alternative, own.chosen[0], slot, slot.end)
    if trip.vehicle >= 0 and times.cause == work.feeder and trip.arrival >= work.arrival:
        times.cause = len(own.trips) + operation
    times.feeder, duration = work.feeder, own.chosen[0].duration
    past_last_shift = (times.end >= limits.closes) * (1 + duration / data.typical_time)
    set_up_past_it = times.has_setup and times.setup_start >= limits.setup_closes
    schedule.totals[VIOLATION] += work.forbidden_trips + past_last_shift + set_up_past_it
    return leave(data, cell, schedule, signed(operation))


@inline
def leave(data: SchedulingData, cell: Cell, schedule: Schedule, operation: int) -> int:
    """Take and give back a placed operation's holds, and let its lot go on.

    Returns a feeder that ends too long before it, or -1.
    """
    times, early = schedule.times[operation], -1
    for event in range(cell.tasks[operation].first_hold, cell.tasks[operation + 1].first_hold):
        taken = cell.holds[event]
        _take(schedule, taken, times.setup_start if taken.units > 0 else times.end, operation)
    if cell.has_waits and not data.operations[operation].running:
        start = just_before(times.start)
        for arc in _arcs(data, operation):
            feeder = _feeder(data, schedule, operation, arc)
            if feeder >= 0 and (
                start > schedule.times[feeder].end + _limits(cell, schedule, feeder).max_wait
            ):
                early = feeder
    finish(data, schedule, operation, left_at(data, cell, schedule, operation))
    return early


@inline
def cell_slot(decoder: CellDecoder, alternative: int, work: Inflow) -> Slot:
    """The first slot in which its lot gets its holds, its people are in, and it need not pause."""
    data, cell, schedule, own = decoder
    chosen, limits = own.chosen[0], cell.limits[alternative]
    ready, setup_from, cause, give_up = work.ready, work.setup_from, work.feeder, -1.0
    while True:
        tightened = Inflow(work.arrival, ready, cause, 0, setup_from)
        slot = earliest_slot(data, schedule, chosen, tightened)
        if len(cell.absences) and _add_absences(decoder, alternative, slot.end):
            setup_from, ready, cause = slot.setup_start, max(ready, slot.setup_start), slot.cause
            continue
        if limits.unbroken and just_before(slot.end) > slot.start + chosen.duration:
            give_up = give_up if give_up > 0 else max(slot.start, cell.regular_from) + 2 * cell.week
            if slot.start < give_up:
                ready = _next_span(data, schedule, chosen.calendar, slot.start)
                continue
            schedule.totals[VIOLATION] += 1.0
        step = hold_conflict(cell, schedule, chosen.operation, slot.setup_start)
        if step >= 0 and schedule.steps[step + 1].time < np.inf:
            setup_from = schedule.steps[step + 1].time
            cause = signed(schedule.steps[step + 1].holder)
            ready = max(ready, setup_from)
        elif leaves_pin_room(data, schedule, alternative, slot.end):
            break
        else:
            append_next_pin(data, schedule, chosen.machine)
    if len(cell.holds) and chosen.first_need < chosen.end_need:
        conflict = last_conflict(data, schedule, chosen, slot.setup_start, slot.setup_end, slot.end)
        schedule.totals[VIOLATION] += conflict >= 0
    return slot


@noalloc_kernel
def _next_span(data: SchedulingData, schedule: Schedule, calendar: int, time: float) -> float:
    """The first opening after an open moment. Periods that touch are one span."""
    time = next_open(data.calendars, schedule.cursors, calendar, time)
    while True:
        closes = schedule.cursors[calendar].closes
        time = next_open(data.calendars, schedule.cursors, calendar, closes)
        if just_before(time) > closes:
            return time


@inline
def hold_conflict(cell: Cell, schedule: Schedule, operation: int, begin: float) -> int:
    """The last step from a time on that has no unit for a hold that begins here, or -1."""
    for event in range(cell.tasks[operation].first_hold, cell.tasks[operation + 1].first_hold):
        taken = cell.holds[event]
        profile = schedule.profiles[taken.resource]
        if taken.units > 0:
            step = last_full_step(schedule.steps, profile, taken.full, begin, np.inf)
            if step >= 0:
                return step
    return -1


@noalloc_kernel
def _take(schedule: Schedule, taken: Record, time: float, operation: int) -> None:
    """Take a hold's units from a time on, or give them back."""
    steps, profile = schedule.steps, schedule.profiles[taken.resource]
    if taken.units > 0 and last_full_step(steps, profile, taken.full, time, np.inf) >= 0:
        schedule.totals[VIOLATION] += 1.0
    first = hold(steps, profile, time, np.inf, operation, taken.units)
    if taken.units < 0:
        steps[first].holder = operation


@noalloc_kernel
def _add_absences(decoder: CellDecoder, alternative: int, until: float) -> bool:
    """Hold the units of its resources that are off shift up to a time. Returns whether any were."""
    data, cell, schedule, own = decoder
    chosen, added = data.alternatives[alternative], False
    for need in range(chosen.first_need, chosen.end_need if len(cell.absences) else unsigned(0)):
        resource = data.needs[need]
        steps, profile = schedule.steps, schedule.profiles[resource]
        while cell.absences[own.next_absence[resource]].begin < until:
            absence = cell.absences[own.next_absence[resource]]
            if last_full_step(steps, profile, absence.full, absence.begin, absence.end) >= 0:
                schedule.totals[VIOLATION] += 1.0  # by pinned operations
            hold(steps, profile, absence.begin, absence.end, signed(-1), absence.units)
            own.next_absence[resource] += 1
            added = True
    return added


@inline
def _joins(decoder: CellDecoder, alternative: int, work: Inflow, position: int) -> bool:
    """Add a lot to its furnace's last load, if that can take it as it is."""
    data, cell, schedule, own = decoder
    chosen, limits = data.alternatives[alternative], cell.limits[alternative]
    load = own.loads[chosen.machine]
    leader = schedule.times[load.leader]
    if (
        load.key == limits.load_key
        and load.share + limits.share <= 1 + CAPACITY_TOLERANCE
        and just_before(chosen.duration) <= load.duration
        and chosen.setup <= load.setup
        and schedule.machines[chosen.machine].last == leader.alternative
        and just_before(work.ready) <= leader.start
        and just_before(work.setup_from) <= leader.setup_start
        and hold_conflict(cell, schedule, chosen.operation, leader.setup_start) < 0
    ):
        load.share += limits.share
        _share_times(data, schedule, alternative, signed(load.leader))
        return True
    schedule.totals[VIOLATION] += load.key > 0 and position <= load.gathered  # It waited in vain.
    return False


@inline
def _share_times(data: SchedulingData, schedule: Schedule, alternative: int, leader: int) -> None:
    chosen = data.alternatives[alternative]
    schedule.times[chosen.operation] = schedule.times[leader]
    times = schedule.times[chosen.operation]
    times.alternative, times.cause = alternative, leader
    count_change(data, schedule, chosen)


@inline
def _gather(
    decoder: CellDecoder, choices: Choices, order: Indices, position: int, work: Inflow
) -> Inflow:
    """Begin a load. It gets the latest inflow and the longest times of the lots that it awaits."""
    data, cell, _, own = decoder
    chosen = own.chosen[0]
    first = data.operations[chosen.operation].first_alternative
    limits = cell.limits[first + choices[chosen.operation]]
    load, share = own.loads[chosen.machine], limits.share
    ready, setup_from, cause, load.gathered = work.ready, work.setup_from, work.feeder, position
    for later in range(position + 1, len(order)):
        other = order[later]
        if not (may_join(cell, other) and choices[cell.first_join + other]):
            break
        entry, task = data.operations[other], cell.tasks[other]
        alternative = unsigned(entry.first_alternative + choices[other])
        share += cell.limits[alternative].share
        fits = share <= 1 + CAPACITY_TOLERANCE
        fits &= cell.limits[alternative].load_key == limits.load_key
        fits &= data.alternatives[alternative].machine == chosen.machine
        fits &= not (entry.pinned or task.leader >= 0 or (cell.vehicles > 0 and entry.free))
        for arc in range(entry.first_predecessor, data.operations[other + 1].first_predecessor):
            fits &= own.position[data.predecessors[arc].operation] < position
        if not fits:
            break
        if not cell.vehicles:
            _carry(decoder, choices, signed(other))
        its = cell_inflow(decoder, alternative, signed(1))
        if its.ready > ready:
            ready, cause = its.ready, its.feeder
        setup_from, load.gathered = max(setup_from, its.setup_from), later
        chosen.duration = max(chosen.duration, own.chosen[1].duration)
        chosen.setup = max(chosen.setup, own.chosen[1].setup)
    load.share, load.key, load.leader = limits.share, limits.load_key, chosen.operation
    load.duration, load.setup = chosen.duration, chosen.setup
    return Inflow(work.arrival, ready, cause, work.forbidden_trips, setup_from)


@noalloc_kernel
def _keep_pin(decoder: CellDecoder, alternative: int, work: Inflow) -> None:
    """In the turn of an operation whose start is fixed, by itself or as part of a load."""
    data, cell, schedule, _ = decoder
    chosen, limits = data.alternatives[alternative], cell.limits[alternative]
    operation, leader = chosen.operation, signed(cell.tasks[chosen.operation].leader)
    entry, times = data.operations[operation], schedule.times[operation]
    if leader >= 0:
        while schedule.machines[chosen.machine].next_pin <= data.operations[leader].pin:
            append_next_pin(data, schedule, chosen.machine)
        _share_times(data, schedule, alternative, leader)
        late = max(work.ready - times.start, work.setup_from - times.setup_start)
        if just_before(times.start + late) > times.start:
            schedule.totals[VIOLATION] += 1.0 + late / data.typical_time
        schedule.totals[VIOLATION] += _limits(cell, schedule, leader).load_key != limits.load_key
    else:
        if entry.running:  # An earlier pass may have prolonged it.
            calendars, cursors, times.unbroken_from = data.calendars, schedule.cursors, times.start
            times.end = advance(calendars, cursors, chosen.calendar, times.start, chosen.duration)
        check_pin(data, schedule, operation, work)
        if limits.unbroken and not entry.running:
            schedule.totals[VIOLATION] += just_before(times.end) > times.start + chosen.duration
        _add_absences(decoder, alternative, times.end)


@inline
def _may_retry(
    data: SchedulingData, cell: Cell, own: CellSchedule, operation: int, feeder: int
) -> bool:
    own.delays[operation].retries += 1
    is_fixed = data.operations[feeder].pinned or cell.tasks[feeder].leader >= 0
    return bool(own.delays[operation].retries <= MAX_RETRIES and not is_fixed)


@noalloc_kernel
def _put_off(decoder: CellDecoder, operation: int, end: float) -> int:
    """Have an operation end no sooner than this, and its feeders in time for it.

    Returns the first of their positions.
    """
    data, cell, schedule, own = decoder
    calendars, cursors = data.calendars, schedule.cursors
    while True:
        times = schedule.times[operation]
        chosen = data.alternatives[times.alternative]
        start = latest_start(calendars, cursors, chosen.calendar, times.start, end, chosen.duration)
        if advance(calendars, cursors, chosen.calendar, start, chosen.duration) < just_before(end):
            start += cell.instant  # It would end at a closing, so it must run past the opening.
        own.delays[operation].not_before = start
        feeder = signed(times.feeder)
        if feeder < 0:
            break
        end = start - _limits(cell, schedule, feeder).max_wait
        if end <= schedule.times[feeder].end or own.position[feeder] > own.position[operation]:
            break
        operation = feeder
    return signed(own.position[operation])
