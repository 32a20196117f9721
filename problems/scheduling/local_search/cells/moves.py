"""The moves of the annealing. Each changes a `Trial`, which begins as the current plan."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import exponential, random_below, uniform
from problems.scheduling.cells.decoder import may_join
from problems.scheduling.cells.model import Cell
from problems.scheduling.local_search.cells.job_insertion import Graph, new_graph, reinsert_lots
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import Record, signed

#: What a move has done: nothing, left an activity list, or left a priority list.
NOTHING, LISTED, UNLISTED = range(3)
#: How many places of the list are searched for a partner, for each machine.
REACH = 12


class Current(NamedTuple):
    choices: Choices
    order: Indices
    position: Indices  # each task's
    times: Array  # of TIMES
    trips: Array  # of TRIP_TIMES


class Trial(NamedTuple):
    choices: Choices
    order: Indices
    dragged: Indices  # by task, whether it moves along; all are 0 between moves
    spare: Indices  # room for tasks
    keys: Floats  # by task
    first_of_lot: Indices  # the operations of each lot
    graph: Graph


def new_trial(data: SchedulingData, cell: Cell) -> Trial:
    tasks, lot = cell.first_join, cell.tasks["lot"][: len(data.operations) - 1]
    order, dragged, spare = np.zeros((3, tasks), np.int32)
    first_of_lot = np.searchsorted(lot, np.arange(lot[-1] + 2)).astype(np.int32)
    choices, keys = np.zeros(len(cell.sizes), np.int16), np.zeros(tasks)
    return Trial(choices, order, dragged, spare, keys, first_of_lot, new_graph(data, first_of_lot))


@inline
def _chosen(data: SchedulingData, choices: Choices, operation: int) -> int:
    return signed(data.operations[operation].first_alternative + choices[operation])


@inline
def _line(data: SchedulingData, now: Current, task: int) -> int:
    """A task's machine. All trips have -1, and one that is not needed has a line of its own."""
    if task >= len(now.times):
        return -1 if now.trips[task - len(now.times)].vehicle >= 0 else -2 - task
    return signed(data.alternatives[now.times[task].alternative].machine)


@inline
def _neighbour(data: SchedulingData, now: Current, position: int, line: int, step: int) -> int:
    """The position of the next task on a line in one direction, or -1."""
    position += step
    while 0 <= position < len(now.order):
        if _line(data, now, signed(now.order[position])) == line:
            return position
        position += step
    return -1


@inline
def _is_one_load(data: SchedulingData, cell: Cell, now: Current, one: int, other: int) -> bool:
    if not (may_join(cell, one) and may_join(cell, other)):
        return False
    is_same = _line(data, now, signed(one)) == _line(data, now, signed(other))
    return bool(is_same and now.times[one].start == now.times[other].start)


@inline
def _load_edge(data: SchedulingData, cell: Cell, now: Current, position: int, step: int) -> int:
    """The last position in one direction that belongs to the same load."""
    order = now.order
    while 0 <= position + step < len(order) and _is_one_load(
        data, cell, now, order[position], order[position + step]
    ):
        position += step
    return position


@noalloc_kernel
def _shift(cell: Cell, now: Current, trial: Trial, first: int, last: int, target: int) -> None:
    """Move the tasks at some positions past a target, with those that must stay on their side."""
    order, tasks, dragged = now.order, cell.tasks, trial.dragged
    step = 1 if target > last else -1
    origin, moved = first if step > 0 else last, 0
    kept = origin
    for position in range(origin, target + step, step):
        task = order[position]
        arcs = range(tasks[task].first_successor, tasks[task + 1].first_successor)
        if first <= position <= last:
            dragged[task] = 1
        if step < 0:
            for arc in arcs:
                dragged[task] |= dragged[cell.successors[arc]]
        elif dragged[task]:
            for arc in arcs:
                successor = cell.successors[arc]
                dragged[successor] = now.position[successor] <= target
        if dragged[task]:
            trial.spare[moved], moved = task, moved + 1
        else:
            trial.order[kept], kept = task, kept + step
    for number in range(moved):
        task = trial.spare[number]
        trial.order[kept + number * step], dragged[task] = task, 0


@noalloc_kernel
def reorder(
    data: SchedulingData,
    cell: Cell,
    now: Current,
    trial: Trial,
    task: int,
    cause: int,
    stream: Stream,
) -> int:
    """Move a task, or its load, past its cause or else past some neighbours on its line."""
    position, line, draw = signed(now.position[task]), _line(data, now, task), uniform(stream)
    if (
        cause >= 0
        and now.position[cause] < position
        and cell.tasks[cause].lot != cell.tasks[task].lot
        and draw < 0.6
    ):
        target = signed(now.position[cause])
        if draw < 0.3:
            position, target = target, position
        step = 1 if target > position else -1
    else:
        step, target = 2 * random_below(stream, 2) - 1, position
        for _ in range(1 + int(1.5 * exponential(stream))):
            further = _neighbour(data, now, _load_edge(data, cell, now, target, step), line, step)
            target = further if further >= 0 else target
        if target == position:  # It may still compete for a resource.
            target += step * (1 + random_below(stream, 2 * len(data.machines)))
            if not (len(data.needs) + len(cell.holds) and 0 <= target < len(now.order)):
                return NOTHING
    first = last = position
    if cell.first_shift > cell.first_join and uniform(stream) < 0.7:
        first, last = _load_edge(data, cell, now, first, -1), _load_edge(data, cell, now, last, 1)
    target = _load_edge(data, cell, now, target, step)
    if first <= target <= last:
        return NOTHING
    _shift(cell, now, trial, first, last, target)
    return LISTED


@inline
def _choice_on(data: SchedulingData, operation: int, machine: int, stream: Stream) -> int:
    """One of an operation's alternatives on a machine, most often a fast one, or -1."""
    first, best, least = signed(data.operations[operation].first_alternative), -1, np.inf
    noise = 0.3 * uniform(stream)
    for alternative in range(first, signed(data.operations[operation + 1].first_alternative)):
        chosen = data.alternatives[alternative]
        if chosen.machine == machine:
            time = (chosen.duration + 1e-9) * (1 + noise * uniform(stream))
            if time < least:
                best, least = alternative - first, time
    return best


@noalloc_kernel
def reassign(
    data: SchedulingData, cell: Cell, now: Current, trial: Trial, operation: int, stream: Stream
) -> int:
    """Give an operation or its load another alternative. One in its way may trade with it."""
    first = data.operations[operation].first_alternative
    size, old = cell.sizes[operation], now.choices[operation]
    choice = (old + 1 + random_below(stream, size - 1)) % size
    for _ in range(random_below(stream, min(size, 3))):  # a tournament for the time
        other = (old + 1 + random_below(stream, size - 1)) % size
        if data.alternatives[first + other].duration < data.alternatives[first + choice].duration:
            choice = other
    if cell.vehicles and uniform(stream) < 0.3:  # The machine of a step beside it spares a trip.
        beside = (operation + 2 * random_below(stream, 2) - 1) % len(now.times)
        other = _choice_on(data, operation, _line(data, now, beside), stream)
        choice = choice if other < 0 or other == old else other
    if len(data.needs):  # On that machine, it most often takes a fast crew.
        drawn = signed(data.alternatives[first + choice].machine)
        other = _choice_on(data, operation, drawn, stream)
        choice = choice if other == old else other
    trial.choices[operation] = choice
    machine, was = signed(data.alternatives[first + choice].machine), _line(data, now, operation)
    low = high = signed(now.position[operation])
    if may_join(cell, operation) and uniform(stream) < 0.5:
        low, high = _load_edge(data, cell, now, low, -1), _load_edge(data, cell, now, high, 1)
        _move_load(data, now, trial, low, high, machine, stream)
    step, draw = 2 * random_below(stream, 2) - 1, uniform(stream)
    near = _neighbour(data, now, high if step > 0 else low, machine, step)
    if near >= 0 and draw < 0.3 and machine != was:
        edge = _load_edge(data, cell, now, near, step)
        _move_load(data, now, trial, min(near, edge), max(near, edge), was, stream)
    elif near >= 0 and draw < 0.55:
        _shift(cell, now, trial, low, high, _load_edge(data, cell, now, near, step))
    return LISTED


@inline
def _move_load(
    data: SchedulingData,
    now: Current,
    trial: Trial,
    low: int,
    high: int,
    machine: int,
    stream: Stream,
) -> None:
    for position in range(low, high + 1):
        choice = _choice_on(data, signed(now.order[position]), machine, stream)
        if choice >= 0:
            trial.choices[now.order[position]] = choice


@noalloc_kernel
def rebatch(
    data: SchedulingData, cell: Cell, now: Current, trial: Trial, operation: int, stream: Stream
) -> int:
    """A lot joins a load nearby, trades places with one of its lots, or stops being waited for."""
    gene, draw = cell.first_join + operation, uniform(stream)
    if draw < 0.15:
        trial.choices[gene] = 1 - now.choices[gene]
        return LISTED
    own, step = signed(now.position[operation]), 2 * random_below(stream, 2) - 1
    key = cell.limits[now.times[operation].alternative].load_key
    skipped = int(2 * exponential(stream))
    position = _load_edge(data, cell, now, own, step) + step
    while 0 <= position < len(now.order) and abs(position - own) < REACH * len(data.machines):
        other = signed(now.order[position])
        if may_join(cell, other) and cell.limits[now.times[other].alternative].load_key == key:
            choice = _choice_on(data, operation, _line(data, now, other), stream)
            skipped -= 1
            if choice >= 0 and skipped < 0:
                trial.choices[operation] = choice
                if draw < 0.45:
                    furnace = _line(data, now, operation)
                    _move_load(data, now, trial, position, position, furnace, stream)
                    trial.order[own], trial.order[position] = other, operation
                    trial.choices[gene] = now.choices[cell.first_join + other]
                    trial.choices[cell.first_join + other] = now.choices[gene]
                    return UNLISTED
                edge = _load_edge(data, cell, now, position, step)
                trial.choices[gene if step > 0 else cell.first_join + now.order[edge]] = 1
                _shift(cell, now, trial, own, own, edge)
                return LISTED
        position += step
    return NOTHING


@noalloc_kernel
def switch_shift(
    data: SchedulingData, cell: Cell, now: Current, trial: Trial, operation: int, stream: Stream
) -> int:
    """Open or shut an optional shift near an operation, on its machine or on many, or move one."""
    shifts, genes, draw = cell.shifts, trial.choices[cell.first_shift :], uniform(stream)
    machine, shift = _line(data, now, operation), random_below(stream, len(shifts))
    if draw < 0.25:  # any that is open
        for _ in range(len(shifts)):
            shift = shift if genes[shift] else (shift + 1) % len(shifts)
    else:
        time = now.times[operation].end - cell.week * 0.3 * exponential(stream)
        for each in range(len(shifts) - 1, -1, -1):
            if shifts[each].machine == machine and shifts[each].begin >= time:
                shift = each
    value = genes[shift] = 1 - genes[shift]
    if draw > 0.85:
        for each in range(len(shifts)):
            if shifts[each].begin == shifts[shift].begin and (draw > 0.95 or uniform(stream) < 0.5):
                genes[each] = value
    elif draw > 0.6:
        other = random_below(stream, len(shifts))
        for _ in range(len(shifts)):
            other = other if genes[other] == value and other != shift else (other + 1) % len(shifts)
        genes[other] = genes[other] if other == shift else 1 - value
    return LISTED


@inline
def _sort(trial: Trial) -> None:
    """Insertion sort of the list by the keys, which are nearly in order."""
    order, keys = trial.order, trial.keys
    for position in range(1, len(order)):
        task = order[position]
        while position > 0 and keys[order[position - 1]] > keys[task]:
            order[position], position = order[position - 1], position - 1
        order[position] = task


@inline
def _begin(data: SchedulingData, times: Record) -> float:
    return float(times.setup_start if data.attached else times.start)


@inline
def _keys_by_time(data: SchedulingData, cell: Cell, now: Current, trial: Trial) -> None:
    """A tiny term keeps the lots of a load together, among others that begin with them."""
    count = len(now.times)
    for operation in range(count):
        times = now.times[operation]
        key = _begin(data, times) + 1e-9 * data.typical_time * (1 + _line(data, now, operation))
        trial.keys[operation] = key
        if cell.vehicles:
            trip = now.trips[operation]
            trial.keys[count + operation] = trip.start if trip.vehicle >= 0 else _begin(data, times)


@noalloc_kernel
def sort_by_time(data: SchedulingData, cell: Cell, now: Current, trial: Trial) -> int:
    """This seldom changes the schedule, but it brings together the tasks that compete."""
    _keys_by_time(data, cell, now, trial)
    _sort(trial)
    for position in range(len(trial.order) * (cell.first_shift > cell.first_join)):
        task = trial.order[position]
        if may_join(cell, task):
            joins = position > 0 and _is_one_load(data, cell, now, trial.order[position - 1], task)
            trial.choices[cell.first_join + task] = joins
    return UNLISTED


@noalloc_kernel
def move_lot(cell: Cell, now: Current, trial: Trial, operation: int, stream: Stream) -> int:
    """Move some steps of a lot by the same distance, or let two lots trade their places."""
    count, lot, keys = len(now.times), cell.tasks[operation].lot, trial.keys
    first, end = signed(trial.first_of_lot[lot]), signed(trial.first_of_lot[lot + 1])
    for task in range(len(keys)):
        keys[task] = now.position[task]
    distance = (2 * random_below(stream, 2) - 1) * (1 + len(keys) * uniform(stream) ** 3)
    other = cell.tasks[now.order[int(keys[operation] + distance) % len(keys)]].lot
    if uniform(stream) < 0.4 and other != lot:
        theirs = signed(trial.first_of_lot[other])
        size, own_size = trial.first_of_lot[other + 1] - theirs, end - first
        for offset in range(0, len(keys), count):
            one, two = offset + first, offset + theirs
            for step in range(own_size):
                keys[one + step] = now.position[two + step * size // own_size]
            for step in range(size):
                keys[two + step] = now.position[one + step * own_size // size]
    else:
        if uniform(stream) < 0.6:
            first += random_below(stream, operation - first + 1)
            end -= random_below(stream, end - operation)
        for offset in range(0, len(keys), count):
            for task in range(offset + first, offset + end):
                keys[task] += distance
    _sort(trial)
    return UNLISTED


@inline
def reinsert(
    data: SchedulingData, cell: Cell, now: Current, trial: Trial, by_due_dates: bool, stream: Stream
) -> int:
    """List the tasks by the starts that they have after a job insertion."""
    if not reinsert_lots(data, cell, trial.graph, now.order, now.times, by_due_dates, stream):
        return NOTHING
    for task in range(len(trial.keys)):
        trial.keys[task] = trial.graph.nodes[0, task % len(now.times)].head
    _sort(trial)
    return UNLISTED


@inline
def choose_vehicle(cell: Cell, now: Current, trial: Trial, trip: int, stream: Stream) -> int:
    trial.choices[trip] = random_below(stream, cell.sizes[trip])
    return LISTED if trial.choices[trip] != now.choices[trip] else NOTHING
