"""Longest paths in the disjunctive graph: heads, tails, critical paths, and a test for cycles."""

from operators.arrays import Array, Stream
from operators.jit import inline
from operators.streams import random_below
from problems.scheduling.local_search.graph.lags import (
    GraphData,
    completion_lag,
    job_lags,
    job_ready,
    transfer_lags,
)
from problems.scheduling.local_search.graph.nodes import Graph
from problems.scheduling.records import signed, unsigned


@inline
def update_heads(data: GraphData, graph: Graph, first_rank: int) -> None:
    """Recompute the heads from this rank of the topological order on."""
    nodes, order = graph.nodes, graph.order
    for rank in range(first_rank, len(order)):
        operation = order[unsigned(rank)]
        node = nodes[operation]
        if data.branched:
            arrival, steady = branched_arrival(data, graph, operation, node.alternative)
            origin = nodes[node.job_pred].head
            node.arrival_lag, node.steady_lag = arrival, steady = arrival - origin, steady - origin
            node.job_lag = job_ready(data, arrival, steady, node.setup)
        by_machine = nodes[node.machine_pred].head + node.machine_lag
        by_job = nodes[node.job_pred].head + node.job_lag
        node.head = by_machine if by_machine > by_job else by_job


@inline
def update_tails(data: GraphData, graph: Graph, last_rank: int) -> None:
    """Recompute the tails from this rank of the topological order back."""
    nodes, order = graph.nodes, graph.order
    for rank in range(last_rank, -1, -1):
        operation = order[unsigned(rank)]
        node = nodes[operation]
        if data.branched:
            job_tail = branched_job_tail(data, graph, operation, node.alternative)
            node.successor_lag = job_tail - nodes[node.job_succ].tail
        by_machine = nodes[node.machine_succ].tail + nodes[node.machine_succ].machine_lag
        by_job = nodes[node.job_succ].tail + node.successor_lag
        node.tail = by_machine if by_machine > by_job else by_job


@inline
def branched_arrival(
    data: GraphData, graph: Graph, operation: int, alternative: int
) -> tuple[float, float]:
    """In a branched shop: the latest `arrival` and `steady` times over all job predecessors."""
    operations = data.operations
    arrival = steady = graph.nodes[graph.nodes[operation].job_pred].head
    end = operations[operation + 1].first_predecessor
    for arc in range(operations[operation].first_predecessor, end):
        pred = graph.nodes[data.predecessors[unsigned(arc)]]
        arrival_lag, steady_lag = transfer_lags(data, pred.alternative, alternative)
        arrival = max(arrival, pred.head + arrival_lag)
        steady = max(steady, pred.head + steady_lag)
    return arrival, steady


@inline
def branched_job_tail(data: GraphData, graph: Graph, operation: int, alternative: int) -> float:
    """In a branched shop: the longest path from an operation's start that begins with a job arc."""
    operations, nodes = data.operations, graph.nodes
    tail = completion_lag(data, alternative) + nodes[nodes[operation].job_succ].tail
    end = operations[operation + 1].first_successor
    for arc in range(operations[operation].first_successor, end):
        succ = nodes[data.successors[unsigned(arc)]]
        tail = max(tail, job_lags(data, alternative, succ.alternative, succ.setup)[2] + succ.tail)
    return tail


@inline
def finish_time(data: GraphData, graph: Graph, operation: int) -> float:
    """When an operation's lot can go on. For the dummy of an empty machine it is 0."""
    node = graph.nodes[operation]
    return float(node.head + completion_lag(data, node.alternative))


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
    nodes, operations, length = graph.nodes, data.operations, 0
    operation = last
    while operation < len(graph.order):
        path[length] = operation
        length += 1
        node = nodes[operation]
        job_pred = node.job_pred
        if data.branched:
            latest = nodes[job_pred].head + job_ready(data, 0.0, 0.0, node.setup)
            end = operations[operation + 1].first_predecessor
            for arc in range(operations[operation].first_predecessor, end):
                pred = nodes[data.predecessors[arc]]
                lag = job_lags(data, pred.alternative, node.alternative, node.setup)[2]
                if pred.head + lag >= latest:
                    job_pred, latest = data.predecessors[arc], pred.head + lag
        by_machine = nodes[node.machine_pred].head + node.machine_lag == node.head
        by_job = nodes[node.job_pred].head + node.job_lag == node.head
        on_machine = by_machine and (not by_job or random_below(stream, 2) == 0)
        operation = node.machine_pred if on_machine else job_pred
    return length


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
    return one.head + lag <= other.head and other.tail + lag <= one.tail
