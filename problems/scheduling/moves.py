"""The moves of one operation, each judged by the longest path through what it changes.

The estimates use the heads and tails from before the move, after Balas and Vazacopoulos (1998) on
one machine and Mastrolilli and Gambardella (2000) between machines.
"""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats, Stream
from operators.jit import inline
from operators.streams import below
from problems.scheduling.floor import Floor, record, setup_time, unsigned
from problems.scheduling.graph import Graph, Node, Place, part_lag
from problems.scheduling.timing import may_cycle

#: The best move so far, and what moves are held against. `goal` is the estimate that lifts a ban.
PICK = record(
    score="f8",
    goal="f8",
    ties="i8",
    scored="i8",
    turn="i8",
    moved="u4",
    alternative="u4",
    previous="u4",
    feeder="u4",
)
#: A place in a part's route: its neighbours, their head and tail once the operation has left, the
#: longest path through the others that change, and the turn until which the place is banned.
STOP = record(head="f8", tail="f8", through="f8", banned="i8", feeder="u4", follower="u4")
#: Orders of two operations share this many bans. Few are in force at once, so few collide.
PAIR_BANS = 2**15
#: A banned move scores this much for each turn of its ban, so it is taken only if all are banned.
BANNED = 1e100

#: A record of STOP.
Stop = Any
#: When work arrives, from when it never runs out, and the longest tail by way of the part.
Supply = tuple[float, float, float]


class Scan(NamedTuple):
    pick: Array
    stops: Array
    path: Array
    pair_bans: Counts  # the turn until which one operation may not be put before another
    machine_bans: Counts  # the turn until which an alternative may not be taken
    deadlines: Floats  # each part's, then the makespan's
    burden: Floats  # what each alternative adds to a move's score
    stream: Stream


def new_scan(floor: Floor, burden: Floats, stream: Stream) -> Scan:
    count = len(floor.operations)
    bans = np.zeros(PAIR_BANS, np.int64), np.zeros(len(floor.alternatives), np.int64)
    stops = np.zeros(np.bincount(floor.operations["part"]).max(), STOP)
    return Scan(
        np.zeros(1, PICK),
        stops,
        np.zeros(count, np.uint32),
        *bans,
        np.zeros(len(floor.due) + 1),
        burden,
        stream,
    )


@inline
def pair(earlier: int, later: int) -> int:
    return unsigned((np.int64(earlier) * 181 + np.int64(later) * 12289) & (PAIR_BANS - 1))


@inline
def _offer(scan: Scan, estimate: float, extra: float, banned: int, move: Place) -> None:
    pick = scan.pick[0]
    score = estimate + extra
    if banned > pick.turn and estimate + max(extra, 0.0) >= pick.goal:
        score = BANNED * banned
    if score <= pick.score:
        pick.ties = pick.ties + 1 if score == pick.score else 1
        if pick.ties == 1 or below(scan.stream, pick.ties) == 0:
            pick.score = score
            pick.moved, pick.alternative, pick.previous, pick.feeder = move


@inline
def queued_start(floor: Floor, graph: Graph, node: Node, earlier: int, free: float) -> float:
    """When a node would start after an alternative that leaves its machine free at this time."""
    if len(floor.setups) == 1:
        return max(free, graph.nodes[node.feeder].head + node.part_lag)
    setup = setup_time(floor, earlier, node.alternative)
    return max(free + setup, graph.nodes[node.feeder].head + part_lag(floor, node, setup))


@inline
def _path_through(
    floor: Floor,
    graph: Graph,
    chosen: int,
    supply: Supply,
    left: tuple[int, float],
    right: tuple[int, float],
) -> float:
    """With an alternative between a node that ends at some time and a node with some tail."""
    arrival, steady, onward = supply
    start = max(left[1], arrival, steady)
    if len(floor.setups) > 1:
        setup = setup_time(floor, graph.nodes[left[0]].alternative, chosen)
        start = max(left[1] + setup, arrival + setup * floor.attached, steady)
    end = start + floor.alternatives[chosen].duration
    return max(
        start + onward, queued_start(floor, graph, graph.nodes[right[0]], chosen, end) + right[1]
    )


@inline
def own_supply(graph: Graph, node: Node) -> Supply:
    head, tail = graph.nodes[node.feeder].head, graph.nodes[node.follower].tail
    return head + node.arrival_lag, head + node.fed_lag, tail + node.onward_lag


@inline
def _limit(scan: Scan, banned: int, extra: float) -> float:
    """The estimate past which a move cannot be picked."""
    pick = scan.pick[0]
    if banned > pick.turn and pick.score < BANNED:
        return min(pick.score - extra, pick.goal)
    return pick.score - extra


@inline
def delays(floor: Floor, graph: Graph, scan: Scan, moved: int, nearest: int) -> None:
    """Offer to put an operation later on its machine, after `nearest` or further on."""
    nodes, node = graph.nodes, graph.nodes[moved]
    supply, blank = own_supply(graph, node), unsigned(len(graph.order))
    last, passed = nodes[node.previous], node.next
    free, through, banned = last.head + last.duration, 0.0, 0
    while passed < blank:
        other = nodes[passed]
        start = queued_start(floor, graph, other, last.alternative, free)
        last, free = other, start + other.duration
        through = max(through, start + other.onward_lag + nodes[other.follower].tail)
        banned = max(banned, scan.pair_bans[pair(passed, moved)])
        scan.pick[0].scored += 1
        if max(through, free + supply[2]) > _limit(scan, banned, 0.0):
            return
        if other.rank >= nodes[nearest].rank:
            if may_cycle(floor, graph, moved, (passed, blank), (node.feeder, node.follower)):
                return
            right = other.next, nodes[other.next].tail
            path = _path_through(floor, graph, node.alternative, supply, (passed, free), right)
            place = moved, node.alternative, passed, node.feeder
            _offer(scan, max(path, through), 0.0, banned, place)
        passed = other.next


@inline
def advances(floor: Floor, graph: Graph, scan: Scan, moved: int, nearest: int) -> None:
    """Offer to put an operation earlier on its machine, before `nearest` or further back."""
    nodes, node = graph.nodes, graph.nodes[moved]
    supply, blank = own_supply(graph, node), unsigned(len(graph.order))
    last, passed = nodes[node.next], node.previous
    tail, through, banned = last.tail, 0.0, 0
    soonest_end = max(supply[0], supply[1]) + node.duration
    while passed < blank:
        other = nodes[passed]
        setup = setup_time(floor, other.alternative, last.alternative)
        through = max(through, nodes[last.feeder].head + part_lag(floor, last, setup) + tail)
        tail = max(other.duration + setup + tail, other.onward_lag + nodes[other.follower].tail)
        last, banned = other, max(banned, scan.pair_bans[pair(moved, passed)])
        scan.pick[0].scored += 1
        if max(through, soonest_end + tail) > _limit(scan, banned, 0.0):
            return
        if other.rank <= nodes[nearest].rank:
            if may_cycle(floor, graph, moved, (blank, passed), (node.feeder, node.follower)):
                return
            left = other.previous, nodes[other.previous].head + nodes[other.previous].duration
            path = _path_through(floor, graph, node.alternative, supply, left, (passed, tail))
            place = moved, node.alternative, other.previous, node.feeder
            _offer(scan, max(path, through), 0.0, banned, place)
        passed = other.previous


@inline
def insertions(
    floor: Floor,
    graph: Graph,
    scan: Scan,
    move: tuple[int, int],
    stop: Stop,
    supply: Supply,
    extra: float,
) -> None:
    """Offer an operation each place in an alternative's queue that might beat the pick."""
    moved, chosen = move
    nodes, pick, count = graph.nodes, scan.pick[0], len(graph.order)
    alternative = floor.alternatives[chosen]
    banned = max(stop.banned, scan.machine_bans[chosen])
    limit = _limit(scan, banned, extra)
    ready = max(supply[0], supply[1])
    pick.scored += 1
    if max(ready + supply[2], stop.through) > limit:
        return
    queue = graph.queues[alternative.machine]
    right = queue.cursor = _first_within(graph, queue.cursor, limit - ready - alternative.duration)
    left = nodes[right].previous
    left = nodes[moved].previous if left == moved else left
    while True:
        right = nodes[moved].next if right == moved else right
        free = nodes[left].head + nodes[left].duration
        if free + supply[2] > limit:
            return
        pick.scored += 1
        path = _path_through(floor, graph, chosen, supply, (left, free), (right, nodes[right].tail))
        estimate, route = max(path, stop.through), (stop.feeder, stop.follower)
        if estimate <= limit and not may_cycle(floor, graph, moved, (left, right), route):
            _offer(scan, estimate, extra, banned, (moved, chosen, left, stop.feeder))
            limit = min(limit, pick.score - extra)
        if right >= count:
            return
        left, right = right, nodes[right].next


@inline
def _first_within(graph: Graph, near: int, tail: float) -> int:
    """The first node of a queue whose tail is at most this long, or the blank at its end."""
    nodes, count = graph.nodes, len(graph.order)
    while near < count and nodes[near].tail > tail:
        near = nodes[near].next
    while nodes[near].previous < count and nodes[nodes[near].previous].tail <= tail:
        near = nodes[near].previous
    return near
