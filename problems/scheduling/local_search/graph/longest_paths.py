"""Longest paths in the disjunctive graph: heads, tails, critical paths, and a test for cycles."""

import numpy as np

from operators.arrays import Array, Stream
from operators.jit import inline
from operators.streams import random_below
from problems.scheduling.local_search.graph.clocks import clock_time, shop_time
from problems.scheduling.local_search.graph.lags import (
    GraphData,
    completion_lag,
    job_lags,
    job_ready,
    transfer,
)
from problems.scheduling.local_search.graph.nodes import Graph, Node
from problems.scheduling.open_time import TIME_TOLERANCE, just_before
from problems.scheduling.records import signed, unsigned


@inline
def update_heads(data: GraphData, graph: Graph, first_rank: int) -> None:
    """Recompute the heads from this rank of the topological order on."""
    nodes, order = graph.nodes, graph.order
    if not (data.timed or data.branched):
        for rank in range(first_rank, len(order)):
            _update_head(nodes, nodes[order[unsigned(rank)]])
        return
    for rank in range(first_rank, len(order)):
        operation = order[unsigned(rank)]
        node = nodes[operation]
        if graph.varies[operation]:
            arrival, steady = job_arrival(data, graph, operation, node.alternative, node.job_pred)
            origin = nodes[node.job_pred].head
            node.arrival_lag, node.steady_lag = arrival - origin, steady - origin
            node.job_lag = job_ready(data, arrival, steady, node.setup) - origin
        _update_head(nodes, node)


@inline
def update_tails(data: GraphData, graph: Graph, last_rank: int) -> None:
    """Recompute the tails from this rank of the topological order back.

    A pinned start is a deadline too, so a path that misses it is as much too long.
    """
    nodes, order = graph.nodes, graph.order
    if not (data.timed or data.branched):
        for rank in range(last_rank, -1, -1):
            _update_tail(nodes, nodes[order[unsigned(rank)]])
        return
    for rank in range(last_rank, -1, -1):
        operation = order[unsigned(rank)]
        node = nodes[operation]
        if graph.varies[node.job_succ]:
            tail = job_tail(data, graph, operation, node.alternative, node.job_succ)
            if len(data.pins) and data.pinned_heads[operation] > -np.inf:
                tail = max(tail, graph.deadline[0] - data.pinned_heads[operation])
            node.successor_lag = tail - nodes[node.job_succ].tail
        _update_tail(nodes, node)


@inline
def _update_head(nodes: Array, node: Node) -> None:
    by_machine = nodes[node.machine_pred].head + node.machine_lag
    by_job = nodes[node.job_pred].head + node.job_lag
    node.head = by_machine if by_machine > by_job else by_job


@inline
def _update_tail(nodes: Array, node: Node) -> None:
    by_machine = nodes[node.machine_succ].tail + nodes[node.machine_succ].machine_lag
    by_job = nodes[node.job_succ].tail + node.successor_lag
    node.tail = by_machine if by_machine > by_job else by_job


@inline
def time_after(data: GraphData, graph: Graph, node: Node, work: float) -> float:
    """The shop time by which a node has done so much work."""
    if not data.timed:
        return float(node.head + work)
    chosen = data.alternatives[node.alternative]
    return shop_time(data.periods, graph.machines[chosen.machine], node.head + work, chosen.instant)


@inline
def _latest_time(data: GraphData, graph: Graph, node: Node, work: float) -> float:
    """In a graph with clocks: the last shop time at which a node may have done only so much."""
    chosen, clock = data.alternatives[node.alternative], graph.deadline[0] - node.tail + work
    return shop_time(data.periods, graph.machines[chosen.machine], clock, not chosen.instant)


@inline
def job_arrival(
    data: GraphData, graph: Graph, operation: int, alternative: int, job_pred: int
) -> tuple[float, float]:
    """With branches or clocks: an alternative's `arrival` and `steady` times, from all its work."""
    entry, chosen = data.operations[operation], data.alternatives[alternative]
    arrival = supplied = 0.0 if entry.running else data.parts[entry.part].release
    arcs = signed(job_pred < len(graph.order))
    if data.branched:
        arcs = signed(data.operations[operation + 1].first_predecessor - entry.first_predecessor)
    for arc in range(arcs):
        source = data.predecessors[entry.first_predecessor + arc] if data.branched else job_pred
        pred = graph.nodes[source]
        first_batch = end = time_after(data, graph, pred, pred.duration)
        if data.lagged:
            delay, whole_lot = transfer(data, pred.alternative, alternative)
            batch_time = data.alternatives[pred.alternative].batch_time
            if batch_time < pred.duration and not whole_lot:
                first_batch = time_after(data, graph, pred, batch_time)
            first_batch, end = first_batch + delay, end + delay
        arrival, supplied = max(arrival, first_batch), max(supplied, end)
    if data.timed:
        machine, at_once = graph.machines[chosen.machine], supplied == arrival
        arrival = clock_time(data.periods, machine, arrival)
        supplied = arrival if at_once else clock_time(data.periods, machine, supplied)
    steady = supplied - (chosen.duration - chosen.batch_time)
    return arrival, max(steady, data.pinned_heads[operation]) if len(data.pins) else steady


@inline
def job_tail(
    data: GraphData, graph: Graph, operation: int, alternative: int, job_succ: int
) -> float:
    """With branches or clocks: the longest path from an alternative that begins with a job arc."""
    entry, chosen = data.operations[operation], data.alternatives[alternative]
    arcs = signed(job_succ < len(graph.order))
    if data.branched:
        arcs = signed(data.operations[operation + 1].first_successor - entry.first_successor)
    if not data.timed:
        tail = completion_lag(data, alternative) + graph.nodes[job_succ].tail
        for arc in range(arcs):
            succ = graph.nodes[data.successors[entry.first_successor + arc]]
            lag = job_lags(data, alternative, succ.alternative, succ.setup)[2]
            tail = max(tail, lag + succ.tail)
        return tail
    first_batch = end = graph.deadline[0] - chosen.wait
    for arc in range(arcs):
        target = data.successors[entry.first_successor + arc] if data.branched else job_succ
        succ = graph.nodes[target]
        arrival = supply = _latest_time(data, graph, succ, -succ.setup * data.attached)
        if data.lagged:
            delay, whole_lot = transfer(data, alternative, succ.alternative)
            if chosen.batch_time < chosen.duration and not whole_lot:
                lead = succ.duration - data.alternatives[succ.alternative].batch_time
                supply = _latest_time(data, graph, succ, lead)
            arrival, supply = arrival - delay, supply - delay
        first_batch, end = min(first_batch, arrival), min(end, supply)
    machine = graph.machines[chosen.machine]
    start = clock_time(data.periods, machine, first_batch) - chosen.batch_time
    if chosen.batch_time < chosen.duration:
        start = min(start, clock_time(data.periods, machine, end) - chosen.duration)
    return graph.deadline[0] - start


@inline
def finish_time(data: GraphData, graph: Graph, operation: int) -> float:
    """The shop time at which an operation's lot can go on. For an empty machine's dummy it is 0."""
    node = graph.nodes[operation]
    return float(
        time_after(data, graph, node, node.duration) + data.alternatives[node.alternative].wait
    )


@inline
def is_on_pin(data: GraphData, graph: Graph, operation: int) -> bool:
    """Whether an operation is pinned, and starts then."""
    pinned_head = data.pinned_heads[operation] if len(data.pins) else -np.inf
    return bool(just_before(graph.nodes[operation].head) <= pinned_head)


@inline
def broken_pin(data: GraphData, graph: Graph) -> int:
    """The first pinned operation in the topological order that starts too late, or else a dummy."""
    count = len(graph.order)
    first, rank = unsigned(count), count
    for operation in data.pins:
        if graph.nodes[operation].rank < rank and not is_on_pin(data, graph, operation):
            first, rank = operation, graph.nodes[operation].rank
    return first


@inline
def count_last_operations(data: GraphData, graph: Graph) -> int:
    """How many operations `last_operation` gives."""
    if data.ends_on_machines:
        return len(graph.machines)
    return len(graph.order) if data.branched else len(data.parts)


@inline
def last_operation(data: GraphData, graph: Graph, index: int) -> int:
    """One of a few operations, among which is one that finishes at the makespan."""
    first_dummy = len(graph.order)
    if data.ends_on_machines:
        return unsigned(graph.nodes[first_dummy + index].machine_pred)
    if data.branched:
        return unsigned(index)
    return unsigned(graph.nodes[first_dummy + len(graph.machines) + index].job_pred)


@inline
def makespan_operation(data: GraphData, graph: Graph, makespan: float, stream: Stream) -> int:
    """A random one of the operations that finish at the makespan."""
    chosen, ties = unsigned(0), signed(0)
    for index in range(count_last_operations(data, graph)):
        last = last_operation(data, graph, index)
        if finish_time(data, graph, last) == makespan:
            ties += 1
            chosen = last if random_below(stream, ties) == 0 else chosen
    return chosen


@inline
def critical_path(data: GraphData, graph: Graph, last: int, path: Array, stream: Stream) -> int:
    """Write a longest path that ends at `last`, backwards, and return its number of operations.

    Where both an operation's machine arc and its job arc are critical, one is taken at random.
    """
    nodes, length = graph.nodes, 0
    operation = last
    while operation < len(graph.order):
        path[length] = operation
        length += 1
        node = nodes[operation]
        if is_on_pin(data, graph, operation):
            break
        job_pred = node.job_pred
        if data.branched:
            job_pred = _last_feeder(data, graph, operation)
        by_machine = nodes[node.machine_pred].head + node.machine_lag == node.head
        by_job = nodes[node.job_pred].head + node.job_lag == node.head
        on_machine = by_machine and (not by_job or random_below(stream, 2) == 0)
        operation = node.machine_pred if on_machine else job_pred
    return length


@inline
def _last_feeder(data: GraphData, graph: Graph, operation: int) -> int:
    """In a branched shop: the job predecessor that holds an operation up most, or else a dummy."""
    node, operations = graph.nodes[operation], data.operations
    last, release = node.job_pred, graph.nodes[node.job_pred].head
    latest = release if data.timed else release + job_ready(data, 0.0, 0.0, node.setup)
    end = operations[operation + 1].first_predecessor
    for arc in range(operations[operation].first_predecessor, end):
        source = data.predecessors[arc]
        pred = graph.nodes[source]
        time = pred.head + job_lags(data, pred.alternative, node.alternative, node.setup)[2]
        if data.timed:
            time += time_after(data, graph, pred, pred.duration) - (pred.head + pred.duration)
        if time >= latest:
            last, latest = source, time
    return unsigned(last)


@inline
def may_cycle(
    data: GraphData,
    graph: Graph,
    operation: int,
    on_machine: tuple[int, int],
    in_job: tuple[int, int],
) -> bool:
    """Whether inserting an operation may close a cycle. False is certain, True is not.

    `on_machine` and `in_job` are its new predecessor and successor in each list.
    """
    entry, following = data.operations[operation], data.operations[operation + 1]
    branched = data.branched
    for arc in range(signed(following.first_successor - entry.first_successor) if branched else 1):
        job_succ = data.successors[entry.first_successor + arc] if branched else in_job[1]
        if _may_reach(data, graph, job_succ, on_machine[0]):
            return True
    for arc in range(
        signed(following.first_predecessor - entry.first_predecessor) if branched else 1
    ):
        job_pred = data.predecessors[entry.first_predecessor + arc] if branched else in_job[0]
        if _may_reach(data, graph, on_machine[1], job_pred):
            return True
    return False


@inline
def _may_reach(data: GraphData, graph: Graph, source: int, target: int) -> bool:
    """False if the ranks, heads or tails rule out a path from one node to another."""
    if max(source, target) >= len(graph.order):
        return False
    one, other = graph.nodes[source], graph.nodes[target]
    if one.rank >= other.rank:
        return source == target
    lag = data.alternatives[one.alternative].batch_time  # no arc from it is shorter
    if not (data.timed or data.branched):
        return one.head + lag <= other.head and other.tail + lag <= one.tail
    sent, tail = one.head + lag, other.tail
    own, others = (
        data.alternatives[one.alternative].machine,
        data.alternatives[other.alternative].machine,
    )
    if data.first_period[own] != data.first_period[others]:  # then each on the other's clock
        sent = clock_time(data.periods, graph.machines[others], time_after(data, graph, one, lag))
        latest = _latest_time(data, graph, other, -other.setup * data.attached)
        tail = graph.deadline[0] - clock_time(data.periods, graph.machines[own], latest)
    noise = 100 * TIME_TOLERANCE * (other.head + max(tail, 0.0) + 1)  # these lags are differences
    return bool(sent <= other.head + noise and tail + lag <= one.tail + noise)
