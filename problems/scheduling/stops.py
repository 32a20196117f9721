"""The places in its part's route that an operation may take, and how it is supplied there."""

from operators.jit import inline
from problems.scheduling.floor import Floor, must_precede, unsigned
from problems.scheduling.graph import Graph, feed_lags
from problems.scheduling.moves import Scan, Stop, Supply, own_supply, pair, queued_start
from problems.scheduling.timing import branch_onward, branch_supply, feed_lag


@inline
def list_stops(floor: Floor, graph: Graph, scan: Scan, moved: int, reorder: bool) -> int:
    """Fill in `scan.stops`, the present place first, and return their number."""
    nodes, stop = graph.nodes, scan.stops[0]
    node = nodes[moved]
    left, right = nodes[node.previous], nodes[node.next]
    closed = queued_start(floor, graph, right, left.alternative, left.head + left.duration)
    stop.feeder, stop.follower, stop.banned = node.feeder, node.follower, 0
    stop.through = closed + right.tail  # across the gap that it leaves on its machine
    stop.head, stop.tail = nodes[node.feeder].head, nodes[node.follower].tail
    if not (reorder and floor.operations[moved].free):
        return 1
    return _earlier_stops(floor, graph, scan, moved, _later_stops(floor, graph, scan, moved))


@inline
def _later_stops(floor: Floor, graph: Graph, scan: Scan, moved: int) -> int:
    nodes, count, stops = graph.nodes, len(graph.order), 1
    last = scan.stops[0]
    while last.follower < count and not must_precede(floor, moved, last.follower):
        stop, passed = scan.stops[stops], nodes[last.follower]
        previous = nodes[nodes[moved].previous if passed.previous == moved else passed.previous]
        stop.head = previous.head + previous.duration + passed.setup
        if last.feeder < count:
            lag = feed_lag(floor, nodes[last.feeder].alternative, passed.alternative, passed.setup)
            stop.head = max(stop.head, last.head + lag)
        stop.feeder, stop.follower = last.follower, passed.follower
        stop.tail = nodes[passed.follower].tail
        queued = nodes[passed.next].machine_lag + nodes[passed.next].tail
        stop.through = max(last.through, stop.head + queued)
        stop.banned = max(last.banned, scan.pair_bans[pair(last.follower, moved)])
        last, stops = stop, stops + 1
    return stops


@inline
def _earlier_stops(floor: Floor, graph: Graph, scan: Scan, moved: int, stops: int) -> int:
    nodes, count = graph.nodes, len(graph.order)
    last = scan.stops[0]
    while last.feeder < count and not must_precede(floor, last.feeder, moved):
        stop, passed = scan.stops[stops], nodes[last.feeder]
        queued = nodes[nodes[moved].next if passed.next == moved else passed.next]
        stop.tail = passed.duration + queued.setup + queued.tail
        fed, lag = nodes[last.follower], passed.duration
        if last.follower < count:
            lag = feed_lag(floor, passed.alternative, fed.alternative, fed.setup)
        stop.tail = max(stop.tail, lag + last.tail)
        stop.feeder, stop.follower = passed.feeder, last.feeder
        stop.head = nodes[passed.feeder].head
        free = nodes[passed.previous].head + passed.machine_lag
        stop.through = max(last.through, free + stop.tail)
        stop.banned = max(last.banned, scan.pair_bans[pair(moved, last.feeder)])
        last, stops = stop, stops + 1
    return stops


@inline
def supply_at(floor: Floor, graph: Graph, moved: int, chosen: int, stop: Stop) -> Supply:
    """How an operation would be supplied at a stop, on this alternative."""
    nodes, count = graph.nodes, unsigned(len(graph.order))
    arrival, steady, onward = 0.0, 0.0, floor.alternatives[chosen].duration
    if not floor.lagged and stop.feeder == nodes[moved].feeder:
        arrival, steady, tail = own_supply(graph, nodes[moved])
        return arrival, steady, tail + (onward - nodes[moved].duration)
    if floor.branched:
        arrival, steady = branch_supply(floor, graph, moved, chosen)
        return arrival, steady, branch_onward(floor, graph, moved, chosen)
    if stop.feeder < count:
        arrival, steady = feed_lags(floor, nodes[stop.feeder].alternative, chosen)
    if stop.follower < count:
        fed = nodes[stop.follower]
        onward = feed_lag(floor, chosen, fed.alternative, fed.setup)
    return stop.head + arrival, stop.head + steady, stop.tail + onward
