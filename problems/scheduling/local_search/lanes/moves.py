"""The moves within critical blocks: finding them, scoring them and making one.

The neighbourhood is N7 (Zhang, Li, Guan and Rao 2007), on the critical paths of all parts that cost
something. A move takes the first operation of a segment of a block behind its last, or the reverse.
"""

import numpy as np

from operators.arrays import Array, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.lanes import broadcast, load, maximum, minimum, store
from operators.jit.simd import SIMD_WIDTH
from operators.streams import random_bits
from problems.scheduling.local_search.lanes.graph import Graph, ready
from problems.scheduling.model import LATE_PARTS, LEAD_TIME, MAKESPAN, TARDINESS
from problems.scheduling.open_time import just_before
from problems.scheduling.records import Record, record, signed, unsigned

MOVE = record(first="u4", last="u4", forward="?", tabu="?")
#: The bits of a node's mark: it is on a critical path; one leaves its machine there; its arc from
#: its machine predecessor is critical; it goes along with an operation that is being moved.
CRITICAL, BLOCK_END, WAITS, DEPENDS = 1, 2, 4, 8
#: The most operations in a segment.
MAX_SEGMENT = 6


@noalloc_kernel
def find_moves(graph: Graph, weights: Floats, makespan: float, moves: Array, stream: Stream) -> int:
    """List the moves that close no cycle, from the latest to the earliest. Returns their number."""
    nodes, none, count = graph.nodes, len(graph.order), 0
    _mark_critical_paths(graph, weights, makespan, stream)
    for position in range(none - 1, -1, -1):
        first = unsigned(graph.order[position])
        last = nodes[first].machine_succ
        if not nodes[last].mark & WAITS:
            continue
        begins, forward, length = not nodes[first].mark & WAITS, True, 2
        while nodes[last].mark & WAITS and length <= MAX_SEGMENT and count + 2 <= len(moves):
            forward &= not _may_lead_to(nodes, first, last)
            ends = nodes[last].mark & BLOCK_END > 0
            if forward and (begins or ends):
                count = _list(moves, count, first, last, True)
            if length > 2 and (begins or ends):
                operation = first
                while operation != last and not _may_lead_to(nodes, operation, last):
                    operation = nodes[operation].machine_succ
                if operation == last:
                    count = _list(moves, count, first, last, False)
            last, length = nodes[last].machine_succ, length + 1
    return count


@inline
def _list(moves: Array, count: int, first: int, last: int, forward: bool) -> int:
    moves[count].first, moves[count].last, moves[count].forward = first, last, forward
    return count + 1


@inline
def _mark_critical_paths(graph: Graph, weights: Floats, makespan: float, stream: Stream) -> None:
    """Mark one critical path for each part whose earlier finish would pay."""
    nodes, none, bits = graph.nodes, len(graph.order), random_bits(stream)
    for job in graph.jobs:
        operation, finish = job.last, nodes[job.last].end + job.wait
        late = finish > job.due and weights[TARDINESS] * job.weight + weights[LATE_PARTS] > 0
        if not (late or weights[LEAD_TIME] > 0 or (weights[MAKESPAN] > 0 and finish == makespan)):
            continue
        mark = CRITICAL | BLOCK_END
        while operation != none:
            node = nodes[operation]
            seen, node.mark = node.mark, node.mark | mark
            if seen:
                break
            gap = nodes[node.machine_pred].end - ready(nodes, operation)
            heads = bits >> np.uint64(operation & 63) & np.uint64(1)
            if node.machine_pred != none and (gap > 0 or (gap == 0 and heads)):
                node.mark |= WAITS
                operation, mark = node.machine_pred, CRITICAL
            else:
                operation, mark = node.job_pred, CRITICAL | BLOCK_END


@inline
def _may_lead_to(nodes: Array, source: int, target: int) -> bool:
    """Whether a path may run from the job successor of one to the job predecessor of another."""
    after, before, none = nodes[source].job_succ, nodes[target].job_pred, len(nodes) - 1
    if after == none or before == none:
        return False
    start = nodes[before].end - nodes[before].duration
    return bool(after == target or after == before or start >= just_before(nodes[after].end))


@noalloc_kernel
def score_moves(
    graph: Graph, moves: Array, count: int, weights: Floats, limits: Array, costs: Array
) -> None:
    """Write the weighted sum after each move to `costs`, which has a row for each group of moves.

    The new ends within a segment follow from the old ends of the job predecessors. They are imposed
    on a pass over the old graph, as the two rows that each node has in `limits`: a least and a
    most end. That is exact for a swap, and nearly always for a longer segment.
    """
    nodes, ends = graph.nodes, graph.ends
    for group in range((count + SIMD_WIDTH - 1) // SIMD_WIDTH):
        size = min(count - group * SIMD_WIDTH, SIMD_WIDTH)
        for lane in range(size):
            _impose(nodes, moves[group * SIMD_WIDTH + lane], limits, lane)
        # Each group begins no later than the one before, so the nodes before it have their ends.
        for position in range(
            nodes[moves[group * SIMD_WIDTH + size - 1].first].position, len(ends) - 1
        ):
            operation = unsigned(graph.order[position])
            node = nodes[operation]
            arrival = load(ends, node.job_pred) + node.lag32
            end = maximum(arrival, load(ends, node.machine_pred)) + node.duration32
            end = minimum(
                maximum(end, load(limits, 2 * operation)), load(limits, 2 * operation + 1)
            )
            store(ends, operation, end)
            store(limits, 2 * operation, 0.0)
            store(limits, 2 * operation + 1, np.inf)
        _store_costs(graph, weights, costs, group)


@inline
def _impose(nodes: Array, move: Record, limits: Array, lane: int) -> None:
    """Fix the ends of a move's segment in one lane, and hold back the operation after it."""
    time = nodes[nodes[move.first].machine_pred].end
    moved, following = move.first if move.forward else move.last, nodes[move.last].machine_succ
    if not move.forward:
        time = _place(nodes, moved, time, limits, lane)
    operation = move.first
    while operation != following:
        if operation != moved:
            time = _place(nodes, operation, time, limits, lane)
        operation = nodes[operation].machine_succ
    if move.forward:
        time = _place(nodes, moved, time, limits, lane)
    limits[2 * following, lane] = time + nodes[following].duration


@inline
def _place(nodes: Array, operation: int, free: float, limits: Array, lane: int) -> float:
    end = max(free, ready(nodes, operation)) + nodes[operation].duration
    limits[2 * operation, lane] = limits[2 * operation + 1, lane] = end
    return float(end)


@inline
def _store_costs(graph: Graph, weights: Floats, costs: Array, row: int) -> None:
    makespan = total = broadcast(0.0)
    for job in graph.jobs:
        finish = load(graph.ends, job.last) + job.wait
        late = maximum(finish - job.due, 0.0)
        makespan = maximum(makespan, finish)
        total += late * (weights[TARDINESS] * job.weight)
        total += minimum(late * 1e9, weights[LATE_PARTS])
        total += (finish - job.release) * weights[LEAD_TIME]
    store(costs, row, total + makespan * weights[MAKESPAN])


@noalloc_kernel
def make_move(graph: Graph, move: Record, queue: Indices) -> None:
    """Relink the machine's sequence, and repair the topological order within the segment."""
    nodes, order, none = graph.nodes, graph.order, len(graph.order)
    moved, other = (move.first, move.last) if move.forward else (move.last, move.first)
    node, step = nodes[moved], 1 if move.forward else -1
    nodes[node.machine_pred].machine_succ = node.machine_succ
    nodes[node.machine_succ].machine_pred = node.machine_pred
    if move.forward:
        node.machine_pred, node.machine_succ = other, nodes[other].machine_succ
    else:
        node.machine_pred, node.machine_succ = nodes[other].machine_pred, other
    nodes[node.machine_pred].machine_succ = nodes[node.machine_succ].machine_pred = moved
    written, held, limit = signed(node.position), 0, signed(nodes[other].position)
    node.mark |= DEPENDS
    for position in range(written, limit + step, step):
        operation = order[position]
        node = nodes[operation]
        if node.mark & DEPENDS:
            nodes[node.job_succ if move.forward else node.job_pred].mark |= DEPENDS
            nodes[node.machine_succ if move.forward else node.machine_pred].mark |= DEPENDS
            queue[held], held = operation, held + 1
        else:
            order[written], node.position, written = operation, written, written + step
    for operation in queue[:held]:
        order[written], nodes[operation].position, written = operation, written, written + step
    nodes[none].mark = 0
