"""The positions that an operation may take in its job's route, and its job times at each.

Only a part with sequencing flexibility offers more than the present position.
"""

from operators.jit import inline
from problems.scheduling.local_search.graph.lags import (
    GraphData,
    job_lags,
    machine_lag,
    must_precede,
)
from problems.scheduling.local_search.graph.longest_paths import job_arrival, job_tail
from problems.scheduling.local_search.graph.moves import (
    JobTimes,
    RoutePosition,
    SearchState,
    arc_slot,
    head_after,
    job_times,
)
from problems.scheduling.local_search.graph.nodes import Graph


@inline
def list_positions(
    data: GraphData, graph: Graph, state: SearchState, operation: int, reorder: bool
) -> int:
    """Fill in `state.positions` and return their number.

    The present position is first, and the only one unless `reorder` is set.
    """
    nodes, present = graph.nodes, state.positions[0]
    node = nodes[operation]
    left, right = nodes[node.machine_pred], nodes[node.machine_succ]
    present.job_pred, present.job_succ, present.tabu_until = node.job_pred, node.job_succ, 0
    present.head, present.tail = nodes[node.job_pred].head, nodes[node.job_succ].tail
    # When the operation leaves its machine, an arc joins its two neighbours there.
    head = head_after(data, graph, right, left.alternative, left.head + left.duration)
    present.bypass = head + right.tail
    if not (reorder and data.operations[operation].free):
        return 1
    listed = _list_later_positions(data, graph, state, operation)
    return _list_earlier_positions(data, graph, state, operation, listed)


@inline
def _list_later_positions(data: GraphData, graph: Graph, state: SearchState, operation: int) -> int:
    """Pass one job successor after another while precedence allows, updating their heads."""
    nodes, count, listed = graph.nodes, len(graph.order), 1
    last = state.positions[0]
    while last.job_succ < count and not must_precede(data, operation, last.job_succ):
        position, passed = state.positions[listed], nodes[last.job_succ]
        left = nodes[passed.machine_pred]
        left = nodes[left.machine_pred] if passed.machine_pred == operation else left
        lag = job_lags(data, nodes[last.job_pred].alternative, passed.alternative, passed.setup)[2]
        position.head = max(left.head + left.duration + passed.setup, last.head + lag)
        position.job_pred, position.job_succ = last.job_succ, passed.job_succ
        position.tail = nodes[passed.job_succ].tail
        right = nodes[passed.machine_succ]
        position.bypass = max(last.bypass, position.head + (right.machine_lag + right.tail))
        tabu_until = state.tabu_arcs[arc_slot(last.job_succ, operation)]
        position.tabu_until = max(last.tabu_until, tabu_until)
        last, listed = position, listed + 1
    return listed


@inline
def _list_earlier_positions(
    data: GraphData, graph: Graph, state: SearchState, operation: int, listed: int
) -> int:
    """Pass one job predecessor after another while precedence allows, updating their tails."""
    nodes, count = graph.nodes, len(graph.order)
    last = state.positions[0]
    while last.job_pred < count and not must_precede(data, last.job_pred, operation):
        position, passed = state.positions[listed], nodes[last.job_pred]
        right, job_succ = nodes[passed.machine_succ], nodes[last.job_succ]
        right = nodes[right.machine_succ] if passed.machine_succ == operation else right
        lag = job_lags(data, passed.alternative, job_succ.alternative, job_succ.setup)[2]
        position.tail = max(machine_lag(passed.duration, right.setup) + right.tail, lag + last.tail)
        position.job_pred, position.job_succ = passed.job_pred, last.job_pred
        position.head = nodes[passed.job_pred].head
        by_machine = nodes[passed.machine_pred].head + passed.machine_lag
        position.bypass = max(last.bypass, by_machine + position.tail)
        tabu_until = state.tabu_arcs[arc_slot(operation, last.job_pred)]
        position.tabu_until = max(last.tabu_until, tabu_until)
        last, listed = position, listed + 1
    return listed


@inline
def job_times_at(
    data: GraphData, graph: Graph, operation: int, alternative: int, position: RoutePosition
) -> JobTimes:
    """An operation's job times if it took this alternative at this position of its route."""
    nodes = graph.nodes
    node = nodes[operation]
    if not (data.lagged or data.timed) and position.job_pred == node.job_pred:
        # Only its duration changes.
        arrival, steady, tail = job_times(graph, node)
        return arrival, steady, tail + (data.alternatives[alternative].duration - node.duration)
    job_pred, job_succ = nodes[position.job_pred], nodes[position.job_succ]
    if data.branched or data.timed:
        arrival, steady = job_arrival(data, graph, operation, alternative, position.job_pred)
        tail = job_tail(data, graph, operation, alternative, position.job_succ)
        sooner, shorter = position.head - job_pred.head, position.tail - job_succ.tail
        return arrival + sooner, steady + sooner, tail + shorter
    arrival, steady, _ = job_lags(data, job_pred.alternative, alternative, 0.0)
    lag = job_lags(data, alternative, job_succ.alternative, job_succ.setup)[2]
    return position.head + arrival, position.head + steady, position.tail + lag
