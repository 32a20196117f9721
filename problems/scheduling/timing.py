"""Heads, tails and critical paths of a schedule's graph."""

import numpy as np

from operators.arrays import Array, Stream
from operators.jit import inline
from operators.streams import below
from problems.scheduling.floor import Floor, unsigned
from problems.scheduling.graph import Graph, feed_lags, part_lag


@inline
def time_heads(floor: Floor, graph: Graph, low: int) -> None:
    """Work out the heads from this rank on."""
    nodes, order = graph.nodes, graph.order
    for rank in range(low, len(order)):
        turn = order[unsigned(rank)]
        node = nodes[turn]
        if floor.branched:
            node.arrival_lag, node.fed_lag = branch_supply(floor, graph, turn, node.alternative)
            node.part_lag = part_lag(floor, node, node.setup)
        free = nodes[node.previous].head + node.machine_lag
        supplied = nodes[node.feeder].head + node.part_lag
        node.head = free if free > supplied else supplied


@inline
def time_tails(floor: Floor, graph: Graph, high: int) -> None:
    """Work out the tails from this rank back."""
    nodes, order = graph.nodes, graph.order
    for rank in range(high, -1, -1):
        turn = order[unsigned(rank)]
        node = nodes[turn]
        if floor.branched:
            closing = nodes[node.follower].tail
            node.onward_lag = branch_onward(floor, graph, turn, node.alternative) - closing
        queued = nodes[node.next].tail + nodes[node.next].machine_lag
        onward = nodes[node.follower].tail + node.onward_lag
        node.tail = queued if queued > onward else onward


@inline
def branch_supply(floor: Floor, graph: Graph, fed: int, alternative: int) -> tuple[float, float]:
    """In a branched shop: when all feeders' work has arrived, and from when it never runs out."""
    arrival = steady = 0.0
    for arc in range(floor.operations[fed].first_before, floor.operations[fed + 1].first_before):
        feeder = graph.nodes[floor.before[unsigned(arc)]]
        first, last = feed_lags(floor, feeder.alternative, alternative)
        arrival, steady = max(arrival, feeder.head + first), max(steady, feeder.head + last)
    return arrival, steady


@inline
def branch_onward(floor: Floor, graph: Graph, feeder: int, alternative: int) -> float:
    """In a branched shop: the longest tail by way of the operations that this one feeds."""
    operations, closing = floor.operations, graph.nodes[graph.nodes[feeder].follower].tail
    onward = floor.alternatives[alternative].duration + closing
    for arc in range(operations[feeder].first_after, operations[feeder + 1].first_after):
        fed = graph.nodes[floor.after[unsigned(arc)]]
        onward = max(onward, feed_lag(floor, alternative, fed.alternative, fed.setup) + fed.tail)
    return onward


@inline
def feed_lag(floor: Floor, feeder: int, fed: int, setup: float) -> float:
    """The lag between two alternatives, of which the first feeds the second."""
    arrival, steady = feed_lags(floor, feeder, fed)
    return max(arrival + setup * floor.attached, steady)


@inline
def last_operation(graph: Graph, makespan: float, stream: Stream) -> int:
    """One of the operations that end at the makespan."""
    last, ties = unsigned(0), 0
    for machine in range(len(graph.queues)):
        final = graph.nodes[len(graph.order) + machine].previous
        if graph.nodes[final].head + graph.nodes[final].duration == makespan:
            ties += 1
            last = final if below(stream, ties) == 0 else last
    return last


@inline
def critical_path(floor: Floor, graph: Graph, last: int, path: Array, stream: Stream) -> int:
    """Write one chain of operations that holds up `last`, latest first, and return its length."""
    nodes, operations, length = graph.nodes, floor.operations, 0
    turn = last
    while turn < len(graph.order):
        path[length] = turn
        length += 1
        node = nodes[turn]
        feeder = node.feeder
        if floor.branched:
            latest = -np.inf
            for arc in range(operations[turn].first_before, operations[turn + 1].first_before):
                other = nodes[floor.before[arc]]
                ready = other.head + feed_lag(
                    floor, other.alternative, node.alternative, node.setup
                )
                if ready > latest:
                    feeder, latest = floor.before[arc], ready
        queued = nodes[node.previous].head + node.machine_lag == node.head
        supplied = nodes[node.feeder].head + node.part_lag == node.head
        turn = node.previous if queued and (not supplied or below(stream, 2) == 0) else feeder
    return length


@inline
def may_lead_to(floor: Floor, graph: Graph, source: int, target: int) -> bool:
    """False if there is surely no path from one node to another."""
    if max(source, target) >= len(graph.order):
        return False
    one, other = graph.nodes[source], graph.nodes[target]
    if one.rank >= other.rank:
        return source == target
    lag = floor.alternatives[one.alternative].batch
    return one.head + lag <= other.head and other.tail + lag <= one.tail


@inline
def may_cycle(
    floor: Floor,
    graph: Graph,
    moved: int,
    queue: tuple[int, int],
    route: tuple[int, int],
) -> bool:
    """False if an operation can surely go between these two in a queue, and these in its route."""
    operation, following = floor.operations[moved], floor.operations[moved + 1]
    branched = floor.branched
    for arc in range(np.int64(following.first_after - operation.first_after) if branched else 1):
        follower = floor.after[operation.first_after + arc] if branched else route[1]
        if may_lead_to(floor, graph, follower, queue[0]):
            return True
    for arc in range(np.int64(following.first_before - operation.first_before) if branched else 1):
        feeder = floor.before[operation.first_before + arc] if branched else route[0]
        if may_lead_to(floor, graph, queue[1], feeder):
            return True
    return False
