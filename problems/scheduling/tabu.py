"""Tabu search: each turn makes the best move on one critical path that is not banned."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Indices
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below, uniform
from problems.scheduling.deadlines import press, set_deadlines
from problems.scheduling.floor import MAKESPAN, MAX_WORKLOAD, TARDINESS, Floor, signed, unsigned
from problems.scheduling.graph import Graph, move
from problems.scheduling.logbook import Logbook, appraise, note
from problems.scheduling.moves import Scan, advances, delays, insertions, own_supply, pair
from problems.scheduling.stops import list_stops, supply_at
from problems.scheduling.timing import critical_path, last_operation, time_heads, time_tails

#: The search ends after so many turns in a row without any move.
IDLE_TURNS = 20


class Temper(NamedTuple):
    """What differs from one search to the next."""

    order_ban: int  # the least number of turns for which a reversed order is banned
    machine_ban: float  # likewise for a machine that was left, per operation on the path
    deadline_step: float
    peak_weight: float  # what a unit of the greatest load counts, in units of the path's length


@lean
def tabu_search(
    floor: Floor, graph: Graph, scan: Scan, book: Logbook, temper: Temper, moves: int, halt: Indices
) -> int:
    """Search from a loaded graph, and return the number of moves scored."""
    pick, count = scan.pick[0], len(graph.order)
    low, high, fine, idle = signed(0), count - 1, 1.0, 0
    while True:
        time_heads(floor, graph, low)
        cost, violation = appraise(floor, graph, book)
        note(floor, graph, book, cost, violation)
        if pick.scored >= moves or idle > IDLE_TURNS or halted(halt):
            return min(pick.scored, moves)
        # The fine for overload swings, so that the search crosses a tight capacity to and fro.
        fine = min(fine * 1.1, 1e6) if violation > 0 else max(fine / 1.1, 0.1)
        last = _aim(floor, graph, scan, book, temper, cost if violation == 0 else np.inf)
        time_tails(floor, graph, count - 1 if book.weights[TARDINESS] > 0 else high)
        length = critical_path(floor, graph, last, scan.path, scan.stream)
        _scan_blocks(floor, graph, scan, length)
        # Loads also fall by moves off the path, so a few of those are drawn when loads matter.
        for index in range(length + (8 if violation > 0 else 2 * (temper.peak_weight > 0))):
            moved = scan.path[index] if index < length else unsigned(below(scan.stream, count))
            _scan_machines(
                floor, graph, scan, book, moved, index < length, (fine, temper.peak_weight)
            )
        low, high, idle = count, -1, idle + 1
        if pick.score < np.inf:
            _ban_return(graph, scan, temper.order_ban, 3 + int(temper.machine_ban * length))
            low, high = move(
                floor, graph, (pick.moved, pick.alternative, pick.previous, pick.feeder)
            )
            idle = 0


@inline
def _aim(floor: Floor, graph: Graph, scan: Scan, book: Logbook, temper: Temper, cost: float) -> int:
    """Begin a turn, and return the operation at the end of the path to be shortened."""
    pick = scan.pick[0]
    pick.turn, pick.scored, pick.score, pick.goal = pick.turn + 1, pick.scored + 1, np.inf, -np.inf
    if book.weights[TARDINESS] > 0:
        if pick.turn == 1:
            set_deadlines(floor, book, scan.deadlines)
        return press(floor, graph, book, scan.deadlines, temper.deadline_step)
    if cost < np.inf:
        pick.goal = book.now[MAKESPAN] + (book.tally[0].cost - cost) / book.weights[MAKESPAN]
    return last_operation(graph, book.now[MAKESPAN], scan.stream)


@inline
def _scan_blocks(floor: Floor, graph: Graph, scan: Scan, length: int) -> None:
    """Reorder each block, which is a run of the path on one machine."""
    path, last = scan.path, 0
    while last < length:
        first = last
        while first + 1 < length and graph.nodes[path[first]].previous == path[first + 1]:
            first += 1
        for index in range(last, first + 1):
            _scan_block(floor, graph, scan, path[index], path[first], path[last])
        last = first + 1


@inline
def _scan_block(floor: Floor, graph: Graph, scan: Scan, moved: int, first: int, last: int) -> None:
    """Without setups a block's ends must change, so an inner operation must go past one of them.

    Most can be seen at once to gain nothing there, which keeps a long block's cost linear.
    """
    nodes, pick = graph.nodes, scan.pick[0]
    node, anywhere = nodes[moved], len(floor.setups) > 1
    arrival, steady, onward = own_supply(graph, node)
    pick.scored += 1
    near = anywhere or moved == first
    gained = nodes[last].head - node.duration
    as_last = gained + max(nodes[last].duration + onward, nodes[last].tail)
    if (anywhere or moved != last) and (near or as_last <= pick.score):
        delays(floor, graph, scan, moved, node.next if near else last)
    near = anywhere or moved == last
    as_first = max(arrival, steady) + nodes[first].tail
    if (anywhere or moved != first) and (near or as_first <= pick.score):
        advances(floor, graph, scan, moved, node.previous if near else first)


@inline
def _scan_machines(
    floor: Floor,
    graph: Graph,
    scan: Scan,
    book: Logbook,
    moved: int,
    critical: bool,
    rates: tuple[float, float],
) -> None:
    """Offer an operation its other machines, and all machines at its other places in the route."""
    node, operations = graph.nodes[moved], floor.operations
    first, end = operations[moved].first_alternative, operations[moved + 1].first_alternative
    if end - first == 1 and not operations[moved].free:
        return
    stops = list_stops(floor, graph, scan, moved, critical)
    for index in range(first, end):
        chosen = unsigned(index)
        extra = scan.burden[chosen] - scan.burden[node.alternative]
        if chosen != node.alternative and (floor.limited or rates[1] > 0):
            extra += _strain(floor, graph, book, node.alternative, chosen, rates)
        if critical or extra < 0:
            for place in range(signed(chosen == node.alternative), stops):
                stop = scan.stops[place]
                supply = supply_at(floor, graph, moved, chosen, stop)
                insertions(floor, graph, scan, (moved, chosen), stop, supply, extra)


@inline
def _strain(
    floor: Floor, graph: Graph, book: Logbook, old: int, new: int, rates: tuple[float, float]
) -> float:
    """What a change of machine adds, at these rates for loads above capacity and near the peak."""
    strain = 0.0
    for index, sign in ((old, -1.0), (new, 1.0)):
        alternative = floor.alternatives[index]
        load = graph.queues[alternative.machine].load
        changed, capacity = load + sign * alternative.duration, floor.capacity[alternative.machine]
        if max(load, changed) > capacity:
            strain += rates[0] * (max(changed, capacity) - max(load, capacity))
        if rates[1] > 0:
            peak = book.now[MAX_WORKLOAD] - 0.5 * floor.alternatives[old].duration
            strain += rates[1] * (max(changed, peak) - max(load, peak))
    return strain


@inline
def _ban_return(graph: Graph, scan: Scan, order_ban: int, machine_ban: int) -> None:
    """Ban the machine that the picked operation leaves, and each order that it reverses."""
    nodes, pick = graph.nodes, scan.pick[0]
    node, stretch = nodes[pick.moved], 1.0 + uniform(scan.stream)
    leaves, until = pick.alternative != node.alternative, pick.turn + int(order_ban * stretch)
    if leaves:
        scan.machine_bans[node.alternative] = pick.turn + int(machine_ban * stretch)
    for ring in range(1 if leaves else 2):
        in_route = ring == 0
        target = pick.feeder if in_route else pick.previous
        later = nodes[target].rank > node.rank
        passed = target if later else node.feeder if in_route else node.previous
        while passed != (pick.moved if later else target):
            scan.pair_bans[pair(pick.moved, passed) if later else pair(passed, pick.moved)] = until
            passed = nodes[passed].feeder if in_route else nodes[passed].previous
