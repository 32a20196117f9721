"""The timing rule: when an operation's work arrives, and when it can then run.

    sent      a job predecessor has worked its first transfer batch, and its wait and trip are over
    supplied  the same for its last one
    arrival   work is there from every job predecessor: it was sent, or units are already waiting
    ready     from this start on, the operation needs no batch before that batch is there
    setup     runs in the open time of the machine, the needs and the setup needs
    work      runs in that of the machine and the needs, from the end of the setup on

Between plants and in assembly the whole lot moves at once. An attached setup begins after the
arrival. The disjunctive graph has this rule in the form of arc lengths. The plain checker and the
exact model state it independently, so that they can test it.
"""

from typing import NamedTuple

import numpy as np

from operators.jit import inline
from problems.scheduling.model import BATCHES, ORDER, SchedulingData
from problems.scheduling.open_time import advance, just_before, latest_start, next_open
from problems.scheduling.profiles import last_full_step
from problems.scheduling.records import Record
from problems.scheduling.schedule import Schedule
from problems.scheduling.setup_times import changeover


class Inflow(NamedTuple):
    """The work that comes to an alternative."""

    arrival: float
    ready: float  # the first start after the arrival from which it never runs out of work
    feeder: int  # the job predecessor that sets `ready`, or -1
    forbidden_trips: int
    setup_from: float  # the first time at which its setup may begin


class Slot(NamedTuple):
    """When an alternative runs."""

    setup: float
    setup_start: float
    setup_end: float
    start: float
    end: float
    cause: int  # the operation that it waited for last, or -1


@inline
def inflow(data: SchedulingData, schedule: Schedule, operation: int, chosen: Record) -> Inflow:
    """When the work comes from the job predecessors, which are placed."""
    entry = data.operations[operation]
    arrival = supplied = 0.0 if entry.running else data.parts[entry.part].release
    feeder, forbidden, ready = -1, 0, 0.0
    calendars, cursors, lead = data.calendars, schedule.cursors, chosen.duration - chosen.batch_time
    first, end = entry.first_predecessor, data.operations[operation + 1].first_predecessor
    last = schedule.parts[entry.part].last if entry.free else -1
    for arc in range(first, end + (last >= 0)):
        source, carries, waiting = last, BATCHES, 0.0
        if arc < end:
            given = data.predecessors[arc]
            source, carries, waiting = given.operation, given.carries, given.waiting
        if carries == ORDER:
            continue
        times = schedule.times[source]
        before = data.alternatives[times.alternative]
        delay, in_batches = before.wait, carries == BATCHES and before.batch_time < before.duration
        if len(data.trips):
            trip = data.trips[before.machine, chosen.machine]
            delay, in_batches = delay + trip.time, in_batches and not trip.whole_lot
            forbidden += trip.forbidden
        sent = times.end
        if in_batches:
            batch = before.batch_time
            sent = advance(calendars, cursors, before.calendar, times.unbroken_from, batch)
        if waiting > 0:
            arrival, ahead = max(arrival, delay * (not entry.running)), waiting * chosen.unit_time
            for time, work in ((sent + delay, ahead), (times.end + delay, max(lead, ahead))):
                start = latest_start(calendars, cursors, chosen.calendar, arrival, time, work)
                if start > max(ready, supplied):
                    feeder = source
                ready = max(ready, start)
            continue
        arrival = max(arrival, sent + delay)
        if times.end + delay >= supplied:
            supplied, feeder = times.end + delay, source
    if supplied > arrival:
        start = latest_start(calendars, cursors, chosen.calendar, arrival, supplied, lead)
        ready = max(ready, start)
    return Inflow(arrival, max(arrival, ready), feeder, forbidden, arrival * data.attached)


@inline
def setup_after(data: SchedulingData, previous: int, chosen: Record) -> float:
    """The setup of an alternative that follows the alternative `previous` on its machine."""
    if chosen.set_up and previous == len(data.alternatives) - 1:
        return 0.0
    has_own = data.machines[chosen.machine].has_own_setups
    return float(
        chosen.setup + changeover(data.setups, data.alternatives[previous], chosen, has_own)
    )


@inline
def earliest_slot(data: SchedulingData, schedule: Schedule, chosen: Record, work: Inflow) -> Slot:
    """The first slot after the machine's last operation in which all the resources are free.

    A setup that could be done well before the start is done just in time. Only one that needs a
    setter and holds nothing else is done at once, since the setter may be gone later.
    """
    calendars, cursors = data.calendars, schedule.cursors
    machine = schedule.machines[chosen.machine]
    setup = setup_after(data, machine.last, chosen)
    cause = data.alternatives[machine.last].operation if machine.free > work.ready else work.feeder
    begin = max(machine.free, work.ready if setup == 0 else work.setup_from)
    at_once = chosen.first_need == chosen.first_setup_need < chosen.end_need
    if begin < work.ready and not at_once:
        start = next_open(calendars, cursors, chosen.calendar, work.ready)
        begin = latest_start(calendars, cursors, chosen.setup_calendar, begin, start, setup)
    while True:
        setup_end = begin
        if setup > 0:
            begin = next_open(calendars, cursors, chosen.setup_calendar, begin)
            setup_end = advance(calendars, cursors, chosen.setup_calendar, begin, setup)
        start = next_open(calendars, cursors, chosen.calendar, max(setup_end, work.ready))
        if setup == 0:
            begin = setup_end = start
        end = advance(calendars, cursors, chosen.calendar, start, chosen.duration)
        step = last_conflict(data, schedule, chosen, begin, setup_end, end)
        if step < 0 or schedule.steps[step + 1].time == np.inf:  # a lot holds that unit
            return Slot(setup, begin, setup_end, start, end, cause)
        begin, cause = schedule.steps[step + 1].time, schedule.steps[step + 1].holder


@inline
def last_conflict(
    data: SchedulingData,
    schedule: Schedule,
    chosen: Record,
    begin: float,
    setup_end: float,
    end: float,
) -> int:
    """A step of a resource profile that has no unit to spare for this slot, or -1."""
    for need in range(chosen.first_need, chosen.end_need):
        resource, until = data.needs[need], end if need < chosen.first_setup_need else setup_end
        full = data.demands[need].full
        step = last_full_step(schedule.steps, schedule.profiles[resource], full, begin, until)
        if step >= 0:
            return step
    return -1


@inline
def leaves_pin_room(data: SchedulingData, schedule: Schedule, alternative: int, end: float) -> bool:
    """Whether the machine's next pinned operation can keep its start if this one ends at `end`."""
    machine = data.alternatives[alternative].machine
    next_pin = schedule.machines[machine].next_pin
    if next_pin == data.machines[machine].end_pin:
        return True
    pinned = data.operations[data.pins[next_pin]]
    chosen = data.alternatives[schedule.times[data.pins[next_pin]].alternative]
    setup = setup_after(data, alternative, chosen)
    if setup > 0:
        end = advance(data.calendars, schedule.cursors, chosen.setup_calendar, end, setup)
    return bool(just_before(end) <= pinned.pinned_start)
