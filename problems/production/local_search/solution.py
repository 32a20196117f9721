"""The working solution of production's local search, and how it enters a bounded archive.

Its *cost* is the weighted sum of the four objectives plus the *extra cost* of its alternatives,
through which inspection adds its own objectives.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats
from operators.jit import inline, noalloc_kernel
from operators.pareto.bounded_archive import BoundedArchive, new_archive, offer_sorted
from operators.rows import copy_vector
from problems.production.data import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE, ProductionData
from problems.shop.model import CAPACITY_TOLERANCE

#: The entries of `WorkingSolution.values` after the four objectives.
EXTRA_COST, OVERLOAD, COST = range(4, 7)
#: Values that are updated move by move gather rounding noise, which must not count as a gain. So
#: dominance has a tolerance: relative for the objectives, absolute for the signed extra cost.
_TOLERANCE = ((1 + 1e-11, 0.0),) * 4 + ((1.0, 1e-12),)


class WorkingSolution(NamedTuple):
    """The plan that the search is changing."""

    genome: Choices  # (operations,)
    ratio: Floats  # (machines,): load / capacity
    values: Floats  # (7,): the four objectives, the extra cost, the overload and the cost


def new_solution(data: ProductionData) -> WorkingSolution:
    genome = np.zeros(len(data.has_predecessor), np.int16)
    return WorkingSolution(genome, np.zeros(len(data.capacity)), np.zeros(COST + 1))


def new_plan_archive(data: ProductionData, capacity: int) -> BoundedArchive:
    """A sorted archive whose objectives are the four weighted ones and the extra cost."""
    return new_archive(capacity, len(_TOLERANCE), len(data.has_predecessor))


@noalloc_kernel
def load_plan(
    data: ProductionData,
    solution: WorkingSolution,
    genome: Choices,
    weights: Floats,
    extra_cost: Floats,
) -> bool:
    """Set the solution to this plan, scored in full. Returns whether it has no forbidden trip."""
    copy_vector(genome, solution.genome)
    for machine in range(len(solution.ratio)):
        solution.ratio[machine] = 0.0
    flow_time = tool_cost = extra = forbidden = 0.0
    source = np.uint32(0)
    for operation in range(len(data.has_predecessor)):
        chosen = data.first_alternative[operation] + np.uint16(genome[operation])
        target = data.machine[chosen]
        solution.ratio[target] += data.share[chosen]
        transport = data.vehicle_loads[operation] * data.trip_time[source, target]
        flow_time += data.duration[chosen] + transport
        tool_cost += data.tool_cost[chosen]
        extra += extra_cost[chosen]
        forbidden += data.has_predecessor[operation] * data.forbidden[source, target]
        source = target
    values = solution.values
    values[FLOW_TIME], values[TOOL_COST], values[EXTRA_COST] = flow_time, tool_cost, extra
    evaluate(solution, weights)
    return forbidden == 0.0


@noalloc_kernel
def evaluate(solution: WorkingSolution, weights: Floats) -> float:
    """Update the values that follow from the ratios, and the cost. Returns the mean ratio."""
    values = solution.values
    total = peak = overload = unbalance = 0.0
    for ratio in solution.ratio:
        total += ratio
        peak = max(peak, ratio)
    mean = total / len(solution.ratio)
    for ratio in solution.ratio:
        unbalance += (ratio - mean) * (ratio - mean)
    if peak > 1.0:
        for ratio in solution.ratio:
            overload += ratio - 1.0 if ratio - 1.0 > CAPACITY_TOLERANCE else 0.0
    values[UNBALANCE], values[PEAK_WORKLOAD], values[OVERLOAD] = unbalance, peak, overload
    cost = values[EXTRA_COST]
    for objective in range(EXTRA_COST):
        cost += weights[objective] * values[objective]
    values[COST] = cost
    return mean


@noalloc_kernel
def offer_solution(archive: BoundedArchive, solution: WorkingSolution, weights: Floats) -> None:
    """Offer the solution to an archive. An objective of weight 0 has no say in dominance."""
    values = solution.values
    objectives = (
        weights[FLOW_TIME] * values[FLOW_TIME],
        weights[UNBALANCE] * values[UNBALANCE],
        weights[PEAK_WORKLOAD] * values[PEAK_WORKLOAD],
        weights[TOOL_COST] * values[TOOL_COST],
        values[EXTRA_COST],
    )
    row = offer_sorted(archive, objectives, values[COST], values[OVERLOAD], _TOLERANCE)
    if row >= 0:
        copy_vector(solution.genome, archive.choices[row])


@inline
def offer_best(archive: BoundedArchive, source: BoundedArchive) -> None:
    """Offer the best plan of `source` to an archive that was filled under the same weights."""
    best = source.objectives[0]
    objectives = best[0], best[1], best[2], best[3], best[4]  # an array would compile it again
    row = offer_sorted(archive, objectives, source.cost[0], source.violation[0], _TOLERANCE)
    if row >= 0:
        copy_vector(source.choices[0], archive.choices[row])
