"""Machine prices, under which each part can take its cheapest route without regard to the others.

Only the loads tie the parts together. Lagrangian relaxation replaces that tie by a price on each
machine's ratio, which rises while the machine is overloaded, at the peak or above the mean.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit import inline, lean
from operators.streams import bits
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE

#: The time of a trip with no way, and the least weight of a trip: together they still deter.
_NO_WAY, _LIGHTEST = 1e150, 1e-100
#: A move that costs more than this has such a trip.
BARRED = 1e30
#: In `Market.ascent`: a price that changes routes, and the step of the prices as a share of it.
UNIT, PACE = range(2)
_FIRST_PACE = 0.15
#: By how much of themselves all peak prices rise, per unit of overload on every machine.
_INFLATION = 10.0


class Market(NamedTuple):
    """A goal, the prices that serve it, and the cheapest routes at those prices."""

    goal: Floats  # the weights of the four objectives, scaled so that prices are about 1
    ascent: Floats
    extra: Floats  # by alternative: a further cost, already weighted
    spread_price: Floats  # by machine: for unbalance; they sum to 0
    peak_price: Floats  # by machine: for the peak and the capacity; none is negative
    ratio: Floats  # by machine: the load / capacity of the plan in hand
    way: Floats  # from machine to machine: the trip's time, immense where there is no way
    cost: Floats  # by alternative, at the prices
    reached: Floats  # by alternative: the cost of the cheapest route that ends on it
    previous: Indices  # by alternative: the one before it on that route


def new_market(routes: Routes) -> Market:
    machines, alternatives = len(routes.capacity), len(routes.machine)
    return Market(
        goal=np.zeros(4),
        ascent=np.zeros(2),
        extra=np.zeros(alternatives),
        spread_price=np.zeros(machines),
        peak_price=np.zeros(machines),
        ratio=np.zeros(machines),
        way=routes.trip + _NO_WAY * routes.barred,
        cost=np.zeros(alternatives),
        reached=np.zeros(alternatives),
        previous=np.zeros(alternatives, np.int32),
    )


def open_market(market: Market, goal: Floats, unit: float) -> None:
    """Set a goal, and prices that treat all machines alike."""
    market.goal[:] = goal
    market.ascent[:] = unit, _FIRST_PACE
    market.spread_price[:] = 0.0
    market.peak_price[:] = goal[PEAK_WORKLOAD] / len(market.ratio)


@inline
def trip_weight(routes: Routes, market: Market, operation: int) -> float:
    """What a unit of time costs on the trip to this operation; 0 where a part begins."""
    weight = max(market.goal[FLOW_TIME] * routes.carriers[operation], _LIGHTEST)
    return float(weight * routes.fed[operation])


@lean
def find_routes(
    routes: Routes,
    market: Market,
    genome: Choices,
    pinned: bool | np.bool_,
    noise: float,
    stream: Stream,
) -> None:
    """Price every alternative, add up to `noise`, and find the cheapest route to it.

    If `pinned`, the route to an alternative that the genome takes is the genome's own.
    """
    first, machine, reached = routes.first_alternative, routes.machine, market.reached
    per_time, per_tool = market.goal[FLOW_TIME], market.goal[TOOL_COST]
    draw, noise = bits(stream), noise * 2.0**-24
    for each in range(len(machine)):
        draw = draw * np.uint64(6364136223846793005) + np.uint64(1)
        price = market.spread_price[machine[each]] + market.peak_price[machine[each]]
        cost = per_time * routes.duration[each] + per_tool * routes.tool_cost[each]
        cost += market.extra[each] + noise * np.int64(draw >> np.uint64(40))
        reached[each] = market.cost[each] = cost + price * routes.share[each]
    for operation in range(len(routes.fed)):
        if routes.fed[operation]:
            weight = trip_weight(routes, market, operation)
            _extend(routes, market, operation, weight)
            if pinned:
                source = first[operation - 1] + np.uint16(genome[operation - 1])
                target = first[operation] + np.uint16(genome[operation])
                trip = weight * market.way[machine[source], machine[target]]
                reached[target] = reached[source] + trip + market.cost[target]


@inline
def _extend(routes: Routes, market: Market, operation: int, weight: float) -> None:
    """From the cheapest routes to the operation before, find those to this one."""
    first, machine, reached = routes.first_alternative, routes.machine, market.reached
    earliest, begin, end = first[operation - 1], first[operation], first[operation + 1]
    best = np.uint32(_cheapest(reached, earliest, begin))
    start, way, dearest = reached[best], market.way[machine[best]], -np.inf
    for target in range(begin, end):
        reached[target] = arrival = start + weight * way[machine[target]]
        market.previous[target] = best
        dearest = arrival if arrival > dearest else dearest
    for source in range(earliest, begin):
        start, way = reached[source], market.way[machine[source]]
        if (source != best) & (start < dearest):
            for target in range(begin, end):
                arrival, held = start + weight * way[machine[target]], reached[target]
                # Arithmetic in place of a branch that no processor could predict.
                before = market.previous[target]
                market.previous[target] = before + (arrival < held) * (np.int64(source) - before)
                reached[target] = arrival if arrival < held else held
    for target in range(begin, end):
        reached[target] += market.cost[target]


@inline
def _cheapest(values: Floats, begin: int, end: int) -> int:
    best, least = begin, np.inf
    for each in range(begin, end):
        value = values[each]
        best = each if value < least else best
        least = value if value < least else least
    return int(np.int64(best))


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


@inline
def lower_bound(market: Market, cost: float) -> float:
    """What the prices prove of the goal's best value, if the cheapest routes have this cost."""
    bound, weight = cost + market.goal[PEAK_WORKLOAD], market.goal[UNBALANCE]
    for machine in range(len(market.ratio)):
        spread = market.spread_price[machine]
        bound -= market.peak_price[machine] + (spread * spread / (4 * weight) if weight else 0.0)
    return float(bound)


@lean
def adjust_prices(market: Market) -> None:
    """One proximal step of dual ascent, from the ratios of the cheapest routes."""
    ratio, peak_price = market.ratio, market.peak_price
    mean = level = 0.0
    for machine in range(len(ratio)):
        mean += ratio[machine] / len(ratio)
        level += peak_price[machine] / len(ratio)
    step = market.ascent[PACE] * (market.ascent[UNIT] + level) / max(mean, 1e-12)
    stiffness = 2.0 * market.goal[UNBALANCE]
    # The peak prices sum to the peak's weight, or to more where capacity is short.
    lift = max(_lift(market, step), -step)
    for machine in range(len(ratio)):
        spread = market.spread_price[machine] + step * (ratio[machine] - mean)
        market.spread_price[machine] = spread * stiffness / (stiffness + step) if stiffness else 0.0
        peak_price[machine] = max(peak_price[machine] + step * ratio[machine] + lift, 0.0)
    _inflate(market)


@inline
def _inflate(market: Market) -> None:
    """Scale the peak prices together, while the machines that have one are too full on the whole.

    Where nearly all are full, only shorter durations make room, and those take far higher prices.
    """
    total = excess = priced = 0.0
    for machine in range(len(market.ratio)):
        price = market.peak_price[machine]
        total += price
        excess += price * (market.ratio[machine] - 1.0)
        priced += (price > 0.0) / len(market.ratio)
    if total > 0.0:
        factor = min(max(1.0 + _INFLATION * priced * priced * excess / total, 0.7), 2.0)
        factor = min(max(factor * total, market.goal[PEAK_WORKLOAD]), 1e6) / total
        for machine in range(len(market.ratio)):
            market.peak_price[machine] *= factor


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
