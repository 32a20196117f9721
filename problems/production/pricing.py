"""Machine prices, under which each part can take its cheapest route without regard to the others.

Only the loads tie the parts together. Lagrangian relaxation replaces that tie by a price on each
machine's ratio, which rises while the machine is overloaded, at the peak or above the mean.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline, lean
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE

#: What a trip with no way costs. Goals are scaled so that a whole plan costs far less.
BARRED = 1e9
#: In `Market.ascent`: a price that changes routes, the step as a share of it, and the last bound.
UNIT, PACE, BOUND = range(3)
_FIRST_PACE = 0.15


class Market(NamedTuple):
    """A goal, the prices that serve it, and the cheapest routes at those prices."""

    goal: Floats  # the weights of the four objectives, scaled so that prices are about 1
    ascent: Floats  # how the prices are moving: see UNIT, PACE and BOUND
    extra: Floats  # by alternative: a further cost, already weighted
    spread_price: Floats  # by machine: for unbalance; they sum to 0
    peak_price: Floats  # by machine: for the peak and the capacity; none is negative
    ratio: Floats  # by machine: the load / capacity of the plan in hand
    detour: Floats  # by machine: the most that a trip from it exceeds the shortest of all trips
    cost: Floats  # by alternative, at the prices
    reached: Floats  # by alternative: the cost of the cheapest route that ends on it
    previous: Indices  # by alternative: the one before it on that route


def new_market(routes: Routes) -> Market:
    machines, alternatives = len(routes.capacity), len(routes.machine)
    longest = np.where(routes.barred.any(axis=1), np.inf, routes.trip.max(axis=1))
    return Market(
        np.zeros(4),
        np.zeros(3),
        np.zeros(alternatives),
        *np.zeros((3, machines)),
        longest - routes.trip.min(),
        *np.zeros((2, alternatives)),
        np.zeros(alternatives, np.int32),
    )


@inline
def leg(routes: Routes, market: Market, operation: int, source: int, target: int) -> float:
    """The cost of the trip to an operation, from one alternative to another."""
    start, end = routes.machine[np.uint32(source)], routes.machine[np.uint32(target)]
    cost = market.goal[FLOW_TIME] * routes.carriers[operation] * routes.trip[start, end]
    if routes.any_barred:
        cost += BARRED * routes.barred[start, end]
    return float(cost)


@lean
def find_routes(routes: Routes, market: Market, genome: Choices, pinned: bool) -> None:
    """Price every alternative, and find the cheapest route to it.

    If `pinned`, the route to an alternative that the genome takes is the genome's own.
    """
    goal, first = market.goal, routes.first_alternative
    for each in range(len(routes.machine)):
        machine = routes.machine[each]
        price = market.spread_price[machine] + market.peak_price[machine]
        market.reached[each] = market.cost[each] = (
            goal[FLOW_TIME] * routes.duration[each]
            + goal[TOOL_COST] * routes.tool_cost[each]
            + price * routes.share[each]
            + market.extra[each]
        )
    for operation in range(len(routes.fed)):
        if routes.fed[operation]:
            _extend(routes, market, operation)
            if pinned:
                source = first[operation - 1] + genome[operation - 1]
                target = first[operation] + genome[operation]
                arrival = market.reached[source] + leg(routes, market, operation, source, target)
                market.reached[target] = arrival + market.cost[target]


@inline
def _extend(routes: Routes, market: Market, operation: int) -> None:
    first, reached = routes.first_alternative, market.reached
    begin, end = first[operation], first[operation + 1]
    best = _cheapest(reached, first[operation - 1], begin)
    for step in range(begin, end):
        target = np.uint32(step)
        reached[target] = reached[best] + leg(routes, market, operation, best, target)
        market.previous[target] = best
    # No short trip makes up for a start that is dearer than this.
    weight = market.goal[FLOW_TIME] * routes.carriers[operation]
    hopeless = reached[best] + weight * market.detour[routes.machine[best]]
    for source in range(first[operation - 1], begin):
        start = reached[np.uint32(source)]
        if source == best or start >= hopeless:
            continue
        for step in range(begin, end):
            target = np.uint32(step)
            arrival = start + leg(routes, market, operation, source, target)
            gain = np.int32(arrival < reached[target])
            market.previous[target] += gain * (source - market.previous[target])
            reached[target] = min(arrival, reached[target])
    for step in range(begin, end):
        reached[np.uint32(step)] += market.cost[np.uint32(step)]


@inline
def _cheapest(values: Floats, begin: int, end: int) -> int:
    best, least = np.int64(begin), values[begin]
    for each in range(begin + 1, end):
        value = values[np.uint32(each)]
        best = each if value < least else best
        least = min(least, value)
    return int(best)


@lean
def take_routes(routes: Routes, market: Market, genome: Choices) -> float:
    """Give each part its cheapest route, enter the ratios, and return what the routes cost."""
    first = routes.first_alternative
    for machine in range(len(market.ratio)):
        market.ratio[machine] = 0.0
    chosen, cost = -1, 0.0
    for operation in range(len(routes.fed) - 1, -1, -1):
        if chosen < 0:
            chosen = _cheapest(market.reached, first[operation], first[operation + 1])
            cost += market.reached[chosen]
        genome[operation] = chosen - first[operation]
        market.ratio[routes.machine[chosen]] += routes.share[chosen]
        chosen = market.previous[chosen] if routes.fed[operation] else -1
    return cost


def open_market(market: Market, goal: Floats, unit: float) -> None:
    """Set a goal, and prices that treat all machines alike."""
    market.goal[:] = goal
    market.ascent[:] = unit, _FIRST_PACE, -np.inf
    market.spread_price[:] = 0.0
    market.peak_price[:] = goal[PEAK_WORKLOAD] / len(market.ratio)


@lean
def adjust_prices(market: Market, cost: float, brake: float) -> None:
    """One proximal step of dual ascent, from the ratios and the cost of the cheapest routes.

    The steps lengthen while the lower bound that the prices prove rises, and else `brake`.
    """
    ratio, peak_price, ascent = market.ratio, market.peak_price, market.ascent
    stiffness, bound = 2.0 * market.goal[UNBALANCE], cost + market.goal[PEAK_WORKLOAD]
    mean = level = 0.0
    for machine in range(len(ratio)):
        mean += ratio[machine] / len(ratio)
        level += peak_price[machine] / len(ratio)
        spread = market.spread_price[machine]
        bound -= peak_price[machine] + (spread * spread / (2.0 * stiffness) if stiffness else 0.0)
    ascent[PACE] = min(ascent[PACE] * (1.25 if bound > ascent[BOUND] else brake), 1.0)
    ascent[BOUND] = bound
    step = ascent[PACE] * (ascent[UNIT] + level) / max(mean, 1e-12)
    # The peak prices sum to the peak's weight, or to more where capacity is short.
    lift = max(_lift(market, step), -step)
    for machine in range(len(ratio)):
        spread = market.spread_price[machine] + step * (ratio[machine] - mean)
        market.spread_price[machine] = spread * stiffness / (stiffness + step) if stiffness else 0.0
        peak_price[machine] = max(peak_price[machine] + step * ratio[machine] + lift, 0.0)


@inline
def _lift(market: Market, step: float) -> float:
    """The shift that brings the positive peak prices to their sum after a step (Michelot 1986)."""
    lift = np.inf
    while True:
        above, count = 0.0, 0
        for machine in range(len(market.ratio)):
            price = market.peak_price[machine] + step * market.ratio[machine]
            if price + lift > 0.0:
                above += price
                count += 1
        lower = (market.goal[PEAK_WORKLOAD] - above) / max(count, 1)
        if not count or not lower < lift:
            return lift
        lift = lower
