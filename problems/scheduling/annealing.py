"""Annealing with exactly timed moves, for trades between objectives that no path shows."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Indices, Stream
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below, exponential, uniform
from problems.scheduling.floor import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    Floor,
    must_precede,
    signed,
    unsigned,
)
from problems.scheduling.graph import Graph, Place, move
from problems.scheduling.logbook import Logbook, appraise, note
from problems.scheduling.moves import Scan
from problems.scheduling.timing import critical_path, may_cycle, time_heads

#: The shares of moves that take a critical operation, and that push another off the new machine.
CRITICAL, EXCHANGES = 0.5, 0.25


class Cooling(NamedTuple):
    heat: float  # the temperature at first; it falls to a tenth of that
    fine: float  # the least cost of a unit of violation


@lean
def anneal(
    floor: Floor,
    graph: Graph,
    scan: Scan,
    book: Logbook,
    cooling: Cooling,
    moves: int,
    halt: Indices,
) -> int:
    """Search from a loaded graph, and return the number of moves scored."""
    stream, length, fine = scan.stream, signed(0), cooling.fine
    cost = violation = np.inf
    blank = _place_of(graph, unsigned(len(graph.order)))
    made, extra, allowed = (blank, blank), 0.0, np.inf
    for index in range(len(graph.order)):
        graph.nodes[index].tail = -np.inf  # tails are not kept here, and these rule out no path
    time_heads(floor, graph, signed(0))
    for turn in range(moves):
        if turn % 64 == 1 and halted(halt):
            return turn
        if turn > 0:
            allowed = cooling.heat * (1.0 - 0.9 * turn / moves) * exponential(stream)
            made, extra = _try(
                floor, graph, scan, book, length, allowed if violation == 0 else np.inf
            )
            if made[0][0] == blank[0]:
                continue
        new_cost, new_violation = appraise(floor, graph, book)
        note(floor, graph, book, new_cost, new_violation)
        if new_cost - cost + extra + fine * (new_violation - violation) > allowed:
            _undo(floor, graph, made)
            continue
        cost, violation = new_cost, new_violation
        fine = min(fine * 1.05, 1e6 * cooling.fine) if violation else max(fine / 1.05, cooling.fine)
        length = critical_path(
            floor, graph, _culprit(floor, graph, book, stream), scan.path, stream
        )
    return moves


@inline
def _try(
    floor: Floor, graph: Graph, scan: Scan, book: Logbook, length: int, allowed: float
) -> tuple[tuple[Place, Place], float]:
    """Move one or two operations. Returns where they were, or blanks, and the burden added."""
    nodes, stream, count = graph.nodes, scan.stream, len(graph.order)
    first = second = _place_of(graph, unsigned(count))
    critical, exchange = length > 0 and uniform(stream) < CRITICAL, uniform(stream) < EXCHANGES
    moved = scan.path[below(stream, length)] if critical else unsigned(below(stream, count))
    chosen = (
        _any_alternative(floor, moved, stream) if below(stream, 3) else nodes[moved].alternative
    )
    extra = scan.burden[chosen] - scan.burden[nodes[moved].alternative]
    longer = floor.alternatives[chosen].duration - nodes[moved].duration
    relief = book.weights[MAX_WORKLOAD] * nodes[moved].duration
    if (
        not (critical or exchange)
        and extra + longer * book.weights[TOTAL_WORKLOAD] > allowed + relief
    ):
        return (first, second), 0.0  # off the path it could hardly earn that back
    extra = 0.0
    while moved < count:
        place, was = _somewhere(floor, graph, moved, chosen, stream), _place_of(graph, moved)
        if place[0] != moved:
            break
        extra += scan.burden[chosen] - scan.burden[was[1]]
        time_heads(floor, graph, move(floor, graph, place)[0])
        if first[0] < count:
            return (first, was), extra
        first = was
        moved = nodes[moved].next if below(stream, 2) else nodes[moved].previous
        if not exchange or chosen == was[1] or moved >= count:
            break
        chosen = _alternative_on(floor, moved, floor.alternatives[was[1]].machine, stream)
    return (first, second), extra


@inline
def _undo(floor: Floor, graph: Graph, made: tuple[Place, Place]) -> None:
    low = len(graph.order)
    for place in (made[1], made[0]):
        if place[0] < len(graph.order):
            low = min(low, move(floor, graph, place)[0])
    time_heads(floor, graph, low)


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
def _any_alternative(floor: Floor, moved: int, stream: Stream) -> int:
    first = signed(floor.operations[moved].first_alternative)
    return unsigned(first + below(stream, floor.operations[moved + 1].first_alternative - first))


@inline
def _alternative_on(floor: Floor, moved: int, machine: int, stream: Stream) -> int:
    """An operation's alternative on this machine, or failing that any."""
    operations = floor.operations
    for index in range(
        operations[moved].first_alternative, operations[moved + 1].first_alternative
    ):
        if floor.alternatives[index].machine == machine:
            return unsigned(index)
    return _any_alternative(floor, moved, stream)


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
        floor, graph, moved, (left, right), (feeder, follower)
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
