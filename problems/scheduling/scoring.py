"""From genomes to schedules: each operation in turn starts as early as it can on its machine."""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, kernel
from problems.scheduling.floor import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    Floor,
    overload,
    record,
    setup_time,
    supply_lags,
    unsigned,
)

PLACED = record(start="f8", alternative="u4", waiting="i4", place="i4")
STATION = record(free="f8", load="f8", last="u4")
LOT = record(finish="f8", last="u4")


@kernel
def schedule(
    floor: Floor, choices: Choices, orders: Indices, keep: bool
) -> tuple[Floats, Floats, Floats, Indices]:
    """All four objectives and the violation; if `keep`, the starts and the order of work too."""
    rows, count = orders.shape
    values, violation = np.empty((rows, 4)), np.empty(rows)
    starts = np.empty((rows if keep else 0, count))
    work = np.empty((rows if keep else 1, count), np.int32)
    placed, heap = np.empty(count, PLACED), np.empty(count, np.int32)
    stations, lots = np.empty(len(floor.capacity), STATION), np.empty(len(floor.due), LOT)
    for row in range(rows):
        order = work[row if keep else 0]
        _order_of_work(floor, orders[row], placed, heap, order)
        barred = _place_all(floor, choices[row], order, placed, stations, lots)
        violation[row] = barred + _add_up(floor, stations, lots, values[row])
        if keep:
            for operation in range(count):
                starts[row, operation] = placed[operation].start
    return values, violation, starts, work


@inline
def _order_of_work(floor: Floor, wish: Indices, placed: Array, heap: Indices, order: Array) -> None:
    """Always take the ready operation that is first in `wish`. Those passed over wait in a heap."""
    operations = floor.operations
    for operation in range(len(wish)):
        first, end = operations[operation].first_before, operations[operation + 1].first_before
        placed[operation].waiting = end - first
        placed[operation].place = -1
    done = 0
    for place in range(len(wish)):
        turn = unsigned(wish[place])
        placed[turn].place = place
        size = 0
        while placed[turn].waiting == 0:
            order[done] = turn
            done += 1
            for arc in range(operations[turn].first_after, operations[turn + 1].first_after):
                successor = placed[floor.after[arc]]
                successor.waiting -= 1
                if successor.place >= 0 and successor.waiting == 0:
                    _push(heap, size, successor.place)
                    size += 1
            if size == 0:
                break
            size -= 1
            turn = unsigned(wish[_pop(heap, size)])


@inline
def _push(heap: Indices, hole: int, value: int) -> None:
    while hole > 0 and heap[(hole - 1) >> 1] > value:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = value


@inline
def _pop(heap: Indices, left: int) -> int:
    least, value, hole = heap[0], heap[left], 0
    while 2 * hole + 1 < left:
        child = 2 * hole + 1
        if child + 1 < left and heap[child + 1] < heap[child]:
            child += 1
        if value <= heap[child]:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = value
    return least


@inline
def _place_all(
    floor: Floor, choices: Choices, order: Indices, placed: Array, stations: Array, lots: Array
) -> int:
    """Start each operation, and count the trips that have no way."""
    clear(floor, stations, lots)
    barred = 0
    for place in range(len(order)):
        turn = unsigned(order[place])
        chosen = unsigned(floor.operations[turn].first_alternative + choices[turn])
        start, _, trips = earliest(floor, turn, chosen, placed, stations, lots)
        occupy(floor, turn, chosen, start, placed, stations, lots)
        barred += trips
    return barred


@inline
def clear(floor: Floor, stations: Array, lots: Array) -> None:
    for machine in range(len(stations)):
        stations[machine].free = stations[machine].load = 0.0
        stations[machine].last = len(floor.alternatives) - 1
    for part in range(len(lots)):
        lots[part].finish, lots[part].last = 0.0, len(floor.operations) - 1


@inline
def earliest(
    floor: Floor, turn: int, chosen: int, placed: Array, stations: Array, lots: Array
) -> tuple[float, float, int]:
    """If an operation came next on this alternative: its start, setup and trips with no way."""
    operation, station = floor.operations[turn], stations[floor.alternatives[chosen].machine]
    last = lots[operation.part].last
    setup = setup_time(floor, station.last, chosen)
    start, barred = station.free + setup, 0
    feeders = floor.operations[turn + 1].first_before - operation.first_before
    for arc in range(np.int64(feeders) if floor.branched else np.int64(last < len(placed))):
        feeder = placed[floor.before[operation.first_before + arc] if floor.branched else last]
        arrival, fed, toll = supply_lags(floor, feeder.alternative, chosen)
        start = max(start, feeder.start + max(arrival + setup * floor.attached, fed))
        barred += toll > 0
    return start, setup, barred


@inline
def occupy(
    floor: Floor, turn: int, chosen: int, start: float, placed: Array, stations: Array, lots: Array
) -> None:
    alternative, lot = floor.alternatives[chosen], lots[floor.operations[turn].part]
    station, end = stations[alternative.machine], start + alternative.duration
    placed[turn].start, placed[turn].alternative = start, chosen
    station.free, station.last, station.load = end, chosen, station.load + alternative.duration
    lot.finish, lot.last = max(lot.finish, end), turn


@inline
def _add_up(floor: Floor, stations: Array, lots: Array, values: Floats) -> float:
    """Fill in the objectives, and return the machines' excess load."""
    makespan = tardiness = total = greatest = excess = 0.0
    for part in range(len(lots)):
        makespan = max(makespan, lots[part].finish)
        tardiness += max(lots[part].finish - floor.due[part], 0.0)
    for machine in range(len(stations)):
        total += stations[machine].load
        greatest = max(greatest, stations[machine].load)
        excess += overload(floor, machine, stations[machine].load)
    values[MAKESPAN], values[TARDINESS] = makespan, tardiness
    values[TOTAL_WORKLOAD], values[MAX_WORKLOAD] = total, greatest
    return excess
