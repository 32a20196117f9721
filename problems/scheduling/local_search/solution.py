"""The objectives of a search's working solution, and the best solutions that it has seen."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline
from operators.pareto.bounded_archive import BoundedArchive, new_archive, offer
from problems.scheduling.data import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
    record,
)
from problems.scheduling.local_search.graph import Graph
from problems.scheduling.scoring import overload
from problems.scheduling.timing import end_time

#: The most non-dominated schedules that one search keeps.
ARCHIVE_CAPACITY = 48
INCUMBENT = record(cost="f8", violation="f8")


class Evaluation(NamedTuple):
    """What a search minimises, and the working solution's values. `evaluate` fills those in."""

    weights: Floats  # (4,): the weight vector, in the order of OBJECTIVES
    active: Floats  # (4,): 1 for each objective of the problem, else 0
    forbidden_penalty: float  # what a forbidden trip adds to a path; infinite if there is none
    values: Floats  # (4,): the objectives
    completion: Floats  # (parts,): completion times, only if tardiness is active
    last_operation: Array  # (parts,): the operation that completes each part, likewise


class BestSolutions(NamedTuple):
    """The incumbent (least violation, then least cost) and a bounded archive."""

    choices: Choices  # (1, operations): the incumbent's genome
    order: Indices  # (1, operations)
    incumbent: Array  # (1,) of INCUMBENT
    archive: BoundedArchive  # of capacity 0 if there is only one objective


def new_evaluation(data: SchedulingData, weights: Floats, active: Floats) -> Evaluation:
    """An evaluation by this weight vector, with no values yet."""
    penalty, parts = float(data.trips["penalty"].max() or np.inf), len(data.due)
    return Evaluation(
        weights, active, penalty, np.zeros(4), np.zeros(parts), np.zeros(parts, np.uint32)
    )


def new_best_solutions(choices: Choices, order: Indices, active: Floats) -> BestSolutions:
    """An empty archive, and a starting genome as the incumbent that any evaluated one replaces."""
    incumbent = np.zeros(1, INCUMBENT)
    incumbent["cost"] = incumbent["violation"] = np.inf
    capacity = ARCHIVE_CAPACITY if active.sum() > 1 else 0
    archive = new_archive(capacity, objectives=4, choices=len(choices), order=len(order))
    return BestSolutions(
        choices[None].astype(np.int16), order[None].astype(np.int32), incumbent, archive
    )


@inline
def evaluate(data: SchedulingData, graph: Graph, evaluation: Evaluation) -> tuple[float, float]:
    """Evaluate a graph whose heads are up to date. Returns its weighted cost and its violation."""
    nodes, count = graph.nodes, len(graph.order)
    makespan = total = greatest = violation = tardiness = 0.0
    for machine in range(len(graph.machines)):
        last, load = nodes[nodes[count + machine].machine_pred], graph.machines[machine].load
        makespan = max(makespan, end_time(data, last.alternative, last.head))
        total, greatest = total + load, max(greatest, load)
        violation += overload(data, machine, load)
    if evaluation.active[TARDINESS]:
        completion, last_operation = evaluation.completion, evaluation.last_operation
        for part in range(len(data.due)):
            last_operation[part] = nodes[count + len(graph.machines) + part].job_pred
            last = nodes[last_operation[part]]
            completion[part] = end_time(data, last.alternative, last.head)
        for operation in range(count if data.branched else 0):
            part, node = data.operations[operation].part, nodes[operation]
            end = end_time(data, node.alternative, node.head)
            if end > completion[part]:
                completion[part], last_operation[part] = end, operation
        for part in range(len(data.due)):
            tardiness += max(completion[part] - data.due[part], 0.0)
    values, weights = evaluation.values, evaluation.weights
    values[MAKESPAN], values[TARDINESS] = makespan, tardiness
    values[TOTAL_WORKLOAD], values[MAX_WORKLOAD] = total, greatest
    cost = weights[MAKESPAN] * makespan + weights[TOTAL_WORKLOAD] * total
    cost += weights[MAX_WORKLOAD] * greatest + weights[TARDINESS] * tardiness
    # Each forbidden trip on the critical path has added one penalty to the makespan.
    return cost, violation + np.floor(makespan / evaluation.forbidden_penalty)


@inline
def keep_if_good(
    data: SchedulingData,
    graph: Graph,
    evaluation: Evaluation,
    best: BestSolutions,
    cost: float,
    violation: float,
) -> None:
    """Keep the evaluated schedule if it is no worse than the incumbent, or is non-dominated."""
    incumbent, archive = best.incumbent[0], best.archive
    if violation < incumbent.violation or (
        violation == incumbent.violation and cost <= incumbent.cost
    ):
        incumbent.cost, incumbent.violation = cost, violation
        _write_genome(data, graph, best.choices[0], best.order[0])
    if violation == 0 and len(archive.cost):
        values, active = evaluation.values, evaluation.active
        objectives = (  # an inactive objective counts as 0
            values[MAKESPAN] * active[MAKESPAN],
            values[TOTAL_WORKLOAD] * active[TOTAL_WORKLOAD],
            values[MAX_WORKLOAD] * active[MAX_WORKLOAD],
            values[TARDINESS] * active[TARDINESS],
        )
        row = offer(archive, objectives, cost, True)
        if row >= 0:
            _write_genome(data, graph, archive.choices[row], archive.order[row])


@inline
def _write_genome(data: SchedulingData, graph: Graph, choices: Choices, order: Indices) -> None:
    for index in range(len(graph.order)):
        choices[index] = graph.nodes[index].alternative - data.operations[index].first_alternative
        order[index] = graph.order[index]
