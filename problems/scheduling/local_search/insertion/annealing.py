"""Annealing by ruin and recreate: a move takes out a few tasks, and puts each where it is best.

Noise on the scores makes the insertion of one operation a heat bath. A move of several tasks has
less noise, and must pass the Metropolis rule.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.streams import exp, exponential, logarithm, random_below, random_bits, uniform
from problems.scheduling.local_search.insertion.cut import (
    AFTER,
    BEFORE,
    Cut,
    added,
    length,
    listed,
    move_to,
    position_of,
    put,
    take,
    total,
)
from problems.scheduling.records import Record, record, signed, unsigned

#: An alternative. `duration` and `wait` are positions in `Model.times`.
MODE = record(machine="u4", worker="u4", duration="u4", wait="u4")
#: A task was taken out at a position, or put in. The position is -1 for a trip that was not needed.
EDIT = record(task="i8", position="i8")

#: A makespan may be at most so many times the smoothing, or the paths' weights would overflow.
MAX_SPAN = 1000
#: The most tasks that a move takes out, and the most modes that an insertion tries.
MOST_TASKS, MOST_MODES = 32, 6
#: Where there are trips, the shares of the moves that exchange two routes, that take some steps of
#: a lot, and that take a few trips of a vehicle. The others take one task.
EXCHANGE_SHARE, STEPS_SHARE, TRIPS_SHARE = 0.03, 0.5, 0.1
#: The chances that a move takes one more step of a lot, and steps of a second lot too. That lot has
#: a task within so many places of the list.
MORE_STEPS, SECOND_LOT, NEAR = 0.45, 0.3, 8
#: The share of the temperature with which trips, and the tasks of a larger move, are inserted. A
#: trip has so many harmless places that at full heat they would use up all the schedule's slack.
LESS_NOISE = 0.1
#: In the draw of a machine, the weight of the work against that of the ways.
WORK_WEIGHT = 0.3
NOISE_BITS = 10


class Model(NamedTuple):
    """The shop as the insertions see it."""

    modes: Array  # of MODE, by operation and then by duration
    first_mode: Indices  # (operations + 1,)
    times: Floats  # the distinct durations and waits
    weights: Floats  # room for theirs
    ways: Floats  # as in `place_times`
    releases: Floats  # by sequence
    first_machine: int  # its sequence
    vehicles: int
    station: int
    has_trips: bool
    detour: float  # the typical noise in the draw of a machine


class Scratch(NamedTuple):
    moved: Indices  # the tasks to be put back, in turn
    edits: Array  # of EDIT
    kept: Array  # of TASK: each one that an edit has taken out, as it was
    tried: Array  # of TASK: one task in several modes
    noise: Floats  # factors on the total, at the quantiles of Gumbel's distribution: full, and less
    free: Floats  # by sequence
    places: Array


class Best(NamedTuple):
    makespan: Floats  # (1,)
    tasks: Array
    order: Indices  # padded with -1


@noalloc_kernel
def anneal(
    cut: Cut,
    model: Model,
    scratch: Scratch,
    best: Best,
    order: Indices,
    smoothing: float,
    temperature: float,
    moves: int,
    stream: Stream,
    halt: Indices,
) -> int:
    """Anneal tasks whose modes and vehicles are set, and leave them all before the cut.

    Returns the number of moves made.
    """
    _begin(cut, model, order, np.inf, 0.0)
    _keep_if_best(cut, model, scratch, best)
    smoothing = max(smoothing, best.makespan[0] / MAX_SPAN)
    _begin(cut, model, order, smoothing, best.makespan[0])
    temperature /= smoothing
    for index in range(1 << NOISE_BITS):
        gumbel = logarithm(-logarithm((index + 0.5) / (1 << NOISE_BITS)))
        scratch.noise[0, index] = exp(temperature * gumbel)
        scratch.noise[1, index] = exp(temperature * gumbel * LESS_NOISE)
    position, direction, made, interval = length(cut), -1, 0, len(order) // 16 + 1
    while made < moves and not halted(halt):
        for _ in range(min(interval, moves - made)):
            direction = -1 if position >= length(cut) - 1 else 1 if position <= 0 else direction
            position, made = max(min(position + direction, length(cut) - 1), 0), made + 1
            _move(cut, model, scratch, signed(position), temperature, stream)
        _keep_if_best(cut, model, scratch, best)
    move_to(cut, length(cut))
    return made


@noalloc_kernel
def _begin(cut: Cut, model: Model, order: Indices, smoothing: float, makespan: float) -> None:
    """Set the weights, and list the tasks anew. The total is scaled by the makespan's weight."""
    while cut.sizes[BEFORE]:
        take(cut, BEFORE)
    for index in range(len(model.times)):
        model.weights[index] = exp(model.times[index] / smoothing)
    for origin in range(len(model.ways)):
        for target in range(len(model.ways)):
            cut.drives[origin, target] = exp(model.ways[origin, target] / smoothing)
    for sequence in range(len(cut.before)):
        cut.before[sequence].paths = exp((model.releases[sequence] - makespan / 2) / smoothing)
        cut.after[sequence].paths = exp(-makespan / 2 / smoothing)
    for number in range(1, len(cut.tasks), 2):
        _set_mode(model, cut.tasks[number], signed(cut.tasks[number].mode))
        _set_trip(cut, model, number - 1)
    for number in order:
        if cut.tasks[number].mode >= 0:
            put(cut, BEFORE, unsigned(number))


@inline
def _set_mode(model: Model, task: Record, mode: int) -> None:
    given = model.modes[mode]
    task.mode, task.carrier, task.worker = mode, model.first_machine + given.machine, given.worker
    task.weight, task.wait_weight = model.weights[given.duration], model.weights[given.wait]


@inline
def _machine(cut: Cut, model: Model, number: int, lot: int, otherwise: int) -> int:
    """The machine of a task that is an operation of this lot."""
    if 0 <= number < len(cut.tasks) and cut.tasks[number].lot == lot:
        return signed(cut.tasks[number].carrier - model.first_machine)
    return otherwise


@inline
def _set_trip(cut: Cut, model: Model, number: int) -> None:
    """Let a trip join the machines of the operations beside it."""
    trip, nowhere = cut.tasks[number], len(model.ways) - 1
    trip.origin = _machine(cut, model, number - 1, trip.lot, model.station)
    trip.target = _machine(cut, model, number + 1, trip.lot, nowhere)
    is_needed = model.has_trips and trip.origin != trip.target and trip.origin != nowhere
    trip.mode, trip.weight = 0 if is_needed else -1, cut.drives[trip.origin, trip.target]


@noalloc_kernel
def _keep_if_best(cut: Cut, model: Model, scratch: Scratch, best: Best) -> None:
    """By the true makespan."""
    free, places, makespan, nowhere = scratch.free, scratch.places, 0.0, len(model.ways) - 1
    for sequence in range(len(free)):
        free[sequence] = model.releases[sequence]
        places[sequence] = model.station if sequence >= cut.first_vehicle else nowhere
    for position in range(length(cut)):
        number = listed(cut, position)
        task = cut.tasks[number]
        there = free[task.carrier] + model.ways[places[task.carrier], task.origin]
        end, wait = max(free[task.lot], there) + model.ways[task.origin, task.target], 0.0
        if number % 2:
            mode = model.modes[task.mode]
            end = max(end, free[task.worker] * (task.worker > 0)) + model.times[mode.duration]
            wait = model.times[mode.wait]
        if task.worker:
            free[task.worker] = end
        free[task.lot], free[task.carrier], places[task.carrier] = end + wait, end, task.target
        makespan = max(makespan, end + wait)
    if makespan < best.makespan[0]:
        best.makespan[0] = makespan
        for number in range(len(cut.tasks)):
            best.tasks[number] = cut.tasks[number]
            best.order[number] = listed(cut, number) if number < length(cut) else -1


@inline
def _move(
    cut: Cut, model: Model, scratch: Scratch, position: int, temperature: float, stream: Stream
) -> None:
    """Ruin and recreate around the task at a position."""
    draw, moved = uniform(stream) if model.has_trips else 1.0, scratch.moved
    takes_steps, most = EXCHANGE_SHARE <= draw < EXCHANGE_SHARE + STEPS_SHARE, np.inf
    moved[0], count, split = listed(cut, position), signed(1), signed(0)
    if draw < EXCHANGE_SHARE + STEPS_SHARE + TRIPS_SHARE:
        most = total(cut) * exp(temperature * exponential(stream))
        if takes_steps:
            count = split = _list_steps(cut, model, moved, stream)
            near = position + random_below(stream, 2 * NEAR) - NEAR
            other = moved[count] = listed(cut, min(max(near, 0), length(cut) - 1))
            if uniform(stream) < SECOND_LOT and cut.tasks[other].lot != cut.tasks[moved[0]].lot:
                count += _list_steps(cut, model, moved[count:], stream)
        elif draw >= EXCHANGE_SHARE:
            count = _list_trips(cut, model, moved, position, stream)
        elif model.vehicles > 1:
            move_to(cut, position)
            _exchange_routes(cut, model, most, stream)
            return
    for index in range(count):
        number, edit = signed(moved[count - 1 - index]), scratch.edits[index]
        scratch.kept[index], edit.task, edit.position = cut.tasks[number], number, -1
        if cut.tasks[number].mode >= 0:
            edit.position = position_of(cut, number)
            move_to(cut, edit.position)
            take(cut, AFTER)
    for first, end in ((signed(0), split), (split, count)):
        if takes_steps and first < end:
            _draw_machines(cut, model, moved[first:end], stream)
    _reorder(moved[:count], 0.2 if takes_steps else 1.0, stream)
    edits, paths = count, total(cut)
    for number in moved[:count]:
        if cut.tasks[number].mode >= 0:
            paths = _insert(cut, model, scratch, signed(number), paths, most, stream)
            if paths == np.inf:
                _undo(cut, scratch, count, edits)
                return
            scratch.edits[edits].task, scratch.edits[edits].position = number, cut.sizes[BEFORE]
            edits += 1


@inline
def _list_steps(cut: Cut, model: Model, moved: Indices, stream: Stream) -> int:
    """List some steps of a lot from the task in `moved` on, with their trips. Returns how many."""
    first = last = moved[0] | 1
    lot = cut.tasks[first].lot
    while last - first < MOST_TASKS // 2 - 5 and uniform(stream) < MORE_STEPS:
        last += 2 * (_machine(cut, model, last + 2, lot, -1) >= 0)
    count = last - first + 2 + (_machine(cut, model, last + 2, lot, -1) >= 0)
    for index in range(count):
        moved[index] = first - 1 + index
    return signed(count)


@inline
def _list_trips(cut: Cut, model: Model, moved: Indices, position: int, stream: Stream) -> int:
    """List the next few trips of some vehicle. Returns how many."""
    count, wanted = 0, 2 + random_below(stream, 3)
    vehicle = cut.first_vehicle + random_below(stream, model.vehicles)
    while count < wanted and position < length(cut):
        moved[count], position = listed(cut, position), position + 1
        count += cut.tasks[moved[count]].carrier == vehicle
    return count


@inline
def _draw_machines(cut: Cut, model: Model, steps: Indices, stream: Stream) -> None:
    """For some steps of a lot and their trips. Short work and short ways are likelier."""
    lot, nowhere = cut.tasks[steps[0]].lot, len(model.ways) - 1
    noise = model.detour * exponential(stream)
    for number in steps[1::2]:
        origin, target = _machine(cut, model, number - 2, lot, model.station), nowhere
        if number + 1 >= steps[-1]:
            target = _machine(cut, model, number + 2, lot, nowhere)
        best, least = 0, np.inf
        for mode in range(model.first_mode[number // 2], model.first_mode[number // 2 + 1]):
            given = model.modes[mode]
            cost = model.ways[origin, given.machine] + model.ways[given.machine, target]
            cost += WORK_WEIGHT * model.times[given.duration] + noise * uniform(stream)
            if cost < least:
                best, least = mode, cost
        _set_mode(model, cut.tasks[number], signed(best))
    for number in steps[::2]:
        _set_trip(cut, model, signed(number))


@inline
def _reorder(tasks: Indices, shuffled: float, stream: Stream) -> None:
    """Shuffle them with some chance, and otherwise reverse them half of the time."""
    draw = uniform(stream)
    for index in range(1, len(tasks) * (draw < (1 + shuffled) / 2)):
        other = random_below(stream, index + 1) if draw < shuffled else len(tasks) - 1 - index
        if other < index:
            tasks[index], tasks[other] = tasks[other], tasks[index]


@inline
def _undo(cut: Cut, scratch: Scratch, removals: int, edits: int) -> None:
    for index in range(edits - 1, -1, -1):
        edit = scratch.edits[index]
        if edit.position >= 0:
            move_to(cut, edit.position)
        if index >= removals:
            take(cut, AFTER)
        else:
            cut.tasks[edit.task] = scratch.kept[index]
            if edit.position >= 0:
                put(cut, AFTER, unsigned(edit.task))


@inline
def _list_modes(cut: Cut, model: Model, tried: Array, number: int, stream: Stream) -> int:
    """List a task's own mode and some others, most often fast ones. Returns how many.

    Where there are trips, an operation keeps its machine.
    """
    task, count = cut.tasks[number], 1
    tried[0] = task
    if number % 2 == 0:
        for other in range(1, min(model.vehicles, MOST_MODES)):
            step = other if model.vehicles <= MOST_MODES else random_below(stream, model.vehicles)
            tried[other], count = task, count + 1
            vehicle = (task.carrier - cut.first_vehicle + step) % model.vehicles
            tried[other].carrier = cut.first_vehicle + vehicle
        return count
    first = model.first_mode[number // 2]
    size = model.first_mode[number // 2 + 1] - first
    for _ in range(min(size, MOST_MODES) - 1):
        draw = uniform(stream)
        tried[count] = task
        _set_mode(model, tried[count], first + int(size * draw * draw))
        is_moved = tried[count].carrier != task.carrier
        count += tried[count].mode != task.mode and not (model.has_trips and is_moved)
    return count


@inline
def _insert(
    cut: Cut, model: Model, scratch: Scratch, number: int, paths: float, most: float, stream: Stream
) -> float:
    """Put a task after the cut, at its best place and in its best mode, up to noise.

    `paths` is the total without it. Returns that with it; or infinity, and leaves the task out,
    if that is above `most`. The lot's other tasks that are out count as delays.
    """
    lot, tried = cut.tasks[number].lot, scratch.tried
    before, after = cut.before[lot], cut.after[lot]
    while before.mark > number or after.mark < number:
        is_later = after.mark < number
        move_to(
            cut, position_of(cut, signed(after.mark if is_later else before.mark - 1)) + is_later
        )
    head, tail, paths = before.paths, after.paths, paths - before.paths * after.paths
    for other in range(before.mark, number):
        head *= cut.tasks[other].weight * cut.tasks[other].wait_weight
    for other in range(number + 1, after.mark):
        tail *= cut.tasks[other].weight * cut.tasks[other].wait_weight
    count, seed = _list_modes(cut, model, tried, number, stream), random_bits(stream)
    noise, position = scratch.noise[int(number % 2 == 0 or most < np.inf)], cut.sizes[BEFORE]
    while position > 0 and cut.tasks[cut.order[position - 1]].lot != lot:
        position -= 1
    move_to(cut, position)
    least, best, best_paths = np.inf, 0, np.inf
    while True:
        for mode in range(count):
            # A linear congruential generator, whose high bits pick a quantile.
            seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            found = paths + added(cut, tried[mode], head, tail)
            score = found * noise[seed >> np.uint64(64 - NOISE_BITS)]
            if score < least:
                least, best, position, best_paths = score, mode, cut.sizes[BEFORE], found
        if not cut.sizes[AFTER] or cut.tasks[listed(cut, cut.sizes[BEFORE])].lot == lot:
            break
        put(cut, BEFORE, take(cut, AFTER))
    if not (best_paths <= most and least < np.inf):
        return np.inf
    move_to(cut, position)
    cut.tasks[number] = tried[best]
    put(cut, AFTER, unsigned(number))
    return total(cut) if most < np.inf else best_paths


@inline
def _exchange_routes(cut: Cut, model: Model, most: float, stream: Stream) -> None:
    """Two vehicles exchange all their trips after the cut: 2-opt* (Potvin and Rousseau 1995)."""
    one = random_below(stream, model.vehicles)
    other = (one + 1 + random_below(stream, model.vehicles - 1)) % model.vehicles
    one, other = cut.first_vehicle + one, cut.first_vehicle + other
    _exchange_ends(cut.after[one], cut.after[other])
    if total(cut) > most:
        _exchange_ends(cut.after[one], cut.after[other])
        return
    for position in range(cut.sizes[BEFORE], length(cut)):
        task = cut.tasks[listed(cut, position)]
        if task.carrier in (one, other):
            task.carrier = one + other - task.carrier


@inline
def _exchange_ends(one: Record, other: Record) -> None:
    one.paths, other.paths, one.mark, other.mark = other.paths, one.paths, other.mark, one.mark
