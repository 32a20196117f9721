"""The timing rule of `timing.py` in 16 lanes, each of which builds a schedule of its own.

All lanes go through one list. An entry of it places an alternative in some of the lanes, so lanes
can differ in their machines and in their order. Times are in single precision, and two rules are
stricter than in the decoder, which therefore has the last word:

- A resource has no whole profile. It knows when each unit is free, and its last few idle gaps.
- An operation that does not fit before a pinned one breaks that pin, and does not go behind it.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Indices
from operators.jit import inline
from operators.jit.lanes import (
    Lanes,
    broadcast,
    equal,
    first_lane,
    load,
    look_up,
    maximum,
    minimum,
    rows_of_lanes,
    select,
    store,
)
from operators.jit.simd import SIMD_WIDTH
from problems.scheduling.local_search.activity_list.lane_calendars import (
    ROUNDING,
    OpenPeriods,
    latest_start,
    open_periods,
    span,
)
from problems.scheduling.model import BATCHES, NEW, ORDER, SchedulingData
from problems.scheduling.records import Record, signed
from problems.scheduling.timing import setup_after

#: The state that a pass changes, the one from which passes begin, and that before pending moves.
WORKING, SAVED, CHECKED, STATES = range(4)
#: A machine's rows: the end of its last operation; that one's setup column, or else its number
#: plus 1, and 0 for none; its load; and the last turns of the longest subsequences in turn.
FREE, PREVIOUS, LOAD, FIRST_TURN = range(4)
TURNS = 5
#: An operation's rows: when its last batch and its first can go on, its alternative, and its begin.
SUPPLIED, SENT, ALTERNATIVE, BEGIN = range(4)
OPERATION_ROWS = 4
#: The idle gaps that a resource keeps, and the shortest, in typical times. Chosen on plant-178,
#: whose setters work alone, and which ends 5 % worse with no gaps.
GAPS, SHORTEST_GAP = 3, 0.1


class LaneSchedules(NamedTuple):
    """The rows begin with the STATES of machines, resources and open routes."""

    rows: Array
    state_size: int
    machine_rows: int  # for each machine
    resource_rows: Indices  # the first of each resource: its units' free times, then its gaps
    route_rows: Indices  # for a part with an open route, where its last operation's rows are copied
    changeovers: Array  # the setup matrix in single precision; empty if a lane cannot look it up
    has_batches: bool
    calendars: OpenPeriods


class Slots(NamedTuple):
    setup: Lanes
    begin: Lanes
    end: Lanes
    violation: Lanes


def new_lane_schedules(data: SchedulingData, machine_rows: int, horizon: float) -> LaneSchedules:
    """Empty schedules. `machine_rows` tells how many of a machine's rows the objectives need."""
    operations, alternatives, matrix = data.operations[:-1], data.alternatives, data.setups.matrix
    is_open = np.bincount(operations["part"], operations["free"]) > 0
    is_held = np.bincount(data.needs, minlength=len(data.resources)) > 0
    sizes = np.append((data.resources["units"] + 2 * GAPS) * is_held, OPERATION_ROWS * is_open)
    first = machine_rows * len(data.machines) + np.append(0, np.cumsum(sizes))
    resource_rows, route_rows = np.split(first[:-1].astype(np.int32), [len(data.resources)])
    rows = rows_of_lanes(STATES * first[-1] + OPERATION_ROWS * len(operations))
    is_narrow = len(matrix) and alternatives["setup_column"].max() < SIMD_WIDTH
    return LaneSchedules(
        rows=rows,
        state_size=int(first[-1]),
        machine_rows=machine_rows,
        resource_rows=resource_rows,
        route_rows=route_rows,
        changeovers=(np.pad(matrix, (0, SIMD_WIDTH)) if is_narrow else matrix[:0]).astype("f4"),
        has_batches=bool((alternatives["batch_time"] < alternatives["duration"]).any()),
        calendars=open_periods(data.calendars, horizon),
    )


@inline
def copy_state(schedules: LaneSchedules, source: int, target: int) -> None:
    rows, size = schedules.rows, schedules.state_size
    for row in range(size):
        store(rows, target * size + row, load(rows, source * size + row))


@inline
def clear_saved_state(schedules: LaneSchedules) -> None:
    for row in range(schedules.state_size):
        store(schedules.rows, SAVED * schedules.state_size + row, 0.0)


@inline
def operation_rows(schedules: LaneSchedules, operation: int) -> int:
    return signed(STATES * schedules.state_size + OPERATION_ROWS * signed(operation))


@inline
def put(rows: Array, row: int, lanes: int, value: Lanes) -> None:
    """Store a value in some lanes of a row."""
    store(rows, row, select(lanes, value, load(rows, row)))


@inline
def setups(data: SchedulingData, schedules: LaneSchedules, chosen: Record, lanes: int) -> Lanes:
    """An alternative's setup after what each lane has last put on its machine."""
    row = schedules.machine_rows * signed(chosen.machine) + PREVIOUS
    previous = load(schedules.rows, row)
    if len(schedules.changeovers):
        setup = look_up(schedules.changeovers, chosen.setup_row, previous) + chosen.setup
        return select(equal(previous, 0.0), 0.0, setup) if chosen.set_up else setup
    setup = broadcast(0.0)
    while lanes:
        code = schedules.rows[row, first_lane(lanes)]
        time = setup_after(data, signed(code - 1 if code else len(data.alternatives) - 1), chosen)
        setup = select(equal(previous, code), time, setup)
        lanes &= ~equal(previous, code)
    return setup


@inline
def place(data: SchedulingData, schedules: LaneSchedules, alternative: int, lanes: int) -> Slots:
    """Append an alternative to its machine in these lanes, at the first time that it can run."""
    chosen, rows = data.alternatives[alternative], schedules.rows
    entry, machine = data.operations[chosen.operation], schedules.machine_rows * chosen.machine
    arrival, ready, violation = _inflow(data, schedules, chosen, lanes)
    setup = setups(data, schedules, chosen, lanes)
    begin = maximum(load(rows, machine + FREE), arrival if data.attached else broadcast(0.0))
    if entry.running:
        setup = begin = broadcast(0.0)
        violation += select(equal(load(rows, machine + PREVIOUS), 0.0), 0.0, 1.0)
    elif entry.pinned:
        ready = maximum(ready, entry.pinned_start)
    if (begin < ready) & lanes and not entry.running:
        at_once = chosen.first_need == chosen.first_setup_need < chosen.end_need
        in_time = latest_start(schedules.calendars, chosen.setup_calendar, ready, setup, lanes)
        if at_once and not entry.pinned:
            in_time = select(setup > 0.0, begin, in_time)
        begin = maximum(begin, select(setup > 0.0, in_time, ready))
    begin, start, end = _take_slot(data, schedules, chosen, begin, setup, ready, lanes)
    if entry.pinned and not entry.running:
        late = start - entry.pinned_start * (1 + ROUNDING)
        violation += select(late > 0.0, 1.0 + late * (1 / data.typical_time), 0.0)
    if chosen.never_open or chosen.setup_never_open:
        violation += select(setup > 0.0, 1.0, 1.0 * chosen.never_open)
    if chosen.machine < len(data.machines) - 1:
        code = max(chosen.setup_column, 1) if len(schedules.changeovers) else alternative + 1
        put(rows, machine + FREE, lanes, end)
        put(rows, machine + PREVIOUS, lanes, code)
        if schedules.machine_rows > LOAD:
            put(
                rows,
                machine + LOAD,
                lanes,
                load(rows, machine + LOAD) + chosen.duration + chosen.setup,
            )
    own = operation_rows(schedules, chosen.operation)
    put(rows, own + SUPPLIED, lanes, end + chosen.wait)
    put(rows, own + ALTERNATIVE, lanes, alternative + 1)
    put(rows, own + BEGIN, lanes, begin)
    if schedules.has_batches:
        batch = broadcast(chosen.batch_time)
        sent = span(schedules.calendars, chosen.calendar, start, batch, lanes)[1]
        put(rows, own + SENT, lanes, sent + chosen.wait)
    for row in range(OPERATION_ROWS if entry.free else 0):
        put(rows, schedules.route_rows[entry.part] + row, lanes, load(rows, own + row))
    return Slots(setup, begin, end, violation)


@inline
def leaves_turn(schedules: LaneSchedules, chosen: Record, lanes: int) -> int:
    """The lanes in which an alternative that has just been placed counts as a change.

    As in the decoder, it does unless it lengthens its machine's longest subsequence in turn.
    """
    if chosen.turn < 0:
        return 0 if chosen.turn == NEW else lanes
    rows, first = schedules.rows, schedules.machine_rows * chosen.machine + FIRST_TURN
    turn = broadcast(chosen.turn + 1)
    lengthens = lanes & (load(rows, first) < turn)
    carried = turn
    for row in range(first, first + TURNS):  # from the longest down
        last = load(rows, row)
        below = load(rows, row + 1) if row + 1 < first + TURNS else broadcast(0.0)
        replaced = select((turn < last) & (below < turn), turn, last)
        put(rows, row, lanes, select(lengthens, carried, replaced))
        carried = last
    return int(lanes & ~lengthens)


@inline
def _inflow(
    data: SchedulingData, schedules: LaneSchedules, chosen: Record, lanes: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The `arrival` and the `ready` time, and the number of forbidden trips."""
    entry, rows = data.operations[chosen.operation], schedules.rows
    arrival = broadcast(0.0 if entry.running else data.parts[entry.part].release)
    ready = forbidden = broadcast(0.0)
    end = data.operations[chosen.operation + 1].first_predecessor
    for arc in range(entry.first_predecessor, end + entry.free):
        source, carries, waiting = signed(schedules.route_rows[entry.part]), BATCHES, 0.0
        if arc < end:
            given = data.predecessors[arc]
            source = operation_rows(schedules, given.operation)
            carries, waiting = given.carries, given.waiting
        if carries == ORDER:
            continue
        sent = supplied = load(rows, source + SUPPLIED)
        if not (schedules.has_batches or len(data.trips) or waiting > 0):
            arrival = maximum(arrival, supplied)
            continue
        if schedules.has_batches and carries == BATCHES:
            sent = load(rows, source + SENT)
        wait, trip, whole_lot, no_way = _ways(data, rows, source + ALTERNATIVE, chosen, lanes)
        sent, supplied = select(whole_lot, supplied, sent) + trip, supplied + trip
        forbidden += select(no_way, 1.0, 0.0)
        ahead = waiting * chosen.unit_time
        lead = max(chosen.duration - chosen.batch_time, ahead)
        arrival = maximum(arrival, (wait + trip) * (1 - entry.running) if waiting > 0 else sent)
        for time, work in ((sent, ahead), (supplied, lead)):
            if (arrival < time) & lanes:
                start = latest_start(
                    schedules.calendars, chosen.calendar, time, broadcast(work), lanes
                )
                ready = maximum(ready, select(arrival < time, start, 0.0))
    return arrival, maximum(arrival, ready), forbidden


@inline
def _ways(
    data: SchedulingData, rows: Array, row: int, chosen: Record, lanes: int
) -> tuple[Lanes, Lanes, int, int]:
    """From the alternatives in a row: the waits, the trips, and where the lot is whole or stuck."""
    sources, wait, time, whole_lot, no_way = load(rows, row), broadcast(0.0), broadcast(0.0), 0, 0
    lanes &= sources > 0.0
    while lanes:
        code = rows[row, first_lane(lanes)]
        before, same = data.alternatives[signed(code) - 1], equal(sources, code)
        wait, lanes = select(same, before.wait, wait), lanes & ~same
        if len(data.trips):
            trip = data.trips[before.machine, chosen.machine]
            time = select(same, trip.time, time)
            whole_lot, no_way = whole_lot | same * trip.whole_lot, no_way | same * trip.forbidden
    return wait, time, whole_lot, no_way


@inline
def _take_slot(
    data: SchedulingData,
    schedules: LaneSchedules,
    chosen: Record,
    earliest: Lanes,
    setup: Lanes,
    ready: Lanes,
    lanes: int,
) -> tuple[Lanes, Lanes, Lanes]:
    """The begin, the start and the end of the first slot with free resources, which it takes.

    Only the last of the alternative's resources may be taken in a gap.
    """
    rows, calendars, set_up = schedules.rows, schedules.calendars, lanes & (setup > 0.0)
    end_need = signed(chosen.end_need if set_up else chosen.first_setup_need)
    behind, gaps, in_gap = earliest, signed(0), signed(0)
    for need in range(chosen.first_need, end_need):
        resource, earliest = data.needs[need], behind
        holders = lanes if need < chosen.first_setup_need else set_up
        first = signed(schedules.resource_rows[resource])
        behind = select(holders, maximum(earliest, load(rows, first)), earliest)
        gaps = first + data.resources[resource].units
    begin, gap_end, to_the_end = behind, behind, end_need <= chosen.first_setup_need
    if (earliest < behind) & lanes:
        length = setup + chosen.duration * to_the_end
        for row in range(gaps, gaps + 2 * GAPS, 2):
            time, closes = maximum(earliest, load(rows, row)), load(rows, row + 1)
            time = select(closes < time + length, np.inf, time)
            begin, gap_end = minimum(time, begin), select(time < begin, closes, gap_end)
        in_gap = lanes & (begin < behind)
    while True:
        setup_end = begin
        if set_up:
            opened, done = span(calendars, chosen.setup_calendar, begin, setup, set_up)
            begin, setup_end = select(set_up, opened, begin), select(set_up, done, begin)
        work = broadcast(chosen.duration)
        start, end = span(calendars, chosen.calendar, maximum(setup_end, ready), work, lanes)
        too_long = in_gap & (gap_end < (end if to_the_end else setup_end))
        if not too_long:
            break
        begin, in_gap = select(too_long, behind, begin), in_gap & ~too_long
    if not data.operations[chosen.operation].running:
        begin = select(set_up, begin, start)
    for need in range(chosen.first_need, end_need):
        resource, is_long = data.needs[need], need < chosen.first_setup_need
        first, units = signed(schedules.resource_rows[resource]), data.resources[resource].units
        until, filled = end if is_long else setup_end, in_gap * (need == end_need - 1)
        holders = lanes if is_long else set_up
        idle_from = _take_unit(rows, first, units, begin, until, holders & ~filled)
        for row in range(gaps, gaps + 2 * GAPS * (filled != 0), 2):
            opens = load(rows, row)
            here = filled & equal(load(rows, row + 1), gap_end) & ~(begin < opens)
            idle_from, filled = select(here, opens, idle_from), filled & ~here
            put(rows, row, here, until)
        is_idle = holders & (idle_from + SHORTEST_GAP * data.typical_time < begin)
        _keep_gap(rows, first + units, idle_from, begin, is_idle)
    return begin, start, end


@inline
def _take_unit(rows: Array, first: int, units: int, begin: Lanes, end: Lanes, lanes: int) -> Lanes:
    """Hold the unit that was the last to be free by `begin`, and return when that was.

    The rows have the units' free times in rising order.
    """
    free = taken = load(rows, first)
    end = select(lanes, end, 0.0)
    for row in range(first, first + units - 1):
        following = load(rows, row + 1)
        moves_up = begin < following
        taken = select(moves_up, taken, following)
        store(rows, row, select(moves_up, minimum(following, maximum(free, end)), free))
        free = following
    store(rows, first + units - 1, maximum(free, end))
    return taken


@inline
def _keep_gap(rows: Array, first: int, opens: Lanes, closes: Lanes, lanes: int) -> None:
    """Insert a gap among those in the rows, which are the latest ones, from the last back."""
    closes = select(lanes, closes, 0.0)
    for row in range(first, first + 2 * GAPS * (lanes != 0), 2):
        old_opens, old_closes = load(rows, row), load(rows, row + 1)
        later = old_closes < closes
        store(rows, row, select(later, opens, old_opens))
        store(rows, row + 1, select(later, closes, old_closes))
        opens, closes = select(later, old_opens, opens), select(later, old_closes, closes)
