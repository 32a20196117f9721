"""A schedule as a graph that a move changes in place.

Each operation is a node in two rings: its machine's queue, and its part's route. A ring closes
through a blank node of its own, after the operations: first the machines', then the parts'. A lag
is the least time from one start to another. A node's head is its start, and its tail the longest
run of lags from there to the end. `order` is a topological order that moves keep up to date.

Where parts branch, the routes' rings stay empty, and a node's part lags count from time 0 and to
the end. What reads `nodes[node.feeder].head + node.part_lag` then needs no second form.
"""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Indices
from operators.jit import inline, lean
from problems.scheduling.floor import Floor, record, setup_time, signed, supply_lags, unsigned

NODE = record(
    head="f8",
    machine_lag="f8",  # from the previous operation on the machine
    part_lag="f8",  # from the feeder: the greater of the next two, with an attached setup
    arrival_lag="f8",
    fed_lag="f8",
    tail="f8",
    onward_lag="f8",  # to the follower, or to the operation's own end
    duration="f8",
    setup="f8",
    previous="u4",
    next="u4",
    feeder="u4",
    follower="u4",
    rank="u4",
    alternative="u4",
)
#: `cursor` is the node at which the last look through the machine's queue began.
QUEUE = record(load="f8", cursor="u4")
DISPLACED = 2**32 - 1

#: A record of NODE.
Node = Any
#: An operation, its alternative, and what it follows on that machine and in its part's route.
Place = tuple[int, int, int, int]


class Graph(NamedTuple):
    nodes: Array
    queues: Array
    order: Array
    spare: Array  # room for as many operations as `order` has


def new_graph(floor: Floor) -> Graph:
    count, machines = len(floor.operations) - 1, len(floor.capacity)
    nodes = np.zeros(count + machines + len(floor.due), NODE)
    return Graph(nodes, np.zeros(machines, QUEUE), *np.zeros((2, count), np.uint32))


@lean
def load(floor: Floor, graph: Graph, choices: Choices, order: Indices) -> None:
    """Link up a genome whose order keeps the precedences. It is not timed yet."""
    nodes, count = graph.nodes, len(order)
    for index in range(len(nodes)):
        node = nodes[index]
        node.previous = node.next = node.feeder = node.follower = index
        node.alternative, node.tail = len(floor.alternatives) - 1, 0.0
    for machine in range(len(graph.queues)):
        graph.queues[machine].load, graph.queues[machine].cursor = 0.0, count + machine
    for rank in range(count):
        turn = unsigned(order[rank])
        graph.order[rank], nodes[turn].rank = turn, rank
        operation = floor.operations[turn]
        chosen = unsigned(operation.first_alternative + choices[turn])
        last = nodes[count + floor.alternatives[chosen].machine].previous
        feeder = nodes[count + len(graph.queues) + operation.part].feeder
        _link(floor, graph, turn, chosen, last, feeder)
        _set_lags(floor, graph, turn)


@inline
def move(floor: Floor, graph: Graph, place: Place) -> tuple[int, int]:
    """Returns the first rank whose head, and the last whose tail, may have changed."""
    moved, alternative, previous, feeder = place
    nodes, spare = graph.nodes, graph.spare
    node = nodes[moved]
    left_next, left_feeder, left_follower = node.next, node.feeder, node.follower
    _unlink(floor, graph, moved)
    _link(floor, graph, moved, alternative, previous, feeder)
    if left_feeder < len(spare):
        nodes[left_feeder].onward_lag = nodes[left_feeder].duration
    for touched in (moved, node.next, node.follower, left_next, left_follower):
        if touched < len(spare):
            _set_lags(floor, graph, touched)
    low, high = _restore_order(floor, graph, moved)
    return low, max(high, signed(max(nodes[left_next].rank, nodes[node.next].rank)))


@inline
def _unlink(floor: Floor, graph: Graph, moved: int) -> None:
    nodes = graph.nodes
    node = nodes[moved]
    queue = graph.queues[floor.alternatives[node.alternative].machine]
    queue.load -= node.duration
    queue.cursor = node.next
    nodes[node.previous].next, nodes[node.next].previous = node.next, node.previous
    if not floor.branched:
        nodes[node.feeder].follower, nodes[node.follower].feeder = node.follower, node.feeder


@inline
def _link(
    floor: Floor, graph: Graph, moved: int, alternative: int, previous: int, feeder: int
) -> None:
    nodes = graph.nodes
    node = nodes[moved]
    node.alternative = alternative
    node.duration = node.onward_lag = floor.alternatives[alternative].duration
    graph.queues[floor.alternatives[alternative].machine].load += node.duration
    node.previous, node.next = previous, nodes[previous].next
    nodes[previous].next = nodes[node.next].previous = moved
    node.feeder, node.follower = feeder, nodes[feeder].follower
    if not floor.branched:
        nodes[feeder].follower = nodes[node.follower].feeder = moved


@inline
def _set_lags(floor: Floor, graph: Graph, operation: int) -> None:
    node = graph.nodes[operation]
    previous, feeder = graph.nodes[node.previous], graph.nodes[node.feeder]
    node.setup = setup_time(floor, previous.alternative, node.alternative)
    node.machine_lag = previous.duration + node.setup
    node.arrival_lag = node.fed_lag = node.part_lag = 0.0
    if node.feeder < len(graph.order):
        node.arrival_lag, node.fed_lag = feed_lags(floor, feeder.alternative, node.alternative)
        node.part_lag = feeder.onward_lag = part_lag(floor, node, node.setup)


@inline
def feed_lags(floor: Floor, feeder: int, fed: int) -> tuple[float, float]:
    """The lags to arrival and to never starving. A barred trip is too long to keep."""
    arrival, steady, toll = supply_lags(floor, feeder, fed)
    return arrival + toll, steady + toll


@inline
def part_lag(floor: Floor, node: Node, setup: float) -> float:
    """The lag from a node's feeder, if the node had this setup."""
    return (
        max(node.arrival_lag + setup, node.fed_lag)
        if floor.attached
        else max(node.arrival_lag, node.fed_lag)
    )


@inline
def _restore_order(floor: Floor, graph: Graph, moved: int) -> tuple[int, int]:
    """Between a moved node's neighbours, shift all that now follows it to just behind it."""
    nodes, order, operations = graph.nodes, graph.order, floor.operations
    node = nodes[moved]
    low = signed(node.rank)
    for successor in (node.next, node.follower):
        if successor < len(order):
            low = min(low, signed(nodes[successor].rank))
    high = signed(max(node.rank, nodes[node.previous].rank, nodes[node.feeder].rank))
    node.rank = DISPLACED
    graph.spare[0] = moved
    kept, displaced = low, 1
    for rank in range(low, high + 1):
        turn = order[unsigned(rank)]
        if turn == moved:
            continue
        other = nodes[turn]
        latest = max(nodes[other.previous].rank, nodes[other.feeder].rank)
        if floor.branched:
            for arc in range(operations[turn].first_before, operations[turn + 1].first_before):
                latest = max(latest, nodes[floor.before[arc]].rank)
        follows = latest == DISPLACED
        order[unsigned(kept)] = turn
        other.rank = DISPLACED if follows else kept
        if follows:
            graph.spare[unsigned(displaced)] = turn
        kept += not follows
        displaced += follows
    for index in range(displaced):
        order[kept + index] = graph.spare[index]
        nodes[graph.spare[index]].rank = kept + index
    return low, high
