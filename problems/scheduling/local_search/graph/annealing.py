"""Simulated annealing on the disjunctive graph, for trade-offs that no critical path shows.

A move inserts one operation elsewhere, or exchanges the machines of two. It is made, evaluated
exactly by the weighted sum of all objectives, and undone if it is not accepted.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.streams import exponential, random_below, uniform
from problems.scheduling.local_search.best import Best
from problems.scheduling.local_search.graph.evaluation import Evaluation, evaluate
from problems.scheduling.local_search.graph.lags import GraphData, must_precede
from problems.scheduling.local_search.graph.longest_paths import (
    count_last_operations,
    critical_path,
    finish_time,
    last_operation,
    may_cycle,
    update_heads,
)
from problems.scheduling.local_search.graph.moves import SearchState
from problems.scheduling.local_search.graph.nodes import Graph, Move, apply_move, move_back
from problems.scheduling.model import MAKESPAN, MAX_WORKLOAD, TARDINESS, TOTAL_WORKLOAD
from problems.scheduling.records import signed, unsigned

#: The share of moves that take an operation from the critical path.
CRITICAL_SHARE = 0.5
#: The share of moves that also send a neighbour on the new machine to the old one.
EXCHANGE_SHARE = 0.25


class AnnealingParameters(NamedTuple):
    """The parameters that each search draws."""

    temperature: float  # at the start; it falls linearly to a tenth of that
    penalty: float  # the least cost of a unit of violation; it rises while a limit is broken


@noalloc_kernel
def anneal(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    evaluation: Evaluation,
    best: Best,
    parameters: AnnealingParameters,
    budget: int,
    halt: Indices,
) -> int:
    """Search from the schedule in `graph`. Returns the number of moves scored, at most `budget`."""
    stream, length, count = state.stream, signed(0), len(graph.order)
    penalty = least = parameters.penalty
    cost = violation = np.inf
    no_move = move_back(graph, unsigned(count))
    undo, added_cost, threshold = (no_move, no_move), 0.0, np.inf
    for index in range(count):
        graph.nodes[index].tail = -np.inf  # tails are not kept, so `may_cycle` must ignore them
    update_heads(data, graph, signed(0))
    for iteration in range(budget):
        if iteration % 64 == 1 and halted(halt):
            return iteration
        if iteration > 0:  # the first iteration evaluates the starting schedule
            # The Metropolis criterion, with the greatest acceptable rise in cost drawn beforehand.
            temperature = parameters.temperature * (1.0 - 0.9 * iteration / budget)
            threshold = temperature * exponential(stream)
            cutoff = threshold if violation == 0 else np.inf
            undo, added_cost = _random_move(data, graph, state, evaluation.weights, length, cutoff)
            if undo[0][0] == count:
                continue
        new_cost, new_violation = evaluate(data, graph, evaluation, best)
        if new_cost - cost + added_cost + penalty * (new_violation - violation) > threshold:
            _undo(data, graph, undo)
            continue
        cost, violation = new_cost, new_violation
        penalty = min(penalty * 1.05, 1e6 * least) if violation else max(penalty / 1.05, least)
        last = _random_path_end(data, graph, evaluation, stream)
        length = critical_path(data, graph, last, state.path, stream)
    return budget


@inline
def _random_move(
    data: GraphData,
    graph: Graph,
    state: SearchState,
    weights: Floats,
    length: int,
    cutoff: float,
) -> tuple[tuple[Move, Move], float]:
    """Move up to two operations, given the critical path's length and the acceptable rise in cost.

    Returns the two moves that undo this, and the change in assignment cost. Where no move was
    made, the undoing move's operation is a dummy.
    """
    nodes, stream, count = graph.nodes, state.stream, len(graph.order)
    first = no_move = move_back(graph, unsigned(count))
    critical = length > 0 and uniform(stream) < CRITICAL_SHARE
    exchange = uniform(stream) < EXCHANGE_SHARE
    operation = (
        state.path[random_below(stream, length)]
        if critical
        else unsigned(random_below(stream, count))
    )
    node, costs = nodes[operation], state.assignment_cost
    alternative = (
        _random_alternative(data, operation, stream)
        if random_below(stream, 3)
        else node.alternative
    )
    added_work = data.loads[alternative] - data.loads[node.alternative]
    rise = costs[alternative] - costs[node.alternative] + added_work * weights[TOTAL_WORKLOAD]
    if not (critical or exchange) and rise > cutoff + weights[MAX_WORKLOAD] * node.duration:
        return (no_move, no_move), 0.0  # off the critical path it could hardly make up for that
    added_cost = 0.0
    while operation < count:
        move = _random_insertion(data, graph, operation, alternative, stream)
        if move[0] != operation:
            break
        back = move_back(graph, operation)
        old_alternative = back[1]
        added_cost += costs[alternative] - costs[old_alternative]
        update_heads(data, graph, apply_move(data, graph, move)[0])
        if first[0] < count:
            return (first, back), added_cost
        first = back
        operation = node.machine_succ if random_below(stream, 2) else node.machine_pred
        if not exchange or alternative == old_alternative or operation >= count:
            break
        old_machine = data.alternatives[old_alternative].machine
        alternative = _alternative_on(data, operation, old_machine, stream)
    return (first, no_move), added_cost


@inline
def _undo(data: GraphData, graph: Graph, undo: tuple[Move, Move]) -> None:
    """Make the undoing moves from `_random_move`, last first, and update the heads."""
    low = len(graph.order)
    for move in (undo[1], undo[0]):
        if move[0] < len(graph.order):
            low = min(low, apply_move(data, graph, move)[0])
    update_heads(data, graph, low)


@inline
def _random_path_end(data: GraphData, graph: Graph, evaluation: Evaluation, stream: Stream) -> int:
    """Draw an operation that ends at the makespan or ends a tardy part, by the objectives' weights.

    Returns a dummy if there is none.
    """
    chosen, total, weights = unsigned(len(graph.order)), 0.0, evaluation.weights
    for index in range(count_last_operations(data, graph) if weights[MAKESPAN] > 0 else 0):
        last = last_operation(data, graph, index)
        if finish_time(data, graph, last) == evaluation.totals[MAKESPAN]:
            total += weights[MAKESPAN]
            chosen = last if uniform(stream) * total < weights[MAKESPAN] else chosen
    for part in range(len(data.parts) if weights[TARDINESS] > 0 else 0):
        if evaluation.completion[part] > data.parts[part].due:
            total += weights[TARDINESS]
            last = evaluation.last_operation[part]
            chosen = last if uniform(stream) * total < weights[TARDINESS] else chosen
    return chosen


@inline
def _random_alternative(data: GraphData, operation: int, stream: Stream) -> int:
    first = signed(data.operations[operation].first_alternative)
    return unsigned(
        first + random_below(stream, data.operations[operation + 1].first_alternative - first)
    )


@inline
def _alternative_on(data: GraphData, operation: int, machine: int, stream: Stream) -> int:
    """An operation's alternative on this machine, or else a random one."""
    end = data.operations[operation + 1].first_alternative
    for index in range(data.operations[operation].first_alternative, end):
        if data.alternatives[index].machine == machine:
            return unsigned(index)
    return _random_alternative(data, operation, stream)


@inline
def _random_insertion(
    data: GraphData, graph: Graph, operation: int, alternative: int, stream: Stream
) -> Move:
    """A move to a random place on the alternative's machine, near the operation's present start.

    The move's operation is a dummy if the move would change nothing, or might close a cycle.
    """
    nodes, count = graph.nodes, len(graph.order)
    node = nodes[operation]
    job_pred, job_succ = node.job_pred, node.job_succ
    if data.operations[operation].free and random_below(stream, 3) == 0:
        job_pred, job_succ = _random_route_position(data, graph, operation, stream)
    left = node.machine_pred
    if alternative == node.alternative and job_pred == node.job_pred:
        forward = random_below(stream, 2) == 0  # by a geometrically distributed number of places
        left = operation if forward else left
        while left < count:
            left = nodes[left].machine_succ if forward else nodes[left].machine_pred
            if random_below(stream, 2) == 0:
                break
        left = nodes[left].machine_pred if forward and left >= count else left
    else:
        ready = nodes[job_pred].head + node.job_lag
        latest = max(ready, node.head if job_pred == node.job_pred else nodes[job_succ].head)
        time = ready + uniform(stream) * (latest - ready + node.duration)
        left = _last_before(graph, data.alternatives[alternative].machine, time)
    left = node.machine_pred if left == operation else left
    right = node.machine_succ if nodes[left].machine_succ == operation else nodes[left].machine_succ
    unchanged = left == node.machine_pred and job_pred == node.job_pred
    if unchanged or may_cycle(data, graph, operation, (left, right), (job_pred, job_succ)):
        return unsigned(count), alternative, left, job_pred
    return operation, alternative, left, job_pred


@inline
def _random_route_position(
    data: GraphData, graph: Graph, operation: int, stream: Stream
) -> tuple[int, int]:
    """The job predecessor and successor a few steps along the route, where precedence allows."""
    nodes, count = graph.nodes, len(graph.order)
    job_pred, job_succ = nodes[operation].job_pred, nodes[operation].job_succ
    forward = random_below(stream, 2) == 0
    while True:
        if forward and job_succ < count and not must_precede(data, operation, job_succ):
            job_pred, job_succ = job_succ, nodes[job_succ].job_succ
        elif not forward and job_pred < count and not must_precede(data, job_pred, operation):
            job_pred, job_succ = nodes[job_pred].job_pred, job_pred
        if random_below(stream, 2) == 0:
            return job_pred, job_succ


@inline
def _last_before(graph: Graph, machine: int, time: float) -> int:
    """The last operation on a machine that is half done by this time, or else its dummy."""
    nodes, count = graph.nodes, len(graph.order)
    cursor = graph.machines[machine].cursor
    while cursor < count and nodes[cursor].head + 0.5 * nodes[cursor].duration <= time:
        cursor = nodes[cursor].machine_succ
    cursor = nodes[cursor].machine_pred
    while cursor < count and nodes[cursor].head + 0.5 * nodes[cursor].duration > time:
        cursor = nodes[cursor].machine_pred
    return cursor
