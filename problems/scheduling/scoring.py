"""From genomes to schedules: each operation in turn starts as early as it can on its machine."""

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.direct import direct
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
ARC = record(source="u4", target="u4")
PLACED = record(start="f8", alternative="u4", waiting="i4")
STATION = record(free="f8", load="f8", last="u4")
#: The start and the alternative are those of the part's last operation so far.
LOT = record(finish="f8", start="f8", alternative="u4")


def schedule(
    floor: Floor, genomes: Genomes, *, keep: bool
) -> tuple[Floats, Floats, Floats, Indices]:
    """All four objectives and the violation; if `keep`, the starts and the order of work too."""
    rows, count = genomes.order.shape
    values, violation = np.empty((rows, 4)), np.empty(rows)
    starts = np.empty((rows if keep else 0, count))
    work = np.empty((rows if keep else 1, count), np.int32)
    choices, order = _plain(genomes.choices, np.int16), _plain(genomes.order, np.int32)
    _schedule(floor, choices, order, values, violation, starts, work)
    return values, violation, starts, work


def _plain(genes: Array, kind: type) -> Array:
    """As `np.require` with "C" and "W", which takes longer than scoring a plan."""
    genes = np.ascontiguousarray(genes, kind)
    return genes if genes.flags.writeable else genes.copy()


def in_order_of_start(floor: Floor, genomes: Genomes) -> Genomes:
    """The same schedules, each with its operations listed as they start."""
    _, _, start, work = schedule(floor, genomes, keep=True)
    by_start = np.argsort(np.take_along_axis(start, work, 1), axis=1, kind="stable")
    return Genomes(genomes.choices.copy(), np.take_along_axis(work, by_start, 1))


@kernel
def _schedule_all(
    floor: Floor,
    choices: Choices,
    orders: Indices,
    values: Floats,
    violation: Floats,
    starts: Floats,
    work: Indices,
) -> None:
    (rows, count), keep = orders.shape, len(starts) > 0
    placed, turns = np.empty(count, PLACED), np.empty(count, TURN)
    stations, lots = np.empty(len(floor.capacity), STATION), np.empty(len(floor.due), LOT)
    arcs = np.empty(len(floor.before), ARC)
    _list_arcs(floor, arcs)
    for row in range(rows):
        order = work[row if keep else 0]
        _deal_turns(arcs, orders[row], turns)
        _order_of_work(floor, turns, order)
        if floor.branched or len(floor.setup_cells):
            barred = _place_all(floor, choices[row], order, placed, stations, lots)
        else:  # the same, compiled without those two cases
            barred = _place_all(floor, choices[row], order, placed, stations, lots)
        violation[row] = barred + _add_up(floor, stations, lots, values[row])
        if keep:
            for operation in range(count):
                starts[row, operation] = placed[operation].start


_schedule = direct(_schedule_all, trusted=1)


@inline
def _list_arcs(floor: Floor, arcs: Array) -> None:
    """Each arc comes after all those that lead to its source."""
    operations, count = floor.operations, 0
    for rank in range(len(operations) - 1):
        target = operations[rank].ranked
        for arc in range(operations[target].first_before, operations[target + 1].first_before):
            arcs[count].source, arcs[count].target = floor.before[arc], target
            count += 1


@inline
def _deal_turns(arcs: Array, wish: Indices, turns: Array) -> None:
    """An operation gets its turn with the last of itself and its ancestors in `wish`."""
    for place in range(len(wish)):
        own = turns[unsigned(wish[place])]
        own.place = own.turn = place
        turns[place].members = 0
    for index in range(len(arcs)):
        own = turns[arcs[index].target]
        own.turn = max(own.turn, turns[arcs[index].source].turn)
    for operation in range(len(wish)):
        turns[turns[operation].turn].members += 1
    end = 0
    for place in range(len(wish)):
        turns[place].first = turns[place].end = end
        end += turns[place].members


@inline
def _order_of_work(floor: Floor, turns: Array, order: Indices) -> None:
    """Always take the ready operation that is wished for first.

    Sorting by turns is free of the unforeseeable branches that a queue of ready operations has.
    """
    for rank in range(len(order)):
        operation = floor.operations[rank].ranked
        group = turns[turns[operation].turn]
        end = group.end
        order[end], group.end = operation, end + 1
        if (end > group.first + 1) & (floor.branched | floor.operations[operation].free):
            _move_up(floor, turns, order, signed(end))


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
        lots[part].finish, lots[part].start = 0.0, -np.inf
        lots[part].alternative = len(floor.alternatives) - 1


@inline
def earliest(
    floor: Floor, turn: int, chosen: int, placed: Array, stations: Array, lots: Array
) -> tuple[float, float, int]:
    """If an operation came next on this alternative: its start, setup and trips with no way."""
    operation, station = floor.operations[turn], stations[floor.alternatives[chosen].machine]
    setup = setup_time(floor, station.last, chosen)
    start, barred = station.free + setup, 0
    if floor.branched:
        for arc in range(operation.first_before, floor.operations[turn + 1].first_before):
            feeder = placed[floor.before[arc]]
            supplied, cut_off = _supplied(floor, feeder.start, feeder.alternative, chosen, setup)
            start, barred = max(start, supplied), barred + cut_off
        return start, setup, barred
    lot = lots[operation.part]
    supplied, cut_off = _supplied(floor, lot.start, lot.alternative, chosen, setup)
    return max(start, supplied), setup, signed(cut_off & (lot.start >= 0))


@inline
def _supplied(
    floor: Floor, start: float, feeder: int, chosen: int, setup: float
) -> tuple[float, bool]:
    """The earliest start that a feeder with this start allows, and whether its trip has no way."""
    arrival, fed, toll = supply_lags(floor, feeder, chosen)
    return start + max(arrival + setup if floor.attached else arrival, fed), toll > 0


@inline
def occupy(
    floor: Floor, turn: int, chosen: int, start: float, placed: Array, stations: Array, lots: Array
) -> None:
    alternative, lot = floor.alternatives[chosen], lots[floor.operations[turn].part]
    station, end = stations[alternative.machine], start + alternative.duration
    placed[turn].start, placed[turn].alternative = start, chosen
    station.free, station.last, station.load = end, chosen, station.load + alternative.duration
    lot.finish, lot.start, lot.alternative = max(lot.finish, end), start, chosen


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
