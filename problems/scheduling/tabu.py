"""Tabu search: each turn makes the best move on one critical path that is not banned."""

import numpy as np

from operators.arrays import Floats, Indices
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below
from problems.scheduling.floor import MAKESPAN, MAX_WORKLOAD, Floor, unsigned
from problems.scheduling.graph import Graph, move
from problems.scheduling.logbook import Logbook, appraise, note
from problems.scheduling.moves import Scan, advances, delays, insertions, pair, queued_start
from problems.scheduling.stops import list_stops, supply_at
from problems.scheduling.timing import critical_path, last_operation, time_heads, time_tails


@lean
def tabu_search(
    floor: Floor, graph: Graph, scan: Scan, book: Logbook, moves: int, halt: Indices, knobs: Floats
) -> int:
    """Search from a loaded graph, and return the number of moves scored."""
    pick, count = scan.pick[0], len(graph.order)
    low, high, fine, idle = 0, count - 1, 1.0, 0
    while True:
        time_heads(floor, graph, low)
        time_tails(floor, graph, high)
        cost, violation = appraise(floor, graph, book)
        note(floor, graph, book, cost, violation)
        if pick.scored >= moves or idle > 20 or halted(halt):
            return min(pick.scored, moves)
        fine = min(fine * 1.1, 1e6) if violation > 0 else max(fine / 1.1, 0.1)
        last, makespan = last_operation(graph, scan.stream)
        pick.turn, pick.scored, pick.score = pick.turn + 1, pick.scored + 1, np.inf
        pick.goal = makespan + min(book.tally[0].cost - cost, 0.0) / book.weights[MAKESPAN]
        if violation > 0:
            pick.goal = -np.inf
        length = critical_path(floor, graph, last, scan.path, scan.stream)
        _scan_blocks(floor, graph, scan, length)
        others = int(knobs[4]) + 8 * (violation > 0)
        for index in range(length + others):
            moved = scan.path[index] if index < length else unsigned(below(scan.stream, count))
            _scan_machines(floor, graph, scan, book, moved, index < length, fine, knobs)
        low, high, idle = count, -1, idle + 1
        if pick.score < np.inf:
            tenure = int(knobs[0] + knobs[1] * length)
            _ban_return(floor, graph, scan, tenure, int(knobs[2] + knobs[3] * length))
            low, high = move(floor, graph, pick.moved, pick.alternative, pick.previous, pick.feeder)
            idle = 0


@inline
def _scan_blocks(floor: Floor, graph: Graph, scan: Scan, length: int) -> None:
    """Reorder each run of the path on one machine. Without setups, its ends must change."""
    path, anywhere = scan.path, len(floor.setups) > 1
    last = 0
    while last < length:
        first = last
        while first + 1 < length and graph.nodes[path[first]].previous == path[first + 1]:
            first += 1
        for index in range(last, first + 1):
            if anywhere or index > last:
                least = 1 if anywhere or index == first else index - last
                delays(floor, graph, scan, path[index], least)
            if anywhere or index < first:
                least = 1 if anywhere or index == last else first - index
                advances(floor, graph, scan, path[index], least)
        last = first + 1


@inline
def _scan_machines(
    floor: Floor,
    graph: Graph,
    scan: Scan,
    book: Logbook,
    moved: int,
    critical: bool,
    fine: float,
    knobs: Floats,
) -> None:
    """Offer an operation its other machines, and all machines at its other places in the route."""
    node, operations = graph.nodes[moved], floor.operations
    first, end = operations[moved].first_alternative, operations[moved + 1].first_alternative
    if end - first == 1 and not operations[moved].free:
        return
    stops = list_stops(floor, graph, scan, moved, critical)
    if knobs[5] > 0:
        left, right = graph.nodes[node.previous], graph.nodes[node.next]
        gap = (
            queued_start(floor, graph, right, left.alternative, left.head + left.duration)
            + right.tail
        )
        for place in range(stops):
            scan.stops[place].through = max(scan.stops[place].through, gap)
    for index in range(first, end):
        chosen = unsigned(index)
        extra = scan.burden[chosen] - scan.burden[node.alternative]
        if chosen != node.alternative:
            extra += _strain(floor, graph, book, node.alternative, chosen, fine)
        if critical or extra < 0:
            for place in range(np.int64(chosen == node.alternative), stops):
                stop = scan.stops[place]
                supply = supply_at(floor, graph, moved, chosen, stop)
                insertions(floor, graph, scan, (moved, chosen), stop, supply, extra)


@inline
def _strain(floor: Floor, graph: Graph, book: Logbook, old: int, new: int, fine: float) -> float:
    """What a change of machine adds for loads above capacity, or near the greatest."""
    strain = 0.0
    for index, sign in ((old, -1.0), (new, 1.0)):
        alternative = floor.alternatives[index]
        load = graph.queues[alternative.machine].load
        changed, capacity = load + sign * alternative.duration, floor.capacity[alternative.machine]
        if max(load, changed) > capacity:
            strain += fine * (max(changed, capacity) - max(load, capacity))
        if book.weights[MAX_WORKLOAD] > 0:
            peak = book.now[MAX_WORKLOAD] - 0.5 * floor.alternatives[old].duration
            share = book.weights[MAX_WORKLOAD] / book.weights[MAKESPAN]
            strain += share * (max(changed, peak) - max(load, peak))
    return strain


@inline
def _ban_return(floor: Floor, graph: Graph, scan: Scan, tenure: int, machine_tenure: int) -> None:
    """Ban the machine that the picked operation leaves, and each order that it reverses."""
    nodes, pick = graph.nodes, scan.pick[0]
    node = nodes[pick.moved]
    until = pick.turn + tenure + below(scan.stream, tenure + 1)
    if pick.alternative != node.alternative:
        scan.machine_bans[node.alternative] = (
            pick.turn + machine_tenure + below(scan.stream, machine_tenure + 1)
        )
    for on_machine in (True, False):
        if on_machine and pick.alternative != node.alternative:
            continue
        target = pick.previous if on_machine else pick.feeder
        later = nodes[target].rank > node.rank
        passed = target if later else node.previous if on_machine else node.feeder
        while passed != (pick.moved if later else target):
            scan.pair_bans[pair(pick.moved, passed) if later else pair(passed, pick.moved)] = until
            passed = nodes[passed].previous if on_machine else nodes[passed].feeder
