"""The Metropolis loop. A trial is placed from the last mark before its first change."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.rows import copy_vector
from operators.streams import exponential, random_below, uniform
from problems.scheduling.cells.decoder import (
    CellDecoder,
    before_load,
    may_join,
    task_list,
    timetable,
)
from problems.scheduling.cells.model import Cell
from problems.scheduling.local_search.best import Best, keep_if_good, weighted
from problems.scheduling.local_search.cells.moves import (
    NOTHING,
    UNLISTED,
    Current,
    Trial,
    choose_vehicle,
    move_lot,
    reassign,
    rebatch,
    reinsert,
    reorder,
    sort_by_time,
    switch_shift,
)
from problems.scheduling.model import LATE_PARTS, MAKESPAN, TARDINESS, VIOLATION, SchedulingData
from problems.scheduling.records import signed
from problems.scheduling.schedule import Schedule


class Settings(NamedTuple):
    objective: Floats  # the weights of the totals
    energy: Floats  # the same, with terms that break ties
    near_makespan: float  # the weight of the parts that finish shortly before the last
    driving: float  # that of the time for which vehicles are loaded
    keeps_vehicles: bool  # whether trips name theirs, so that a move leaves later ones alone
    acceptance: float  # the share of the worse trials that is to be accepted
    adaptation: float  # by how much of itself one trial may change the temperature
    temperature: Floats  # (1,)
    critical_share: float  # of the moves, that which goes to tasks on a critical path
    lot_share: float  # that of `move_lot`
    reinsert_share: float
    shift_share: float
    path: Indices  # room for a critical path


@noalloc_kernel
def anneal(
    decoder: CellDecoder,
    now: Current,
    trial: Trial,
    settings: Settings,
    best: Best,
    moves: int,
    stream: Stream,
    halt: Indices,
) -> int:
    """Anneal the genome in `now`. Returns the number of trials."""
    data, cell, schedule, own = decoder
    count, valid_mark, path_length = len(now.order), signed(0), signed(0)
    energy = cost = violation = np.inf
    for move in range(moves + 1):
        if move % 64 == 1 and halted(halt):
            return move - 1
        copy_vector(now.choices, trial.choices)
        copy_vector(now.order, trial.order)
        kind = UNLISTED
        if move % count == 1:
            kind = sort_by_time(data, cell, now, trial)
            for operation in range(len(now.trips) * settings.keeps_vehicles):
                trial.choices[len(now.trips) + operation] = now.trips[operation].vehicle + 1
        elif move:
            kind = _propose(data, cell, now, trial, settings, path_length, stream)
        if kind == NOTHING:
            continue
        if kind == UNLISTED or len(cell.holds):
            copy_vector(trial.order, trial.spare)
            task_list(cell, own.scratch, trial.spare, trial.order)
        first = _first_change(data, cell, now, trial) if move else signed(0)
        if first == count:
            continue
        last_mark = before_load(cell, trial.order, first) // own.stride * (not cell.has_waits)
        mark, valid_mark = min(valid_mark, last_mark), max(valid_mark, last_mark)
        most = violation + 0.2 * exponential(stream) if violation else 0.0
        is_taken = timetable(decoder, trial.choices, trial.order, mark, last_mark, most)
        totals = schedule.totals
        if is_taken:
            new_energy = _energy(data, schedule, own.trips, settings)
            new_cost = keep_if_good(best, totals, settings.objective, trial.choices, trial.order)
            if totals[VIOLATION] == violation:
                temperature = settings.temperature[0]
                is_taken = new_energy <= energy + temperature * exponential(stream)
                if new_cost > cost:
                    shortfall = settings.acceptance - is_taken
                    settings.temperature[0] *= 1 + settings.adaptation * shortfall
            if is_taken:
                energy, cost, violation = new_energy, new_cost, totals[VIOLATION]
                valid_mark = last_mark
                copy_vector(trial.choices, now.choices)
                copy_vector(trial.order, now.order)
                for position in range(first, count):
                    now.position[now.order[position]] = position
                copy_vector(schedule.times, now.times)
                copy_vector(own.trips, now.trips)
                path_length = _critical_path(data, schedule, now, settings, stream)
        if not is_taken:
            copy_vector(now.times, schedule.times)
            copy_vector(now.trips, own.trips)
            copy_vector(now.position, own.position)
    return moves


@inline
def _energy(data: SchedulingData, schedule: Schedule, trips: Array, settings: Settings) -> float:
    """A makespan is flat for most moves, so the parts that are nearly as late count too."""
    energy = weighted(settings.energy, schedule.totals)
    if settings.near_makespan:
        near = schedule.totals[MAKESPAN] - data.typical_time
        for part in range(len(schedule.parts)):
            energy += settings.near_makespan * max(schedule.parts[part].finish, near)
    for operation in range(len(trips) if settings.driving else 0):
        if trips[operation].vehicle >= 0:
            energy += settings.driving * (trips[operation].arrival - trips[operation].start)
    return energy


@inline
def _first_change(data: SchedulingData, cell: Cell, now: Current, trial: Trial) -> int:
    """The first position of the list from which a trial may have other times."""
    first, count = 0, len(now.times)
    while first < len(now.order) and trial.order[first] == now.order[first]:
        first += 1
    for gene in range(len(now.choices)):
        if trial.choices[gene] != now.choices[gene]:
            task = gene if gene < cell.first_join else gene - cell.first_join
            if gene >= cell.first_shift or (task < count and data.operations[task].pinned):
                return 0
            first = min(first, now.position[task + count * (gene < count and cell.vehicles > 0)])
    return signed(first)


@inline
def _cause(now: Current, task: int) -> int:
    count = len(now.times)
    return signed(now.times[task].cause if task < count else now.trips[task - count].cause)


@inline
def _critical_path(
    data: SchedulingData, schedule: Schedule, now: Current, settings: Settings, stream: Stream
) -> int:
    """List the causes of one part's finish: of the last part, or of a late one, or of any."""
    weights, parts = settings.objective, schedule.parts
    lateness = weights[TARDINESS] + weights[LATE_PARTS] * (schedule.totals[LATE_PARTS] > 0)
    is_last = uniform(stream) * (weights[MAKESPAN] + lateness) < weights[MAKESPAN]
    part = random_below(stream, len(parts))
    for _ in range(len(parts) * (is_last or lateness > 0)):
        finish = parts[part].finish
        if finish == schedule.totals[MAKESPAN] if is_last else finish > data.parts[part].due:
            break
        part = part + 1 if part + 1 < len(parts) else 0
    task, length = signed(parts[part].finisher), signed(0)
    while task >= 0 and length < len(settings.path):
        settings.path[length], length, task = task, length + 1, _cause(now, task)
    return length


@inline
def _propose(
    data: SchedulingData,
    cell: Cell,
    now: Current,
    trial: Trial,
    settings: Settings,
    path_length: int,
    stream: Stream,
) -> int:
    count, task = len(now.times), random_below(stream, len(now.order))
    if uniform(stream) < settings.critical_share:
        task = signed(settings.path[random_below(stream, path_length)])
    operation, draw = task if task < count else task - count, uniform(stream)
    if draw < settings.reinsert_share:
        return reinsert(data, cell, now, trial, settings.objective[MAKESPAN] < 0.5, stream)
    if draw < settings.reinsert_share + settings.lot_share:
        return move_lot(cell, now, trial, operation, stream)
    if draw > 1 - settings.shift_share:
        return switch_shift(data, cell, now, trial, operation, stream)
    draw = uniform(stream)
    if task >= count and draw > 0.9 - 0.15 * settings.keeps_vehicles:
        return choose_vehicle(cell, now, trial, task, stream)
    if may_join(cell, task) and draw > 0.6:
        return rebatch(data, cell, now, trial, task, stream)
    if cell.sizes[operation] > 1 and draw < 0.5 - 0.4 / cell.sizes[operation]:
        return reassign(data, cell, now, trial, operation, stream)
    return reorder(data, cell, now, trial, task, _cause(now, task), stream)
