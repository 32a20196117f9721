"""First-improvement search in the swap neighbourhood: two operations exchange their machines.

A swap changes the loads by the difference of two durations, which is finer than any one move of
the tabu search.
"""

import numpy as np

from operators.arrays import Choices, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.streams import random_below
from problems.production.data import FLOW_TIME, TOOL_COST, ProductionData
from problems.production.local_search.relaxation import FORBIDDEN_COST, Relaxation, trip_weight
from problems.production.local_search.solution import (
    COST,
    EXTRA_COST,
    OVERLOAD,
    WorkingSolution,
    evaluate,
)


@noalloc_kernel
def try_swaps(
    data: ProductionData,
    relaxation: Relaxation,
    solution: WorkingSolution,
    tries: int,
    stream: Stream,
    halt: Indices,
) -> int:
    """Try random swaps, and keep those that improve the solution. Returns the number tried.

    All changes in linear costs are booked as extra cost, so the solution must be loaded again
    before its objectives are read.
    """
    genome, ratio, values, machine = solution.genome, solution.ratio, solution.values, data.machine
    evaluate(solution, relaxation.weights)
    for done in range(tries):
        if halted(halt):
            return done
        one, other = random_below(stream, len(genome)), random_below(stream, len(genome))
        old_one = data.first_alternative[one] + genome[one]
        old_other = data.first_alternative[other] + genome[other]
        here, there = machine[old_one], machine[old_other]
        if here == there or abs(one - other) < 2:  # consecutive operations may share a trip
            continue
        new_one, new_other = _alternative_on(data, one, there), _alternative_on(data, other, here)
        if new_one < 0 or new_other < 0:
            continue
        linear = _linear_change(data, relaxation, genome, one, new_one)
        linear += _linear_change(data, relaxation, genome, other, new_other)
        if linear > FORBIDDEN_COST:
            continue
        was_here, was_there = ratio[here], ratio[there]
        ratio[here] += data.share[new_other] - data.share[old_one]
        ratio[there] += data.share[new_one] - data.share[old_other]
        before, extra = (values[OVERLOAD], values[COST]), values[EXTRA_COST]
        values[EXTRA_COST] += linear
        evaluate(solution, relaxation.weights)
        if (values[OVERLOAD], values[COST]) < before:
            genome[one] += new_one - old_one
            genome[other] += new_other - old_other
        else:
            ratio[here], ratio[there] = was_here, was_there
            values[EXTRA_COST] = extra
            values[OVERLOAD], values[COST] = before
    return tries


@inline
def _alternative_on(data: ProductionData, operation: int, machine: int) -> int:
    """The operation's alternative on this machine, or -1."""
    found = -1
    for row in range(data.first_alternative[operation], data.first_alternative[operation + 1]):
        found = int(np.int64(row)) if data.machine[row] == machine else found
    return found


@inline
def _linear_change(
    data: ProductionData, relaxation: Relaxation, genome: Choices, operation: int, new: int
) -> float:
    """The change in the costs that do not depend on the loads, if one operation moves."""
    first, machine, trip_time = data.first_alternative, data.machine, relaxation.trip_time
    old = first[operation] + genome[operation]
    change = relaxation.extra_cost[new] - relaxation.extra_cost[old]
    change += relaxation.weights[FLOW_TIME] * (data.duration[new] - data.duration[old])
    change += relaxation.weights[TOOL_COST] * (data.tool_cost[new] - data.tool_cost[old])
    if operation:
        source = machine[first[operation - 1] + genome[operation - 1]]
        longer = trip_time[source, machine[new]] - trip_time[source, machine[old]]
        change += trip_weight(data, relaxation, operation) * longer
    if operation + 1 < len(genome):
        target = machine[first[operation + 1] + genome[operation + 1]]
        longer = trip_time[machine[new], target] - trip_time[machine[old], target]
        change += trip_weight(data, relaxation, operation + 1) * longer
    return float(change)
