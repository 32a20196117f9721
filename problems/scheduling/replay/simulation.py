"""The replay: a discrete-event simulation of dispatch lists, with random times.

Entries are placed in the order in which they begin, by the decoder's timing rules. A list's *head*
is its first entry that has not begun. Any other entry must wait until the head is overdue, and of
those that may then go, the one that can begin first is taken.

Each server has a lower bound on its next beginning, and a tournament tree finds the least. Only
that server looks through its entries, so an entry is timed about twice in a replay.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.streams import logarithm, uniform_at
from problems.scheduling.cells.decoder import (
    CellDecoder,
    cell_inflow,
    cell_slot,
    clear_cell,
    hold_conflict,
    leave,
    left_at,
    open_shifts,
)
from problems.scheduling.cells.model import Cell
from problems.scheduling.decoder import append
from problems.scheduling.model import SchedulingData
from problems.scheduling.open_time import advance, next_open
from problems.scheduling.profiles import hold
from problems.scheduling.records import Record, record, signed, unsigned
from problems.scheduling.replay.lists import Lists
from problems.scheduling.schedule import Schedule
from problems.scheduling.timing import Inflow, Slot, last_conflict, setup_after

#: Where more breakdowns are expected in one operation, they are drawn in this many groups.
MAX_BREAKDOWNS = 200

#: An operation's planned times, and how they vary. `mtbf` is infinite where nothing fails.
WORK = record(
    duration="f8",
    batch_time="f8",
    last_batch_time="f8",
    unit_time="f8",
    spread="f8",
    mtbf="f8",
    mttr="f8",
)
#: The state of a list. The fields from `bound` on are a server's.
QUEUE = record(
    patience="f8",
    overdue="f8",  # from when others may pass its head
    since="f8",  # when a server is free, or when a resource was last taken
    row="i4",  # its head's
    head="i4",
    bound="f8",  # on when its next entry begins
    candidate="i4",  # the entry that begins then, or -1 if that is not known
    first_ready="i4",  # its entries whose feeders are placed form a linked list, by number
    place="i4",  # where a vehicle is
    may_deadlock="?",  # whether passing its head can leave everybody waiting
)
#: The state of an entry, with its `Inflow` once its feeders are placed.
PROGRESS = record(
    arrival="f8", ready="f8", setup_from="f8", waiting="i4", next_ready="i4", is_placed="?"
)


class Floor(NamedTuple):
    """What a replay adds to a cell's schedule."""

    work: Array  # (operations,) of WORK
    queues: Array  # of QUEUE
    progress: Array  # (entries + 1,) of PROGRESS
    tree: Indices  # node i has the winner of the nodes 2 i and 2 i + 1; the leaves are the servers
    fed: Indices  # a stack of the entries whose last feeder has just been placed
    has_running: bool


@noalloc_kernel
def replay(
    decoder: CellDecoder,
    lists: Lists,
    floor: Floor,
    choices: Choices,
    seeds: Array,
    finishes: Floats,
    long_waits: Counts,
) -> None:
    """Replay once for each seed. Write the parts' finishes, and how many waits were too long.

    A replay that ends in a deadlock is done again with no patience lost where that can cause one.
    The decoder's data must have one alternative for each operation, whose times are overwritten,
    and no pins.
    """
    data, cell, schedule, _ = decoder
    open_shifts(data, cell, schedule, choices)
    for row in range(len(seeds)):
        _draw(data, cell, floor.work, seeds[row])
        for attempt in range(2):
            clear_cell(decoder, choices)
            fed = _clear(decoder, lists, floor)
            left, long_waits[row] = len(lists.entries) - 1, 0
            while left:
                for at in range(fed):
                    _admit(decoder, lists, floor, signed(floor.fed[at]))
                number, slot = _next_entry(decoder, lists, floor, attempt > 0)
                if number < 0:
                    break
                long_waits[row] += _place(decoder, lists, floor, number, slot)
                fed, left = _pass_on(lists, floor, number, slot), left - 1
            if not left:
                break
        for part in range(finishes.shape[1]):
            finishes[row, part] = np.inf if left else schedule.parts[part].finish


@inline
def _draw(data: SchedulingData, cell: Cell, works: Array, seed: np.uint64) -> None:
    """An operation's draws depend only on the seed and its number, whatever the plan."""
    for operation in range(len(works)):
        work = works[operation]
        factor = 1.0 + work.spread * (2.0 * uniform_at(seed, operation) - 1.0)
        if work.mtbf < np.inf and work.duration > 0:
            factor += _repairs(work, factor * work.duration, seed, operation) / work.duration
        chosen = data.alternatives[operation]
        chosen.duration, chosen.unit_time = factor * work.duration, factor * work.unit_time
        chosen.batch_time = factor * work.batch_time
        cell.limits[operation].last_batch_time = factor * work.last_batch_time


@noalloc_kernel
def _repairs(work: Record, duration: float, seed: np.uint64, operation: int) -> float:
    """Exponential times have no memory, so each operation can draw its own breakdowns."""
    group = max(duration / work.mtbf / MAX_BREAKDOWNS, 1.0)
    index, total = (operation + 1) << 32, 0.0
    while True:
        duration += group * work.mtbf * logarithm(1.0 - uniform_at(seed, index))
        if duration <= 0:
            return total
        total -= group * work.mttr * logarithm(1.0 - uniform_at(seed, index + 1))
        index += 2


@inline
def _clear(decoder: CellDecoder, lists: Lists, floor: Floor) -> int:
    """Returns how many entries have no feeder. A running one holds its needs until it is placed."""
    data, cell, schedule, own = decoder
    fed = 0
    for number in range(len(lists.entries) - 1):
        entry, progress = lists.entries[number], floor.progress[number]
        progress.waiting, progress.is_placed, floor.fed[fed] = entry.predecessors, False, number
        fed += entry.predecessors == 0
        if entry.planned == np.inf:
            chosen = data.alternatives[entry.operation]
            start = next_open(data.calendars, schedule.cursors, chosen.calendar, 0.0)
            _hold_needs(data, schedule, chosen, start, signed(1))
    for operation in range(len(lists.arrivals)):
        own.trips[operation].arrival = lists.arrivals[operation]
    for number in range(len(lists.first_row)):
        queue = floor.queues[number]
        queue.row, queue.since, queue.place = lists.first_row[number], 0.0, cell.station
        queue.bound, queue.first_ready = np.inf, -1
        _find_head(lists, floor, queue)
    return fed


@noalloc_kernel
def _hold_needs(
    data: SchedulingData, schedule: Schedule, chosen: Record, time: float, sign: int
) -> None:
    for need in range(chosen.first_need, chosen.first_setup_need):
        profile, units = schedule.profiles[data.needs[need]], sign * data.demands[need].units
        hold(schedule.steps, profile, time, np.inf, signed(-1), units)


@inline
def _admit(decoder: CellDecoder, lists: Lists, floor: Floor, number: int) -> None:
    """An entry's feeders are placed. Note when its work comes, and tell its server."""
    data, cell, schedule, _ = decoder
    entry, progress = lists.entries[number], floor.progress[number]
    operation, arrival, ready, setup_from = signed(entry.operation), 0.0, 0.0, 0.0
    if entry.is_trip:
        ready = setup_from = data.parts[data.operations[operation].part].release
        if entry.source >= 0:
            ready = setup_from = left_at(data, cell, schedule, signed(entry.source))
    while operation >= 0 and not entry.is_trip:
        work = cell_inflow(decoder, unsigned(operation), signed(0))
        arrival, ready = max(arrival, work.arrival), max(ready, work.ready)
        setup_from = max(setup_from, work.setup_from)
        operation = signed(lists.next_in_load[operation])
    progress.arrival, progress.ready, progress.setup_from = arrival, ready, setup_from
    server, before = floor.queues[entry.server], -1
    following = server.first_ready
    while 0 <= following < number:
        before, following = following, floor.progress[following].next_ready
    progress.next_ready = following
    if before < 0:
        server.first_ready = number
    else:
        floor.progress[before].next_ready = number
    bound = max(setup_from, server.since, server.overdue if number > server.head else 0.0)
    _wake(floor.queues, floor.tree, signed(entry.server), bound)


@inline
def _next_entry(
    decoder: CellDecoder, lists: Lists, floor: Floor, is_careful: bool
) -> tuple[int, Slot]:
    """The entry that can begin first, and the earlier of equals; or -1 in a deadlock."""
    best = Slot(0.0, np.inf, 0.0, 0.0, 0.0, -1)
    while floor.queues[floor.tree[1]].bound < np.inf:
        winner = signed(floor.tree[1])
        server, best = floor.queues[winner], Slot(0.0, np.inf, 0.0, 0.0, 0.0, -1)
        number, time = signed(server.first_ready), server.since
        while number >= 0:
            if number > server.head:
                time = max(time, _passing_time(server, is_careful))
            if time >= best.setup_start:
                break
            if floor.progress[number].setup_from < best.setup_start:
                slot = _slot(decoder, lists, floor, number, time, best, is_careful)
                if slot.setup_start < best.setup_start:
                    best, server.candidate = slot, number
            number = signed(floor.progress[number].next_ready)
        server.bound = best.setup_start
        _play_off(floor.queues, floor.tree, winner)
        if floor.tree[1] == winner and server.bound < np.inf:
            return signed(server.candidate), best
    return signed(-1), best


@inline
def _passing_time(queue: Record, is_careful: bool) -> float:
    return float(np.inf if is_careful and queue.may_deadlock else queue.overdue)


@inline
def _slot(
    decoder: CellDecoder,
    lists: Lists,
    floor: Floor,
    number: int,
    time: float,
    best: Slot,
    is_careful: bool,
) -> Slot:
    """An entry's first slot from a time on, or `best` if it has none or plainly no earlier one."""
    data, cell, schedule, own = decoder
    entry, work = lists.entries[number], floor.progress[number]
    given, calendars = data.alternatives[entry.operation], data.calendars
    cursors = schedule.cursors
    if entry.is_trip:
        time = max(time + cell.ways[floor.queues[entry.server].place, entry.origin], work.ready)
        return Slot(0.0, time, time, time, time + cell.ways[entry.origin, given.machine], -1)
    if entry.planned == np.inf:  # It is running, but may run out of work.
        time = next_open(calendars, cursors, given.calendar, work.ready)
        end = advance(calendars, cursors, given.calendar, time, given.duration)
        return Slot(0.0, 0.0, 0.0, time, end, -1)
    has_setup = setup_after(data, schedule.machines[given.machine].last, given) > 0
    time = max(time, entry.not_before, work.setup_from if has_setup else work.ready)
    for at in range(entry.first_claim, lists.entries[number + 1].first_claim):
        claim = lists.claims[at]
        queue = floor.queues[claim.queue]
        if has_setup or not claim.setup_only:
            time = max(time, 0.0 if entry.is_ahead else queue.since)
            time = max(time, _passing_time(queue, is_careful) if number > queue.head else 0.0)
    calendar = given.setup_calendar if has_setup else given.calendar
    limit = best.setup_start
    if time >= limit or next_open(calendars, cursors, calendar, time) >= limit:
        return best
    own.chosen[0], is_unbroken = given, cell.limits[entry.operation].unbroken
    if is_unbroken:  # It is begun if its planned time fits, and then runs to its end.
        own.chosen[0].duration = floor.work[entry.operation].duration
    inflow = Inflow(work.arrival, max(work.ready, time), -1, 0, time)
    slot = cell_slot(decoder, entry.operation, inflow)
    begin, start, end = slot.setup_start, slot.start, slot.end
    if len(cell.holds) or floor.has_running:  # Somebody may hold a unit with no end in sight.
        if last_conflict(data, schedule, given, begin, slot.setup_end, end) >= 0:
            return best
        if hold_conflict(cell, schedule, entry.operation, begin) >= 0:
            return best
    if start < entry.earliest_start:
        start = entry.earliest_start
        end = advance(calendars, cursors, given.calendar, start, given.duration)
    end = start + given.duration if is_unbroken else end
    return Slot(slot.setup, begin, slot.setup_end, start, end, -1)


@inline
def _place(decoder: CellDecoder, lists: Lists, floor: Floor, number: int, slot: Slot) -> int:
    """Enter an entry in the schedule. Returns how many of its lots have waited too long."""
    data, cell, schedule, own = decoder
    entry = lists.entries[number]
    chosen, server = data.alternatives[entry.operation], floor.queues[entry.server]
    operation, is_running = signed(entry.operation), entry.planned == np.inf
    if entry.is_trip:
        own.trips[operation].start, own.trips[operation].arrival = slot.start, slot.end
        server.since, server.place = slot.end, chosen.machine
        return 0
    append(data, schedule, entry.operation, chosen, slot, 0.0 if is_running else slot.end)
    server.since, long_waits, frees_units = schedule.machines[chosen.machine].free, 0, is_running
    if is_running:
        _hold_needs(data, schedule, chosen, slot.end, signed(-1))
    while operation >= 0:
        schedule.times[operation] = schedule.times[entry.operation]
        schedule.times[operation].alternative = operation
        long_waits += leave(data, cell, schedule, operation) >= 0
        frees_units |= cell.tasks[operation].first_hold < cell.tasks[operation + 1].first_hold
        operation = signed(lists.next_in_load[operation])
    for other in range(lists.servers * frees_units):
        _wake(floor.queues, floor.tree, other, floor.queues[other].since)
    return long_waits


@inline
def _pass_on(lists: Lists, floor: Floor, number: int, slot: Slot) -> int:
    """Take a placed entry off its lists. Returns how many entries had waited only for it."""
    entry, progress, fed = lists.entries[number], floor.progress[number], 0
    server, progress.is_placed = floor.queues[entry.server], True
    if server.first_ready == number:
        server.first_ready = progress.next_ready
    else:
        before = floor.progress[server.first_ready]
        while before.next_ready != number:
            before = floor.progress[before.next_ready]
        before.next_ready = progress.next_ready
    _find_head(lists, floor, server)
    server.bound, server.candidate = server.since, -1
    if server.first_ready != server.head:
        server.bound = max(server.since, server.overdue) if server.first_ready >= 0 else np.inf
    _play_off(floor.queues, floor.tree, signed(entry.server))
    for at in range(entry.first_claim, lists.entries[number + 1].first_claim):
        claim = lists.claims[at]
        queue = floor.queues[claim.queue]
        if claim.listed or slot.setup > 0:
            queue.since = max(queue.since, slot.setup_start)
        row = queue.row
        _find_head(lists, floor, queue)
        for later in range(row + 1, queue.row + 1):  # Their turn has come.
            other = lists.rows[later].entry
            if floor.progress[other].waiting == 0 and not floor.progress[other].is_placed:
                its = signed(lists.entries[other].server)
                bound = max(floor.queues[its].since, floor.progress[other].setup_from)
                _wake(floor.queues, floor.tree, its, bound)
    for arc in range(entry.first_successor, lists.entries[number + 1].first_successor):
        floor.fed[fed] = successor = lists.successors[arc]
        floor.progress[successor].waiting -= 1
        fed += floor.progress[successor].waiting == 0
    return fed


@inline
def _find_head(lists: Lists, floor: Floor, queue: Record) -> None:
    while floor.progress[lists.rows[queue.row].entry].is_placed or not lists.rows[queue.row].listed:
        queue.row += 1
    queue.head = lists.rows[queue.row].entry
    queue.overdue = lists.entries[queue.head].planned + queue.patience


@inline
def _wake(queues: Array, tree: Indices, number: int, bound: float) -> None:
    """A server may have an entry that can begin as early as this."""
    if bound <= queues[number].bound:
        queues[number].bound, queues[number].candidate = bound, -1
        _play_off(queues, tree, number)


@noalloc_kernel
def _play_off(queues: Array, tree: Indices, number: int) -> None:
    """Replay a server's matches in the tournament tree."""
    node, bound, candidate = len(tree) // 2 + number, queues[number].bound, queues[number].candidate
    while node > 1:
        rival = tree[node ^ 1]
        its_bound, its_candidate = queues[rival].bound, queues[rival].candidate
        if (its_bound < bound) | ((its_bound == bound) & (its_candidate < candidate)):
            number, bound, candidate = signed(rival), its_bound, its_candidate
        node >>= 1
        tree[node] = number
