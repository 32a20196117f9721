"""The totals of the schedule in a graph."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices
from operators.jit import inline
from problems.scheduling.decoder import overload
from problems.scheduling.local_search.best import Best, keep_if_good
from problems.scheduling.local_search.graph.lags import GraphData
from problems.scheduling.local_search.graph.longest_paths import (
    count_last_operations,
    finish_time,
    is_on_pin,
    last_operation,
)
from problems.scheduling.local_search.graph.nodes import Graph
from problems.scheduling.model import MAKESPAN, MAX_WORKLOAD, TARDINESS, TOTAL_WORKLOAD, VIOLATION


class Evaluation(NamedTuple):
    """What a search minimises, and the working solution's values. `evaluate` fills those in."""

    weights: Floats  # over a schedule's totals
    totals: Floats  # of which the graph knows the first four objectives and the violation
    completion: Floats  # (parts,): completion times; empty unless tardiness is an objective
    last_operation: Array  # (parts,): the operation that completes each part, likewise


def new_evaluation(data: GraphData, weights: Floats, objective_columns: Indices) -> Evaluation:
    """An evaluation by this weight vector, with no values yet."""
    parts = len(data.parts) * (TARDINESS in objective_columns)
    return Evaluation(weights, np.zeros(len(weights)), np.zeros(parts), np.zeros(parts, np.uint32))


@inline
def evaluate(
    data: GraphData, graph: Graph, evaluation: Evaluation, best: Best
) -> tuple[float, float]:
    """Offer `best` a graph whose heads are up to date. Returns its cost and its violation."""
    nodes, count = graph.nodes, len(graph.order)
    makespan = total = greatest = violation = tardiness = 0.0
    for index in range(count_last_operations(data, graph)):
        makespan = max(makespan, finish_time(data, graph, last_operation(data, graph, index)))
    for machine in range(len(graph.machines) - 1):
        load = graph.machines[machine].load
        total, greatest = total + load, max(greatest, load)
        violation += overload(load, data.machines[machine].capacity) if data.limited else 0.0
    completion, last = evaluation.completion, evaluation.last_operation
    for part in range(len(completion)):
        last[part] = nodes[count + len(graph.machines) + part].job_pred
        completion[part] = finish_time(data, graph, last[part])
    for operation in range(count if data.branched and len(completion) else 0):
        part, finish = data.operations[operation].part, finish_time(data, graph, operation)
        if finish > completion[part]:
            completion[part], last[part] = finish, operation
    for part in range(len(completion)):
        tardiness += max(completion[part] - data.parts[part].due, 0.0)
    for operation in data.pins:
        if not is_on_pin(data, graph, operation):
            late = nodes[operation].head - data.pinned_heads[operation]
            violation += 1.0 + late / data.typical_time
    totals, weights = evaluation.totals, evaluation.weights
    totals[MAKESPAN], totals[TARDINESS] = makespan, tardiness
    totals[TOTAL_WORKLOAD], totals[MAX_WORKLOAD] = total, greatest
    # Each forbidden trip on the critical path has added one penalty to the makespan.
    totals[VIOLATION] = violation + np.floor(makespan / data.penalty)
    return keep_if_good(best, totals, weights, graph.choices, graph.order), totals[VIOLATION]
