"""Tabu search on the disjunctive graph: each iteration makes the best move on one critical path.

A move that undoes a recent one is tabu, unless its estimate promises a new best (aspiration).
With clocks, the tails count back from the best makespan so far, so an estimate is below that if the
paths through the move would beat it. While a pin is broken, the critical path ends there.

A critical path decides a makespan, but not a sum of tardiness. So for tardiness each part gets a
deadline, no earlier than its due date, and the makespan gets one for all parts. The deadlines enter
the graph as tails, which makes the critical path that of the part furthest past its deadline. That
deadline is then relaxed a little, and all are tightened a little. They converge to where each is
critical in proportion to its weight, which is how the least weighted sum shares out its slack.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.streams import random_below, uniform
from problems.scheduling.local_search.best import Best
from problems.scheduling.local_search.graph.evaluation import Evaluation, evaluate
from problems.scheduling.local_search.graph.lags import GraphData
from problems.scheduling.local_search.graph.longest_paths import (
    broken_pin,
    critical_path,
    makespan_operation,
    update_heads,
    update_tails,
)
from problems.scheduling.local_search.graph.moves import (
    SearchState,
    arc_slot,
    job_times,
    try_backward_moves,
    try_forward_moves,
    try_insertions,
)
from problems.scheduling.local_search.graph.nodes import Graph, apply_move, move_back
from problems.scheduling.local_search.graph.route_positions import job_times_at, list_positions
from problems.scheduling.model import MAKESPAN, MAX_WORKLOAD, TARDINESS, VIOLATION
from problems.scheduling.records import signed, unsigned

#: The search ends after this many iterations in a row without any move.
MAX_IDLE_ITERATIONS = 20
#: The share of the worst lateness by which the deadlines together are relaxed in an iteration.
DEADLINE_RELAXATION = 0.15


class TabuParameters(NamedTuple):
    """The parameters that each search draws. A tenure is stretched by a random factor of 1 to 2."""

    arc_tenure: int  # the tabu tenure of a reversed arc, in iterations
    machine_tenure: float  # that of a machine that was left, per operation on the critical path
    deadline_step: float  # by how much the most violated deadline is relaxed in an iteration
    peak_weight: float  # the weight of the greatest load, where the path's length has weight 1


@noalloc_kernel
def tabu_search(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    evaluation: Evaluation,
    best: Best,
    parameters: TabuParameters,
    budget: int,
    halt: Indices,
) -> int:
    """Search from the schedule in `graph`. Returns the number of moves scored, at most `budget`."""
    selection, count = state.selection[0], len(graph.order)
    low, high, penalty, idle = signed(0), count - 1, 1.0, 0
    back, kept_pins, length = move_back(graph, unsigned(count)), False, signed(0)
    while True:
        update_heads(data, graph, low)
        cost, violation = evaluate(data, graph, evaluation, best)
        if selection.evaluations >= budget or idle > MAX_IDLE_ITERATIONS or halted(halt):
            return min(selection.evaluations, budget)
        # Strategic oscillation: the overload penalty rises and falls, so that the search crosses
        # a tight capacity in both directions.
        penalty = min(penalty * 1.1, 1e6) if violation > 0 else max(penalty / 1.1, 0.1)
        selection.iteration += 1
        selection.evaluations += 1
        selection.score, selection.aspiration = np.inf, -np.inf
        pin, stale = broken_pin(data, graph), signed(-1)
        if kept_pins and pin < count:  # The last move is taken back, which makes it tabu.
            selection.operation, selection.alternative = back[0], back[1]
            selection.machine_pred, selection.job_pred = back[2], back[3]
            selection.score, stale = 0.0, count - 1
        else:
            last, high = _aim(data, graph, state, evaluation, best, parameters, cost, high)
            update_tails(data, graph, high)
            length = critical_path(
                data, graph, pin if pin < count else last, state.path, state.stream
            )
            # Moves off the critical path can lower loads too, so a few are drawn when loads matter.
            off_path = 8 if violation > 0 else 2 * (parameters.peak_weight > 0)
            load_terms = penalty, parameters.peak_weight, evaluation.totals[MAX_WORKLOAD]
            _try_moves(data, graph, state, length, off_path, load_terms)
        low, high, idle, kept_pins = count, -1, idle + 1, pin == count
        if selection.score < np.inf:
            machine_tenure = 3 + int(parameters.machine_tenure * length)
            _make_reversal_tabu(graph, state, parameters.arc_tenure, machine_tenure)
            back = move_back(graph, selection.operation)
            move = (
                selection.operation,
                selection.alternative,
                selection.machine_pred,
                selection.job_pred,
            )
            low, high = apply_move(data, graph, move)
            high, idle = max(high, stale), 0


@inline
def _aim(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    evaluation: Evaluation,
    best: Best,
    parameters: TabuParameters,
    cost: float,
    high: int,
) -> tuple[int, int]:
    """Set the deadlines and the aspiration level, given the last rank whose tail is out of date.

    Returns the operation at which the critical path ends, and that rank again.
    """
    selection, count = state.selection[0], len(graph.order)
    if evaluation.weights[TARDINESS] > 0:
        if selection.iteration == 1:
            _reset_deadlines(data, evaluation, state.deadlines)
        step = parameters.deadline_step
        return _apply_deadlines(data, graph, evaluation, state.deadlines, step), count - 1
    makespan = evaluation.totals[MAKESPAN]
    to_beat = makespan + (best.rank[1] - cost) / evaluation.weights[MAKESPAN]
    if evaluation.totals[VIOLATION] == 0:
        selection.aspiration = to_beat
    if data.timed and graph.deadline[0] != best.rank[1]:
        graph.deadline[0], high = best.rank[1], count - 1
    return makespan_operation(data, graph, makespan, state.stream), high


@inline
def _try_moves(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    length: int,
    off_path: int,
    load_terms: tuple[float, float, float],
) -> None:
    """Score the moves of the critical path's operations, and of so many random others."""
    _try_block_moves(data, graph, state, length)
    for index in range(length + off_path):
        critical = index < length
        operation = (
            state.path[index]
            if critical
            else unsigned(random_below(state.stream, len(graph.order)))
        )
        _try_reassignments(data, graph, state, operation, critical, load_terms)


@inline
def _try_block_moves(data: GraphData, graph: Graph, state: SearchState, length: int) -> None:
    """Score the moves within each critical block, a maximal run of the path on one machine."""
    path, last = state.path, 0
    while last < length:
        first = last
        while first + 1 < length and graph.nodes[path[first]].machine_pred == path[first + 1]:
            first += 1
        for index in range(last, first + 1):
            _try_moves_in_block(data, graph, state, path[index], path[first], path[last])
        last = first + 1


@inline
def _try_moves_in_block(
    data: GraphData, graph: Graph, state: SearchState, operation: int, first: int, last: int
) -> None:
    """Score the moves on its machine of one operation of the block from `first` to `last`.

    Without changeovers, only a move that changes an end of the block can shorten the path, so an
    inner operation must pass one of them. A bound rules most of those moves out at once, which
    keeps the time for a long block linear. With changeovers, every position is tried.
    """
    nodes, selection = graph.nodes, state.selection[0]
    node, anywhere = nodes[operation], data.has_changeovers
    arrival, steady, job_tail = job_times(graph, node)
    selection.evaluations += 1
    from_neighbour = anywhere or operation == first
    last_head = nodes[last].head - node.duration
    bound = last_head + max(nodes[last].duration + job_tail, nodes[last].tail)
    if (anywhere or operation != last) and (from_neighbour or bound <= selection.score):
        nearest = node.machine_succ if from_neighbour else last
        try_forward_moves(data, graph, state, operation, nearest)
    from_neighbour = anywhere or operation == last
    bound = max(arrival, steady) + nodes[first].tail
    if (anywhere or operation != first) and (from_neighbour or bound <= selection.score):
        nearest = node.machine_pred if from_neighbour else first
        try_backward_moves(data, graph, state, operation, nearest)


@inline
def _try_reassignments(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    operation: int,
    critical: bool,
    load_terms: tuple[float, float, float],
) -> None:
    """Score moving an operation to its other machines, and to its other positions in its route.

    An operation off the critical path moves only where that lowers the cost. `load_terms` is as in
    `_load_cost`.
    """
    node, entry = graph.nodes[operation], data.operations[operation]
    first, end = entry.first_alternative, data.operations[operation + 1].first_alternative
    if end - first == 1 and not entry.free:
        return
    positions = list_positions(data, graph, state, operation, critical)
    for index in range(first, end):
        alternative = unsigned(index)
        added_cost = state.assignment_cost[alternative] - state.assignment_cost[node.alternative]
        if alternative != node.alternative and (data.limited or load_terms[1] > 0):
            added_cost += _load_cost(data, graph, node.alternative, alternative, load_terms)
        if critical or added_cost < 0:
            # The present machine at the present position is left to the block moves.
            for number in range(signed(alternative == node.alternative), positions):
                position, assignment = state.positions[number], (operation, alternative)
                times = job_times_at(data, graph, operation, alternative, position)
                try_insertions(data, graph, state, assignment, position, times, added_cost)


@inline
def _load_cost(
    data: GraphData, graph: Graph, old: int, new: int, load_terms: tuple[float, float, float]
) -> float:
    """What a change of alternative adds for loads above capacity and loads near the greatest.

    `load_terms` is the overload penalty, the weight of the greatest load, and that load.
    """
    (penalty, peak_weight, peak), cost = load_terms, 0.0
    for index, sign in ((old, -1.0), (new, 1.0)):
        alternative = data.alternatives[index]
        load = graph.machines[alternative.machine].load
        changed, capacity = (
            load + sign * data.loads[index],
            data.machines[alternative.machine].capacity,
        )
        if max(load, changed) > capacity:
            cost += penalty * (max(changed, capacity) - max(load, capacity))
        if peak_weight > 0:
            near_peak = peak - 0.5 * data.loads[old]
            cost += peak_weight * (max(changed, near_peak) - max(load, near_peak))
    return cost


@inline
def _make_reversal_tabu(
    graph: Graph, state: SearchState, arc_tenure: int, machine_tenure: int
) -> None:
    """Make tabu the machine that the selected move leaves, and each arc that it reverses."""
    nodes, selection = graph.nodes, state.selection[0]
    operation, stretch = selection.operation, 1.0 + uniform(state.stream)
    node, until = nodes[operation], selection.iteration + int(arc_tenure * stretch)
    reassigned = selection.alternative != node.alternative
    if reassigned:
        expiry = selection.iteration + int(machine_tenure * stretch)
        state.tabu_alternatives[node.alternative] = expiry
    for step in range(1 if reassigned else 2):  # the job's route, then the machine's sequence
        in_job = step == 0
        new_pred = selection.job_pred if in_job else selection.machine_pred
        forward = nodes[new_pred].rank > node.rank
        passed = new_pred if forward else node.job_pred if in_job else node.machine_pred
        while passed != (operation if forward else new_pred):
            slot = arc_slot(operation, passed) if forward else arc_slot(passed, operation)
            state.tabu_arcs[slot] = until
            passed = nodes[passed].job_pred if in_job else nodes[passed].machine_pred


@inline
def _reset_deadlines(data: GraphData, evaluation: Evaluation, deadlines: Floats) -> None:
    """Set the deadlines so that the working solution just meets them."""
    for part in range(len(data.parts)):
        deadlines[part] = max(evaluation.completion[part], data.parts[part].due)
    deadlines[-1] = evaluation.totals[MAKESPAN]


@inline
def _apply_deadlines(
    data: GraphData, graph: Graph, evaluation: Evaluation, deadlines: Floats, step: float
) -> int:
    """Turn the deadlines into the parts' tails, and then adjust them for the next iteration.

    Returns the last operation of the part that is furthest past its deadline.
    """
    first_dummy, common = len(graph.order) + len(graph.machines), deadlines[-1]
    weights = evaluation.weights
    makespan_weight = min(max(weights[MAKESPAN] / weights[TARDINESS], 0.05), 200.0)
    worst, lateness, total_weight = 0, -np.inf, makespan_weight  # a tardy part has weight 1
    for part in range(len(data.parts)):
        deadline = min(deadlines[part], common)
        graph.nodes[first_dummy + part].tail = common - deadline
        total_weight += deadlines[part] > data.parts[part].due
        if evaluation.completion[part] - deadline > lateness:
            worst, lateness = part, evaluation.completion[part] - deadline
    if deadlines[worst] < common:
        deadlines[worst] += step
    else:
        deadlines[-1] += step / makespan_weight
    drift = (DEADLINE_RELAXATION * lateness - step) / total_weight
    for part in range(len(data.parts)):
        deadlines[part] = max(deadlines[part] + drift, data.parts[part].due)
    deadlines[-1] += drift
    return evaluation.last_operation[worst]
