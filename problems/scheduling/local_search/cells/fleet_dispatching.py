"""A starting list for a cell whose vehicles are its bottleneck."""

import numpy as np

from operators.arrays import Choices, Indices, Stream
from operators.streams import uniforms
from problems.scheduling.cells.model import Cell
from problems.scheduling.model import SchedulingData

#: The greatest weights of driving, of an operation's duration and of its lot's steps to come.
MOST = np.array([8.0, 3.0, 0.6])


def dispatch_fleet(data: SchedulingData, cell: Cell, stream: Stream) -> tuple[Choices, Indices]:
    """Each time, take the next step of a lot with the least sum of its start and some random terms.

    The times are estimates that know only durations, waits and trips. They just order the list.
    """
    rows, first = data.alternatives[:-1], data.operations["first_alternative"]
    operation, machine = rows["operation"].astype(np.int64), rows["machine"].astype(np.int64)
    count, ways = len(first) - 1, np.minimum(cell.ways, 1e3 * data.typical_time)
    lot, (driving, duration, urgency) = cell.tasks["lot"][:count], MOST * uniforms(stream, 3)
    following = np.searchsorted(lot, np.arange(lot[-1] + 1))
    to_come = np.searchsorted(lot, lot, "right") - np.arange(count)
    work, step = rows["duration"] + rows["setup"], data.typical_time + np.median(ways)
    bias = duration * work - urgency * step * to_come[operation]
    onward, fare = np.zeros(len(work)), ways + (ways > 0) * np.median(ways) * uniforms(stream, 1)
    for each in np.flatnonzero(to_come > 1)[::-1].tolist():  # what a machine costs the steps after
        own, later = slice(first[each], first[each + 1]), slice(first[each + 1], first[each + 2])
        costs = driving * fare[machine[own, None], machine[later]] + duration * work[later]
        onward[own] = (costs + onward[later]).min(axis=1)
        onward[own] -= onward[own].min()
    bias += onward
    ready = data.parts["release"][data.operations["part"][following]]
    place, machine_free = np.full(len(ready), cell.station), np.zeros(len(data.machines))
    free, at = np.zeros(cell.vehicles), np.full(cell.vehicles, cell.station)
    is_next, choices = np.isin(operation, following), np.zeros(count, np.int16)
    order = np.zeros(count, np.int32)
    for position in range(count):
        able = np.flatnonzero(is_next)
        lots, target = lot[operation[able]], machine[able]
        empty = ways[at[:, None], place[lots]]
        leaves = np.maximum(free[:, None] + empty, ready[lots])
        vehicle, is_trip = leaves.argmin(axis=0), place[lots] != target
        arrival = np.where(is_trip, leaves.min(axis=0) + ways[place[lots], target], ready[lots])
        start = np.maximum(arrival, machine_free[target])
        best = (start + driving * is_trip * (arrival - free[vehicle]) + bias[able]).argmin()
        row, chosen = able[best], operation[able[best]]
        if is_trip[best]:
            free[vehicle[best]], at[vehicle[best]] = arrival[best], target[best]
        machine_free[target[best]] = start[best] + work[row]
        ready[lots[best]], place[lots[best]] = (
            start[best] + work[row] + rows["wait"][row],
            target[best],
        )
        order[position], choices[chosen] = chosen, row - first[chosen]
        is_next[first[chosen] : first[chosen + 1]] = False
        if to_come[chosen] > 1:
            is_next[first[chosen + 1] : first[chosen + 2]] = True
    return choices, order
