"""Two operations trade machines. That moves loads by a difference, finer than any one detour."""

import numpy as np

from operators.arrays import Choices, Indices, Stream
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below
from problems.production.harvest import EXTRA, OVERLOAD, WORTH
from problems.production.pricing import BARRED, Market, trip_weight
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, TOOL_COST
from problems.production.tabu import Walk, weigh


@lean
def try_swaps(
    routes: Routes, market: Market, walk: Walk, tries: int, stream: Stream, halt: Indices
) -> int:
    """Make random swaps where they improve the walk, whose values go stale. Returns the tries."""
    genome, ratio, values, machine = walk.genome, market.ratio, walk.values, routes.machine
    weigh(market, values)
    for done in range(tries):
        if halted(halt):
            return done
        one, other = below(stream, len(genome)), below(stream, len(genome))
        old_one = routes.first_alternative[one] + genome[one]
        old_other = routes.first_alternative[other] + genome[other]
        here, there = machine[old_one], machine[old_other]
        if here == there or abs(one - other) < 2:  # neighbours may share a trip
            continue
        new_one, new_other = _on(routes, one, there), _on(routes, other, here)
        if new_one < 0 or new_other < 0:
            continue
        linear = _change(routes, market, genome, one, new_one)
        linear += _change(routes, market, genome, other, new_other)
        if linear > BARRED:
            continue
        was_here, was_there = ratio[here], ratio[there]
        ratio[here] += routes.share[new_other] - routes.share[old_one]
        ratio[there] += routes.share[new_one] - routes.share[old_other]
        before, extra = (values[OVERLOAD], values[WORTH]), values[EXTRA]
        values[EXTRA] += linear
        weigh(market, values)
        if (values[OVERLOAD], values[WORTH]) < before:
            genome[one] += new_one - old_one
            genome[other] += new_other - old_other
        else:
            ratio[here], ratio[there] = was_here, was_there
            values[EXTRA] = extra
            values[OVERLOAD], values[WORTH] = before
    return tries


@inline
def _on(routes: Routes, operation: int, machine: int) -> int:
    """The operation's alternative on this machine, or -1."""
    found = -1
    for each in range(routes.first_alternative[operation], routes.first_alternative[operation + 1]):
        found = int(np.int64(each)) if routes.machine[each] == machine else found
    return found


@inline
def _change(routes: Routes, market: Market, genome: Choices, operation: int, new: int) -> float:
    """What moving one operation changes in the costs that do not depend on the loads."""
    first, machine, way = routes.first_alternative, routes.machine, market.way
    old = first[operation] + genome[operation]
    change = market.extra[new] - market.extra[old]
    change += market.goal[FLOW_TIME] * (routes.duration[new] - routes.duration[old])
    change += market.goal[TOOL_COST] * (routes.tool_cost[new] - routes.tool_cost[old])
    if operation:
        source = machine[first[operation - 1] + genome[operation - 1]]
        longer = way[source, machine[new]] - way[source, machine[old]]
        change += trip_weight(routes, market, operation) * longer
    if operation + 1 < len(genome):
        target = machine[first[operation + 1] + genome[operation + 1]]
        longer = way[machine[new], target] - way[machine[old], target]
        change += trip_weight(routes, market, operation + 1) * longer
    return float(change)
