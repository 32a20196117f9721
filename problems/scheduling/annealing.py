"""Annealing, for sums of objectives that no single critical path explains. Moves are timed exactly."""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below, exponential, uniform
from problems.scheduling.floor import MAKESPAN, TARDINESS, TOTAL_WORKLOAD, Floor, unsigned
from problems.scheduling.graph import Graph, move
from problems.scheduling.logbook import Logbook, appraise, note
from problems.scheduling.moves import Scan
from problems.scheduling.timing import critical_path, may_cycle, must_precede, time_heads

#: An operation, its alternative, and what it follows on that machine and in its part's route.
Place = tuple[int, int, int, int]


@lean
def anneal(
    floor: Floor, graph: Graph, scan: Scan, book: Logbook, moves: int, halt: Indices, knobs: Floats
) -> int:
    """Cool a loaded graph from the temperature `heat`, and return the number of moves scored."""
    stream, heat = scan.stream, knobs[0]
    time_heads(floor, graph, 0)
    cost, violation = appraise(floor, graph, book)
    note(floor, graph, book, cost, violation)
    length, stale, fine = 0, True, knobs[1]
    for turn in range(moves):
        if turn % 64 == 0 and halted(halt):
            return turn
        if stale:
            length = critical_path(
                floor, graph, _culprit(floor, graph, book, stream), scan.path, stream
            )
        critical = length > 0 and uniform(stream) < knobs[2]
        moved = (
            scan.path[below(stream, length)]
            if critical
            else unsigned(below(stream, len(graph.order)))
        )
        allowed = heat * (1.0 - 0.9 * turn / moves) * exponential(stream)
        exchange = uniform(stream) < knobs[3]
        chosen = _any_alternative(floor, graph, moved, stream, knobs[4])
        extra = scan.burden[chosen] - scan.burden[graph.nodes[moved].alternative]
        longer = floor.alternatives[chosen].duration - graph.nodes[moved].duration
        stale = False
        if (
            not (critical or exchange or violation > 0)
            and extra + longer * book.weights[TOTAL_WORKLOAD]
            > allowed + book.weights[2] * graph.nodes[moved].duration
        ):
            continue
        made, first, second = 0, _place_of(graph, moved), _place_of(graph, moved)
        while made < 2:
            place = _somewhere(floor, graph, moved, chosen, stream)
            if place[0] != moved:
                break
            second = _place_of(graph, moved)
            extra += (scan.burden[chosen] - scan.burden[second[1]]) * made
            time_heads(floor, graph, move(floor, graph, *place)[0])
            made += 1
            if not exchange or chosen == first[1] or made == 2:
                break
            moved = graph.nodes[moved].next if below(stream, 2) else graph.nodes[moved].previous
            if moved >= len(graph.order):
                break
            chosen = _alternative_on(
                floor, graph, moved, floor.alternatives[first[1]].machine, stream
            )
        if made == 0:
            continue
        new_cost, new_violation = appraise(floor, graph, book)
        note(floor, graph, book, new_cost, new_violation)
        if new_cost - cost + extra + fine * (new_violation - violation) <= allowed:
            cost, violation, stale = new_cost, new_violation, True
            fine = min(fine * 1.05, 1e6 * knobs[1]) if violation > 0 else max(fine / 1.05, knobs[1])
            continue
        low = len(graph.order)
        for undone in range(made, 0, -1):
            place = second if undone == 2 else first
            low = min(low, move(floor, graph, *place)[0])
        time_heads(floor, graph, low)
    return moves


@inline
def _place_of(graph: Graph, operation: int) -> Place:
    node = graph.nodes[operation]
    return operation, node.alternative, node.previous, node.feeder


@inline
def _culprit(floor: Floor, graph: Graph, book: Logbook, stream: Stream) -> int:
    """An operation whose end costs something, with a chance by its weight; else a blank node."""
    nodes, count = graph.nodes, len(graph.order)
    culprit, stake = unsigned(count), 0.0
    for machine in range(len(graph.queues) if book.weights[MAKESPAN] > 0 else 0):
        final = nodes[count + machine].previous
        if nodes[final].head + nodes[final].duration == book.now[MAKESPAN]:
            stake += book.weights[MAKESPAN]
            culprit = final if uniform(stream) * stake < book.weights[MAKESPAN] else culprit
    for part in range(len(floor.due) if book.weights[TARDINESS] > 0 else 0):
        if book.finish[part] > floor.due[part]:
            stake += book.weights[TARDINESS]
            culprit = (
                book.final[part] if uniform(stream) * stake < book.weights[TARDINESS] else culprit
            )
    return culprit


@inline
def _any_alternative(floor: Floor, graph: Graph, moved: int, stream: Stream, stay: float) -> int:
    first, end = (
        floor.operations[moved].first_alternative,
        floor.operations[moved + 1].first_alternative,
    )
    if uniform(stream) < stay:
        return graph.nodes[moved].alternative
    return unsigned(first + below(stream, np.int64(end - first)))


@inline
def _alternative_on(floor: Floor, graph: Graph, moved: int, machine: int, stream: Stream) -> int:
    """An operation's alternative on this machine, or failing that any."""
    for index in range(
        floor.operations[moved].first_alternative, floor.operations[moved + 1].first_alternative
    ):
        if floor.alternatives[index].machine == machine:
            return unsigned(index)
    return _any_alternative(floor, graph, moved, stream, 0.0)


@inline
def _somewhere(floor: Floor, graph: Graph, moved: int, chosen: int, stream: Stream) -> Place:
    """A random place near the operation's time. If it is no move, the operation is a blank."""
    nodes, count = graph.nodes, len(graph.order)
    node = nodes[moved]
    feeder, follower = node.feeder, node.follower
    if floor.operations[moved].free and below(stream, 3) == 0:
        feeder, follower = _other_stop(floor, graph, moved, stream)
    left = node.previous
    if chosen == node.alternative and feeder == node.feeder:
        later = below(stream, 2) == 0
        left = moved if later else left
        while left < count:
            left = nodes[left].next if later else nodes[left].previous
            if below(stream, 2) == 0:
                break
        left = nodes[left].previous if later and left >= count else left
    else:
        ready = nodes[feeder].head + node.part_lag
        latest = max(ready, node.head if feeder == node.feeder else nodes[follower].head)
        moment = ready + uniform(stream) * (latest - ready + node.duration)
        left = _last_before(graph, floor.alternatives[chosen].machine, moment)
    left = node.previous if left == moved else left
    right = node.next if nodes[left].next == moved else nodes[left].next
    if (left == node.previous and feeder == node.feeder) or may_cycle(
        floor, graph, moved, (left, right), (feeder, follower), False
    ):
        return unsigned(count), chosen, left, feeder
    return moved, chosen, left, feeder


@inline
def _other_stop(floor: Floor, graph: Graph, moved: int, stream: Stream) -> tuple[int, int]:
    """The neighbours at a place a few steps along the part's route, as far as the arcs allow."""
    nodes, count = graph.nodes, len(graph.order)
    feeder, follower, later = nodes[moved].feeder, nodes[moved].follower, below(stream, 2) == 0
    while True:
        if later and follower < count and not must_precede(floor, moved, follower):
            feeder, follower = follower, nodes[follower].follower
        elif not later and feeder < count and not must_precede(floor, feeder, moved):
            feeder, follower = nodes[feeder].feeder, feeder
        if below(stream, 2) == 0:
            return feeder, follower


@inline
def _last_before(graph: Graph, machine: int, moment: float) -> int:
    """The last node in a machine's queue that is half done by this time, or the blank."""
    nodes, count = graph.nodes, len(graph.order)
    near = graph.queues[machine].cursor
    while near < count and nodes[near].head + 0.5 * nodes[near].duration <= moment:
        near = nodes[near].next
    near = nodes[near].previous
    while near < count and nodes[near].head + 0.5 * nodes[near].duration > moment:
        near = nodes[near].previous
    return near
