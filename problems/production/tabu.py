"""Tabu search over a table of detours: each step scores them all, and takes or undoes one.

Prices alone leave the loads uneven by about an operation. This search finds the few cheap detours
(swaps, and longer chains through the machines) that even them out.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, lean
from operators.streams import below
from problems.production.detours import NEVER, Detours, ordinal
from problems.production.harvest import EXTRA, OVERLOAD, WORTH, Harvest, copy, reap
from problems.production.pricing import Market
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE
from problems.shop.model import CAPACITY_TOLERANCE

#: The low bits of a key, which hold its detour's number.
COLUMNS = 1023
#: The peak alone is too rugged a guide, so a step sees part of it, and part of its prices.
_PEAK_SEEN, _PRICE_SEEN = 0.5, 0.7
_ZERO, _ONE = np.float32(0.0), np.float32(1.0)


class Walk(NamedTuple):
    """Where the search is."""

    genome: Choices
    values: Floats  # as a row of a harvest
    fine: Floats  # by machine: the weight of its overload
    free_at: Indices  # by detour: the step from which it may be used
    clashes: Indices  # by detour: how many of those in force it touches
    linear: Array  # by detour: the cost that does not depend on the loads
    bend: Array  # by detour: the second-order change of the weighted unbalance
    score: Array  # by detour, scratch space
    peak: Array  # likewise


def new_walk(routes: Routes, count: int) -> Walk:
    return Walk(
        np.zeros(len(routes.fed), np.int16),
        np.zeros(WORTH + 1),
        np.zeros(len(routes.capacity)),
        *np.zeros((2, count), np.int32),
        *np.zeros((4, count), np.float32),
    )


@lean
def weigh(market: Market, values: Floats) -> float:
    """Complete the values from the ratios, and return the mean ratio."""
    total = peak = overload = unbalance = 0.0
    for ratio in market.ratio:
        total += ratio
        peak = max(peak, ratio)
    mean = total / len(market.ratio)
    for ratio in market.ratio:
        unbalance += (ratio - mean) * (ratio - mean)
    if peak > 1.0:
        for ratio in market.ratio:
            overload += ratio - 1.0 if ratio - 1.0 > CAPACITY_TOLERANCE else 0.0
    values[UNBALANCE], values[PEAK_WORKLOAD], values[OVERLOAD] = unbalance, peak, overload
    worth = values[EXTRA]
    for column in range(EXTRA):
        worth += market.goal[column] * values[column]
    values[WORTH] = worth
    return mean


@lean
def stand_on(routes: Routes, market: Market, walk: Walk, genome: Choices) -> bool:
    """Put the walk on a plan, scored in full. Returns whether there is a way for every trip."""
    copy(genome, walk.genome)
    for machine in range(len(market.ratio)):
        market.ratio[machine] = 0.0
    flow_time = tool_cost = extra = missing = 0.0
    source = np.uint32(0)
    for operation in range(len(routes.fed)):
        chosen = routes.first_alternative[operation] + np.uint16(genome[operation])
        target = routes.machine[chosen]
        market.ratio[target] += routes.share[chosen]
        flow_time += (
            routes.duration[chosen] + routes.carriers[operation] * routes.trip[source, target]
        )
        tool_cost += routes.tool_cost[chosen]
        extra += market.extra[chosen]
        missing += routes.fed[operation] * routes.barred[source, target]
        source = target
    walk.values[FLOW_TIME], walk.values[TOOL_COST], walk.values[EXTRA] = flow_time, tool_cost, extra
    weigh(market, walk.values)
    return missing == 0.0


@lean
def search_detours(
    routes: Routes,
    market: Market,
    detours: Detours,
    count: int,
    walk: Walk,
    steps: int,
    harvest: Harvest,
    stream: Stream,
) -> None:
    """Walk from the plan whose `count` detours are listed, and reap the plans along the way."""
    _prepare(market, detours, count, walk)
    mean = weigh(market, walk.values)
    for step in range(steps):
        _score_all(market, detours, walk, mean)
        column = _best_allowed(walk, step)
        if column < 0:
            continue
        _flip(routes, market, detours, column, walk)
        walk.free_at[column] = step + 3 + below(stream, min(6 + count // 32, count // 2 + 1))
        mean = weigh(market, walk.values)
        reap(harvest, walk.genome, walk.values, market.goal)
        _adjust_fines(market, walk)


@inline
def _prepare(market: Market, detours: Detours, count: int, walk: Walk) -> None:
    goal, shift, total = market.goal, detours.shift, walk.score
    for column in range(len(walk.linear)):
        change = detours.change[column]
        walk.linear[column] = goal[FLOW_TIME] * change[0] + goal[TOOL_COST] * change[1] + change[2]
        walk.free_at[column] = 0 if column < count else NEVER
        walk.clashes[column] = 0
        walk.bend[column] = total[column] = _ZERO
    for machine in range(len(shift)):
        for column in range(len(total)):
            total[column] += shift[machine, column]
            walk.bend[column] += shift[machine, column] * shift[machine, column]
    for column in range(len(total)):
        spread = walk.bend[column] - total[column] * total[column] / len(shift)
        walk.bend[column] = goal[UNBALANCE] * spread


@inline
def _score_all(market: Market, detours: Detours, walk: Walk, mean: float) -> None:
    """Score every detour by the change that it makes to the weighted sum and the fines."""
    score, peak, goal = walk.score, walk.peak, market.goal
    for column in range(len(score)):
        score[column] = walk.linear[column] + walk.bend[column]
        peak[column] = _ZERO
    for machine in range(len(market.ratio)):
        shift, ratio = detours.shift[machine], np.float32(market.ratio[machine])
        spread = 2.0 * goal[UNBALANCE] * (market.ratio[machine] - mean)
        slope = np.float32(spread + _PRICE_SEEN * market.peak_price[machine])
        fine, over = np.float32(walk.fine[machine]), max(ratio, _ONE)
        for column in range(len(score)):
            moved, highest = ratio + shift[column], peak[column]
            peak[column] = moved if moved > highest else highest
            excess = (moved if moved > _ONE else _ONE) - over
            score[column] += slope * shift[column] + fine * excess
    weight = np.float32(_PEAK_SEEN * goal[PEAK_WORKLOAD])
    now = np.float32(walk.values[PEAK_WORKLOAD])
    for column in range(len(score)):
        score[column] += weight * (peak[column] - now)


@inline
def _best_allowed(walk: Walk, step: int) -> int:
    """The detour with the least score that is neither tabu nor in the way of another, or -1."""
    least = np.int32(NEVER)
    for column in range(len(walk.score)):
        key = np.int32((ordinal(walk.score[column]) & ~COLUMNS) | column)
        # Bits in place of a branch, so that the loop vectorises: the greatest integer or the least.
        barred = np.int32((step - walk.free_at[column]) | -walk.clashes[column]) >> 31
        least = min(least, max(key, np.int32(barred ^ ~NEVER)))
    return -1 if least == NEVER else int(least & COLUMNS)


@inline
def _flip(routes: Routes, market: Market, detours: Detours, column: int, walk: Walk) -> None:
    """Take a detour, or undo it if it is in force. Its column then describes the way back."""
    begin, end, first = detours.begin[column], detours.end[column], routes.first_alternative
    base = detours.base
    taking = walk.genome[begin] == base[begin]
    along = np.int64(detours.last[column])
    for operation in range(end - 1, begin - 1, -1):
        old = first[operation] + walk.genome[operation]
        new = along if taking else first[operation] + base[operation]
        market.ratio[routes.machine[old]] -= routes.share[old]
        market.ratio[routes.machine[new]] += routes.share[new]
        walk.genome[operation] = new - first[operation]
        along = market.previous[along]
    sign, change = np.int32(1 if taking else -1), detours.change[column]
    walk.values[FLOW_TIME] += sign * change[0]
    walk.values[TOOL_COST] += sign * change[1]
    walk.values[EXTRA] += sign * change[2]
    walk.linear[column] = -walk.linear[column]
    for machine in range(len(detours.shift)):
        detours.shift[machine, column] = -detours.shift[machine, column]
    # Neighbours within a part share a trip, so their changes would not add up.
    low = np.int32(begin - (routes.fed[begin] != 0))
    high = np.int32(end + (end < len(routes.fed) and routes.fed[end] != 0))
    for other in range(len(walk.clashes)):
        touches = (detours.begin[other] < high) & (detours.end[other] > low)
        walk.clashes[other] += sign if touches else np.int32(0)
    walk.clashes[column] = 0


@inline
def _adjust_fines(market: Market, walk: Walk) -> None:
    """A fine rises while its machine is overloaded, and else falls, to keep the walk to the edge.

    While some are overloaded the others' fines fall fast. Otherwise all would soon dwarf the
    prices, and the walk would waste the room that it needs.
    """
    for machine in range(len(walk.fine)):
        factor = 1.2 if market.ratio[machine] > 1.0 else 0.8
        factor = factor if walk.values[OVERLOAD] else 0.9
        walk.fine[machine] = min(max(walk.fine[machine] * factor, 0.1), 1e9)
