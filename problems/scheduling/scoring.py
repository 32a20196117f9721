"""From genomes to schedules: each operation in turn starts as early as it can on its machine."""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, kernel
from operators.plans import Genomes
from problems.scheduling.floor import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    Floor,
    must_precede,
    overload,
    record,
    setup_time,
    signed,
    supply_lags,
    unsigned,
)

#: By operation, its place in the genome and its turn; by turn, where its members are in the order.
TURN = record(place="u4", turn="u4", members="u4", first="u4", end="u4")
PLACED = record(start="f8", alternative="u4", waiting="i4")
STATION = record(free="f8", load="f8", last="u4")
LOT = record(finish="f8", last="u4")


def schedule(
    floor: Floor, genomes: Genomes, *, keep: bool
) -> tuple[Floats, Floats, Floats, Indices]:
    """All four objectives and the violation; if `keep`, the starts and the order of work too."""
    choices = np.require(genomes.choices, np.int16, ("C", "W"))
    return _schedule(floor, choices, np.require(genomes.order, np.int32, ("C", "W")), keep)


def in_order_of_start(floor: Floor, genomes: Genomes) -> Genomes:
    """The same schedules, each with its operations listed as they start."""
    _, _, start, work = schedule(floor, genomes, keep=True)
    by_start = np.argsort(np.take_along_axis(start, work, 1), axis=1, kind="stable")
    return Genomes(genomes.choices.copy(), np.take_along_axis(work, by_start, 1))


@kernel
def _schedule(
    floor: Floor, choices: Choices, orders: Indices, keep: bool
) -> tuple[Floats, Floats, Floats, Indices]:
    rows, count = orders.shape
    values, violation = np.empty((rows, 4)), np.empty(rows)
    starts = np.empty((rows if keep else 0, count))
    work = np.empty((rows if keep else 1, count), np.int32)
    placed, turns = np.empty(count, PLACED), np.empty(count, TURN)
    stations, lots = np.empty(len(floor.capacity), STATION), np.empty(len(floor.due), LOT)
    for row in range(rows):
        order = work[row if keep else 0]
        _order_of_work(floor, orders[row], turns, order)
        barred = _place_all(floor, choices[row], order, placed, stations, lots)
        violation[row] = barred + _add_up(floor, stations, lots, values[row])
        if keep:
            for operation in range(count):
                starts[row, operation] = placed[operation].start
    return values, violation, starts, work


@inline
def _order_of_work(floor: Floor, wish: Indices, turns: Array, order: Indices) -> None:
    """Always take the ready operation that is first in `wish`.

    An operation gets its turn with the last of itself and its ancestors in `wish`. Sorting by that
    is free of the unforeseeable branches that a queue of ready operations would have.
    """
    operations, count = floor.operations, len(wish)
    for place in range(count):
        turns[unsigned(wish[place])].place = place
        turns[place].members = 0
    for rank in range(count):
        operation = operations[rank].ranked
        turn = turns[operation].place
        for arc in range(
            operations[operation].first_before, operations[operation + 1].first_before
        ):
            turn = max(turn, turns[floor.before[arc]].turn)
        turns[operation].turn = turn
        turns[turn].members += 1
    end = 0
    for place in range(count):
        turns[place].first = turns[place].end = end
        end += turns[place].members
    for rank in range(count):
        operation = operations[rank].ranked
        group = turns[turns[operation].turn]
        order[group.end] = operation
        if (floor.branched or operations[operation].free) and group.end > group.first + 1:
            _move_up(floor, turns, order, signed(group.end))
        group.end += 1


@inline
def _move_up(floor: Floor, turns: Array, order: Indices, last: int) -> None:
    """Among those that share a turn, put the newest before the first that it may and would pass."""
    operation, target, index = unsigned(order[last]), last, last - 1
    while not must_precede(floor, unsigned(order[index]), operation):
        target = index if turns[order[index]].place > turns[operation].place else target
        index -= 1
    for index in range(last, target, -1):
        order[index] = order[index - 1]
    order[target] = operation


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
    for arc in range(signed(feeders) if floor.branched else signed(last < len(placed))):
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
