"""Choosing survivors by one number, the cost, where less is better.

Rows are those of a pool: the population's, then the offspring's.
"""

import numpy as np

from operators.arrays import Counts, Floats, Stream
from operators.dominance import excess
from operators.jit import inline, kernel
from operators.streams import below, uniform

#: No feasible plan costs this much, and an infeasible one costs this times 1 + its violation.
INFEASIBLE = 1e200
#: On the wheel, the least violating of the infeasible plans gets what the worst feasible one does.
LEAST_SHARE = 0.1


@kernel
def weighted_costs(
    objectives: Floats, violation: Floats, weights: Floats, tolerance: float
) -> Floats:
    """The weighted sum of each row, with feasibility first."""
    costs = np.empty(len(violation))
    for row in range(len(costs)):
        total = 0.0
        for objective in range(len(weights)):
            total += weights[objective] * objectives[row, objective]
        broken = excess(violation[row], tolerance)
        costs[row] = INFEASIBLE * (1.0 + broken) if broken > 0 else min(total, INFEASIBLE / 2)
    return costs


@inline
def _window(costs: Floats, shares: Floats, feasible: bool) -> None:
    """Give the feasible rows, or the others, a share from 0 for their worst to 1 for their best."""
    low, high = np.inf, -np.inf
    for cost in costs:
        if (cost < INFEASIBLE) == feasible and cost < np.inf:
            low, high = min(low, cost), max(high, cost)
    for row in range(len(costs)):
        if (costs[row] < INFEASIBLE) == feasible and costs[row] < np.inf:
            share = (high - costs[row]) / (high - low) if high > low else 1.0
            shares[row] = LEAST_SHARE + share if feasible else LEAST_SHARE * share


@kernel
def wheel_shares(costs: Floats, ceiling: float) -> Floats:
    """Each row's fitness: the ceiling less its cost, or if that is NaN its place in the pool."""
    shares = np.zeros(len(costs))
    for tier in range(2):
        _window(costs, shares, tier == 0)
    for row in range(len(costs)):
        if costs[row] < INFEASIBLE and not np.isnan(ceiling):
            shares[row] = max(ceiling - costs[row], 0.0)
    return shares


@kernel
def roulette(costs: Floats, count: int, ceiling: float, stream: Stream) -> Counts:
    """Rows drawn in proportion to their `wheel_shares`."""
    wheel, size = wheel_shares(costs, ceiling), len(costs)
    for row in range(1, size):
        wheel[row] += wheel[row - 1]
    rows = np.empty(count, np.int64)
    for place in range(count):
        point = uniform(stream) * wheel[size - 1]
        row, span = 0, size
        while span > 1:
            half = span >> 1
            row += half * (wheel[row + half - 1] <= point)
            span -= half
        rows[place] = row if wheel[size - 1] > 0 else below(stream, size)
    return rows


@kernel
def duels(costs: Floats, size: int, stream: Stream) -> Counts:
    """`size` times, the better of one of the population and one of the offspring."""
    rows = np.empty(size, np.int64)
    for place in range(size):
        member, child = below(stream, size), size + below(stream, len(costs) - size)
        rows[place] = child if costs[child] < costs[member] else member
    return rows


@kernel
def replacements(costs: Floats, offspring: Floats, parents: Counts) -> tuple[Counts, Counts]:
    """Let each child replace the worse of its two parents if it is better, in `costs`.

    Return the places that changed, and the child that now holds each.
    """
    holder = np.zeros(len(costs), np.int64)
    places, count = np.empty(len(offspring), np.int64), 0
    for child in range(len(offspring)):
        one, other = parents[child, 0], parents[child, 1]
        place = other if costs[other] > costs[one] else one
        if offspring[child] < costs[place]:
            places[count] = place
            count += holder[place] == 0
            costs[place], holder[place] = offspring[child], child + 1
    children = np.empty(count, np.int64)
    for index in range(count):
        children[index] = holder[places[index]] - 1
    return places[:count], children
