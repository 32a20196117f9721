"""The moves of the local search: the detours from a plan that cost least at the machines' prices.

A detour gives some consecutive operations of a part other machines: one operation (a reassignment),
or as many as the whole part (a new route). Detours that do not touch add up exactly.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, lean
from problems.production.pricing import BARRED, Market, trip_weight
from problems.production.routes import Routes

NEVER = 2**31 - 1


class Detours(NamedTuple):
    """An entry per detour. What the search scans in every step is float32, to fill vector units."""

    base: Choices  # the plan that they leave
    last: Indices  # its last alternative; `Market.previous` leads back from there
    begin: Indices  # its first operation
    end: Indices  # the operation after its last
    dearness: Indices  # its rank, which is below 0 if it pays at the prices
    change: Floats  # [detour, 0..2]: of flow time, tool cost and the extra cost
    shift: Array  # [machine, detour]: the change of the machine's ratio
    rank: Indices  # two per alternative: how dear it is alone, and at the end of a longer detour


def new_detours(routes: Routes, count: int) -> Detours:
    last, begin, end, dearness = np.zeros((4, count), np.int32)
    return Detours(
        np.zeros(len(routes.fed), np.int16),
        last,
        begin,
        end,
        dearness,
        np.zeros((count, 3)),
        np.zeros((len(routes.capacity), count), np.float32),
        np.zeros(2 * len(routes.machine), np.int32),
    )


@inline
def ordinal(value: float) -> int:
    """A 32-bit integer that sorts as the number does. Only integers' minima vectorise."""
    pattern = np.float32(value).view(np.int32)
    return np.int32(pattern ^ ((pattern >> np.int32(31)) & np.int32(NEVER)))  # type: ignore[return-value]


@lean
def rank_detours(routes: Routes, market: Market, detours: Detours) -> None:
    """Rank the detours by their cost at the prices. The routes must be pinned to the base."""
    genome, rank = detours.base, detours.rank
    first, machine, reached = routes.first_alternative, routes.machine, market.reached
    last, source = len(routes.fed) - 1, first[0]
    for operation in range(last + 1):
        ahead = min(operation + 1, last)
        taken = first[operation] + np.uint16(genome[operation])
        target = machine[first[ahead] + np.uint16(genome[ahead])]
        inward = trip_weight(routes, market, operation)
        outward = trip_weight(routes, market, ahead) * (ahead - operation)
        start, way = reached[source] * routes.fed[operation], market.way[machine[source]]
        now = reached[taken] + outward * market.way[machine[taken], target]
        opens = routes.fed[operation] == 0
        for each in range(first[operation], first[operation + 1]):
            rest = outward * market.way[machine[each], target] - now
            alone = start + inward * way[machine[each]] + market.cost[each]
            is_alone = opens | (market.previous[each] == source)
            rank[2 * each] = ordinal(alone + rest)
            rank[2 * each + 1] = max(ordinal(reached[each] + rest), NEVER if is_alone else -NEVER)
        rank[2 * taken] = rank[2 * taken + 1] = NEVER
        source = np.uint32(taken)


@lean
def _cutoff(rank: Indices, count: int) -> int:
    """A rank that at most `count` detours are below, and none with a barred trip."""
    low, high = -NEVER, int(np.int64(ordinal(BARRED)))
    while high - low > 1:
        middle, below = np.int32((low + high) >> 1), np.int32(0)
        for each in range(len(rank)):
            below = np.int32(below + np.int32(rank[each] < middle))
        if below > count:
            high = int(middle)
        else:
            low = int(middle)
            if below > count - count // 16:
                break
    return low


@lean
def list_detours(routes: Routes, market: Market, detours: Detours) -> int:
    """Fill the table with the best-ranked detours, and say how many there are."""
    cutoff = _cutoff(detours.rank, len(detours.last))
    count = int(np.int64(0))  # a plain 0 would have Numba compile `_describe` twice
    for machine in range(len(detours.shift)):
        for column in range(len(detours.last)):
            detours.shift[machine, column] = 0.0
    operation = 0
    for each in range(len(detours.rank)):
        if detours.rank[each] < cutoff:
            while routes.first_alternative[operation + 1] <= each // 2:
                operation += 1
            detours.last[count], detours.end[count] = each // 2, operation + 1
            detours.dearness[count] = detours.rank[each]
            _describe(routes, market, detours, count, each % 2 == 0)
            count += 1
    return count


@inline
def _describe(routes: Routes, market: Market, detours: Detours, column: int, alone: bool) -> None:
    """Walk back along a detour and the route that it replaces, and sum their differences."""
    first, machine, genome = routes.first_alternative, routes.machine, detours.base
    new, operation = np.int64(detours.last[column]), detours.end[column] - 1
    old = first[operation] + genome[operation]
    flow_time = tool_cost = extra = 0.0
    if operation + 1 < len(routes.fed):
        target = machine[first[operation + 1] + genome[operation + 1]]
        trips = routes.trip[machine[new], target] - routes.trip[machine[old], target]
        flow_time = routes.carriers[operation + 1] * trips
    while new != old:
        detours.begin[column] = operation
        flow_time += routes.duration[new] - routes.duration[old]
        tool_cost += routes.tool_cost[new] - routes.tool_cost[old]
        extra += market.extra[new] - market.extra[old]
        detours.shift[machine[new], column] += routes.share[new]
        detours.shift[machine[old], column] -= routes.share[old]
        if not routes.fed[operation]:
            break
        old_source = first[operation - 1] + genome[operation - 1]
        new_source = old_source if alone else market.previous[new]
        trips = routes.trip[machine[new_source], machine[new]]
        trips -= routes.trip[machine[old_source], machine[old]]
        flow_time += routes.carriers[operation] * trips
        new, old, operation = new_source, old_source, operation - 1
    change = detours.change[column]
    change[0], change[1], change[2] = flow_time, tool_cost, extra


@inline
def add_paying(detours: Detours, count: int, ratio: Floats) -> None:
    """Add the detours that pay to these ratios, which brings them near the cheapest routes'."""
    held = -1
    for column in range(count + 1):
        if column < count and detours.dearness[column] >= 0:
            continue
        if column < count and held >= 0 and detours.begin[column] < detours.end[held]:
            held = column if detours.dearness[column] < detours.dearness[held] else held
            continue
        if held >= 0:
            for machine in range(len(ratio)):
                ratio[machine] += detours.shift[machine, held]
        held = column
