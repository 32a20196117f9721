"""The neighbourhood of production's tabu search: a table of the moves of least reduced cost.

A move gives a segment of a part's consecutive operations other machines. The segment may be one
operation (a reassignment) or as long as the part (a new route). Each alternative yields two
candidates: the reassignment to it, and the shortest route to it, from where that leaves the base
plan. The changes of moves whose segments neither overlap nor adjoin add up exactly.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, noalloc_kernel
from problems.production.data import ProductionData
from problems.production.local_search.relaxation import FORBIDDEN_COST, Relaxation, trip_weight

INT32_MAX = 2**31 - 1


class MoveTable(NamedTuple):
    """The moves from one plan. What each step scans is 32 bits wide, to fill SIMD registers."""

    base: Choices  # (operations,): the plan that the moves start from
    last: Indices  # (moves,): its last alternative; `Relaxation.previous` leads back from there
    begin: Indices  # (moves,): its first operation
    end: Indices  # (moves,): the operation after its last
    key: Indices  # (moves,): the `sort_key` of its change in reduced cost; negative if it improves
    change: Floats  # (moves, 3): its change in flow time, tool cost and extra cost
    ratio_change: Array  # (machines, moves), float32: its change in each machine's ratio
    #: (2 × alternatives,): the key of each candidate. An alternative's reassignment comes first,
    #: and then its longer move. `INT32_MAX` marks a candidate that is no move or a duplicate.
    candidate_key: Indices


def new_move_table(data: ProductionData, width: int) -> MoveTable:
    """An empty table for at most `width` moves."""
    last, begin, end, key = np.zeros((4, width), np.int32)
    return MoveTable(
        base=np.zeros(len(data.has_predecessor), np.int16),
        last=last,
        begin=begin,
        end=end,
        key=key,
        change=np.zeros((width, 3)),
        ratio_change=np.zeros((len(data.capacity), width), np.float32),
        candidate_key=np.zeros(2 * len(data.machine), np.int32),
    )


@inline
def sort_key(value: float) -> int:
    """A 32-bit integer that sorts as the number does. Only integers' minima vectorise."""
    pattern = np.float32(value).view(np.int32)
    return np.int32(pattern ^ ((pattern >> np.int32(31)) & np.int32(INT32_MAX)))  # type: ignore[return-value]


@noalloc_kernel
def rank_candidates(data: ProductionData, relaxation: Relaxation, table: MoveTable) -> None:
    """Give each candidate move its key. The relaxation's routes must be pinned to the base plan."""
    genome, key, trip_time = table.base, table.candidate_key, relaxation.trip_time
    first, machine, distance = data.first_alternative, data.machine, relaxation.distance
    last, source = len(data.has_predecessor) - 1, first[0]
    for operation in range(last + 1):
        following = min(operation + 1, last)
        current = first[operation] + np.uint16(genome[operation])
        target = machine[first[following] + np.uint16(genome[following])]
        inward = trip_weight(data, relaxation, operation)
        outward = trip_weight(data, relaxation, following) * (following - operation)
        start = distance[source] * data.has_predecessor[operation]
        from_source = trip_time[machine[source]]
        base_cost = distance[current] + outward * trip_time[machine[current], target]
        starts_part = data.has_predecessor[operation] == 0
        for row in range(first[operation], first[operation + 1]):
            rest = outward * trip_time[machine[row], target] - base_cost
            alone = start + inward * from_source[machine[row]] + relaxation.reduced_cost[row]
            duplicate = starts_part | (relaxation.previous[row] == source)
            key[2 * row] = sort_key(alone + rest)
            least_key = INT32_MAX if duplicate else -INT32_MAX
            key[2 * row + 1] = max(sort_key(distance[row] + rest), least_key)
        key[2 * current] = key[2 * current + 1] = INT32_MAX
        source = np.uint32(current)


@noalloc_kernel
def _cutoff(keys: Indices, count: int) -> int:
    """By bisection, a key with at most `count` candidates below it, none with a forbidden trip."""
    low, high = -INT32_MAX, int(np.int64(sort_key(FORBIDDEN_COST)))
    while high - low > 1:
        middle, below = np.int32((low + high) >> 1), np.int32(0)
        for candidate in range(len(keys)):
            below = np.int32(below + np.int32(keys[candidate] < middle))
        if below > count:
            high = int(middle)
        else:
            low = int(middle)
            if below > count - count // 16:
                break
    return low


@noalloc_kernel
def fill_table(data: ProductionData, relaxation: Relaxation, table: MoveTable) -> int:
    """Fill the table with the best-ranked candidates, in shop order. Returns how many there are."""
    cutoff = _cutoff(table.candidate_key, len(table.last))
    count = int(np.int64(0))  # a plain 0 would have Numba compile `_enter_changes` twice
    for machine in range(len(table.ratio_change)):
        for move in range(len(table.last)):
            table.ratio_change[machine, move] = 0.0
    operation = 0
    for candidate in range(len(table.candidate_key)):
        if table.candidate_key[candidate] < cutoff:
            while data.first_alternative[operation + 1] <= candidate // 2:
                operation += 1
            table.last[count], table.end[count] = candidate // 2, operation + 1
            table.key[count] = table.candidate_key[candidate]
            _enter_changes(data, relaxation, table, count, candidate % 2 == 0)
            count += 1
    return count


@inline
def _enter_changes(
    data: ProductionData, relaxation: Relaxation, table: MoveTable, move: int, reassignment: bool
) -> None:
    """Trace a move's segment and the one that it replaces backwards, and sum their differences."""
    first, machine, genome = data.first_alternative, data.machine, table.base
    new, operation = np.int64(table.last[move]), table.end[move] - 1
    old = first[operation] + genome[operation]
    flow_time = tool_cost = extra = 0.0
    if operation + 1 < len(data.has_predecessor):
        target = machine[first[operation + 1] + genome[operation + 1]]
        longer = data.trip_time[machine[new], target] - data.trip_time[machine[old], target]
        flow_time = data.vehicle_loads[operation + 1] * longer
    while new != old:
        table.begin[move] = operation
        flow_time += data.duration[new] - data.duration[old]
        tool_cost += data.tool_cost[new] - data.tool_cost[old]
        extra += relaxation.extra_cost[new] - relaxation.extra_cost[old]
        table.ratio_change[machine[new], move] += data.share[new]
        table.ratio_change[machine[old], move] -= data.share[old]
        if not data.has_predecessor[operation]:
            break
        old_source = first[operation - 1] + genome[operation - 1]
        new_source = old_source if reassignment else relaxation.previous[new]
        longer = data.trip_time[machine[new_source], machine[new]]
        longer -= data.trip_time[machine[old_source], machine[old]]
        flow_time += data.vehicle_loads[operation] * longer
        new, old, operation = new_source, old_source, operation - 1
    change = table.change[move]
    change[0], change[1], change[2] = flow_time, tool_cost, extra


@inline
def add_improving_moves(table: MoveTable, count: int, ratio: Floats) -> None:
    """Add the moves that lower the reduced cost to the base plan's ratios.

    That estimates the ratios under the shortest routes. Of moves that overlap, the best counts.
    """
    pending = -1
    for move in range(count + 1):
        if move < count and table.key[move] >= 0:
            continue
        if move < count and pending >= 0 and table.begin[move] < table.end[pending]:
            pending = move if table.key[move] < table.key[pending] else pending
            continue
        if pending >= 0:
            for machine in range(len(ratio)):
                ratio[machine] += table.ratio_change[machine, pending]
        pending = move
