"""Lower bounds on the objectives, from the parts' routes and the machines' work."""

import math
from itertools import pairwise

import numpy as np

from operators.arrays import Array, Flags, Floats, Indices
from problems.load_bounds import max_load_bound
from problems.scheduling.routes import (
    batch_times,
    between_plants,
    free_parts,
    joined_ranges,
    least_per_operation,
    precedence_arcs,
    route_ranks,
    trip_times,
)
from problems.shop.model import Shop

#: How many sets of machines are tried, and how many thresholds on heads and on tails for each.
MACHINE_SETS = 64
THRESHOLDS = 12
#: Time lags are computed for about this many pairs of alternatives at once, to bound the memory.
PAIRS_PER_CHUNK = 2**16


def scheduling_bounds(shop: Shop) -> dict[str, float]:
    """A lower bound for each objective. It is empty if some part has no route."""
    heads, tails = least_heads(shop), least_tails(shop)
    durations = shop.durations()
    usable = np.isfinite(heads + tails)
    if least_per_operation(shop, ~usable).any():
        return {}
    work = np.where(usable, durations, np.inf)
    head = least_per_operation(shop, np.where(usable, heads, np.inf))
    tail = least_per_operation(shop, np.where(usable, tails, np.inf))
    completion = _completion_bounds(shop, least_per_operation(shop, heads + durations + tails))
    sets = _machine_sets(shop, usable)
    shortest, zero = least_per_operation(shop, work), np.zeros_like(head)
    load = max(
        max_load_bound(shop, work)[0],
        *(_carlier_bound(size, shortest[rows], zero[rows], zero[rows]) for size, rows in sets),
        float(shortest.max()),
    )
    with_setup = shortest + _least_setups(shop)
    makespan = max(
        float(completion.max()),
        load + float(head.min() + tail.min()),
        *(_carlier_bound(size, shortest[rows], head[rows], tail[rows]) for size, rows in sets),
        *(_setup_bound(size, shortest[rows], with_setup[rows]) for size, rows in sets),
    )
    delays = (batch_times(shop), trip_times(shop).ravel(), shop.setups.time)
    makespan = _round_up(makespan, np.concatenate([durations, *delays]))
    late = np.fmax(completion - shop.parts.due, 0.0)
    late_if_last = np.fmax(makespan - shop.parts.due, 0.0)  # one of the parts is the last
    return {
        "makespan": makespan,
        "total_workload": math.fsum(shortest),
        "max_workload": _round_up(load, durations),
        "tardiness": math.fsum(late) + max(float((late_if_last - late).min()), 0.0),
    }


def least_heads(shop: Shop) -> Floats:
    """For each alternative, the least time its part needs before it starts; infinite if no way."""
    return _least_lead_times(shop, backwards=False)


def least_tails(shop: Shop) -> Floats:
    """For each alternative, the least time its part needs after it ends; infinite if no way."""
    return _least_lead_times(shop, backwards=True)


def _least_lead_times(shop: Shop, *, backwards: bool) -> Floats:
    """Heads, or tails, of each part alone in the shop, by dynamic programming over its arcs.

    The transfer lags read the same in reverse time, so one pass serves both.
    """
    (before, after), rank = precedence_arcs(shop), route_ranks(shop)
    free = free_parts(shop)[shop.operations.part]
    if shop.settings.flow == "lot":  # in a fixed order, only an operation's neighbour feeds it
        feeds = free[after] | (rank[after] == rank[before] + 1)
        before, after = before[feeds], after[feeds]
    trips = np.pad(trip_times(shop), (0, 1))  # the last machine stands for outside steps
    if backwards:
        before, after, rank, trips = after, before, -rank, trips.T
    order = np.argsort(rank[after], kind="stable")
    before, after = before[order], after[order]
    if trips.any() or (batch_times(shop) != shop.durations()).any():
        return _lead_times_with_lags(shop, before, after, rank[after], free, trips)
    # Without time lags, all the alternatives of an operation have the same lead time.
    shortest = least_per_operation(shop, shop.durations()).tolist()
    lead = [0.0] * len(shortest)
    for one, other in zip(before.tolist(), after.tolist(), strict=True):
        lead[other] = max(lead[other], lead[one] + shortest[one])
    return np.array(lead)[shop.alternatives.operation]


def _lead_times_with_lags(
    shop: Shop, before: Indices, after: Indices, level: Array, free: Flags, trips: Floats
) -> Floats:
    """Relax the arcs, which are sorted by `level`. Those of one level are independent."""
    machine, first = shop.alternatives.machine, shop.operations.first_alternative
    durations, batches = shop.durations(), batch_times(shop)
    apart = np.pad(between_plants(shop), (0, 1))
    sizes, lead = np.diff(first).astype(np.int64), np.zeros(len(machine))
    for chunk in _runs(np.cumsum(sizes[before] * sizes[after]) // PAIRS_PER_CHUNK):
        # A row is an arc with one alternative of its target, and has a pair for each of its source.
        arc = np.repeat(np.arange(chunk.start, chunk.stop), sizes[after[chunk]])
        row_target = joined_ranges(first[after[chunk]], sizes[after[chunk]])
        pairs = sizes[before[arc]]
        first_pair = np.concatenate([[0], np.cumsum(pairs)])
        source = joined_ranges(first[before[arc]], pairs)
        whole, overlap = durations[source], batches[row_target] - durations[row_target]
        lag = np.maximum(batches[source], whole + np.repeat(overlap, pairs))
        way = machine[source], np.repeat(machine[row_target], pairs)
        direct = np.where(apart[way], whole, lag) + trips[way]
        # The lot of a free part may go round by other machines.
        lag = np.where(np.repeat(free[before[arc]], pairs), lag, direct)
        for rows in _runs(level[arc]):
            own = slice(first_pair[rows.start], first_pair[rows.stop])
            least = np.minimum.reduceat(lead[source[own]] + lag[own], first_pair[rows] - own.start)
            np.maximum.at(lead, row_target[rows], least)
    return lead


def _runs(values: Array) -> list[slice]:
    """The runs of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1)).tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(values)])]


def _completion_bounds(shop: Shop, path_lengths: Floats) -> Floats:
    """Each part's earliest completion, given the least length of a path through each operation."""
    first = shop.parts.first_operation[:-1]
    completion = np.maximum.reduceat(path_lengths, first)
    if shop.settings.flow == "parallel":
        return completion
    # In any order, a lot spends one operation's whole time and a batch's time at all the others.
    batch = least_per_operation(shop, batch_times(shop))
    whole = least_per_operation(shop, shop.durations())
    in_sequence = np.add.reduceat(batch, first) + np.maximum.reduceat(whole - batch, first)
    return np.asarray(np.maximum(completion, in_sequence))


def _machine_sets(shop: Shop, usable: Flags) -> list[tuple[int, Flags]]:
    """Sets of machines, each as its size and the operations that no other machine can do."""
    machine, operation = shop.alternatives.machine[usable], shop.alternatives.operation[usable]
    sizes = np.bincount(operation)
    sets: list[Array] = []
    for size in np.unique(sizes).tolist():  # the smallest sets first
        if len(sets) < MACHINE_SETS:
            eligible = machine[sizes[operation] == size].reshape(-1, size)
            sets.extend(np.unique(eligible, axis=0)[::-1][: MACHINE_SETS - len(sets)])
    found = []
    for machines in (*sets, np.unique(machine)):
        inside = np.zeros(len(shop.machines.names), np.bool_)
        inside[machines] = True
        options = np.bincount(operation[inside[machine]], minlength=len(sizes))
        found.append((len(machines), options == sizes))
    return found


def _carlier_bound(machines: int, work: Floats, head: Floats, tail: Floats) -> float:
    """Carlier's bound for identical parallel machines, over subsets with long heads and tails."""
    best = 0.0
    for least_head in _thresholds(head):
        kept = np.flatnonzero(head >= least_head)
        for least_tail in _thresholds(tail[kept]):
            kept = kept[tail[kept] >= least_tail]
            busy = min(machines, len(kept))
            idle = _sum_of_least(head[kept], busy) + _sum_of_least(tail[kept], busy)
            best = max(best, float(idle + work[kept].sum()) / busy)
    return best


def _sum_of_least(times: Floats, count: int) -> float:
    return float(np.sort(np.partition(times, count - 1)[:count]).sum())


def _thresholds(times: Floats) -> Floats:
    distinct = np.unique(times)
    return distinct[:: math.ceil(len(distinct) / THRESHOLDS)]


def _least_setups(shop: Shop) -> Floats:
    """The setup that each operation needs, whichever other it follows and on whichever machine."""
    count, setups = len(shop.operations.names), shop.setups
    other = setups.before != setups.after
    least = np.full(count, np.inf)
    np.minimum.at(least, setups.after[other], setups.time[other])
    listed = np.bincount(setups.after[other & (setups.machine < 0)], minlength=count)
    return np.where((listed == count - 1) & (listed > 0), least, 0.0)


def _setup_bound(machines: int, work: Floats, with_setup: Floats) -> float:
    """The mean busy time of machines that need a setup for all operations but their first."""
    return float(with_setup.sum() - np.sort(with_setup - work)[-machines:].sum()) / machines


def _round_up(bound: float, times: Floats) -> float:
    """Round up to a multiple of the times' greatest common divisor, if all are whole numbers."""
    times = times[np.isfinite(times)]
    if (times != np.round(times)).any() or not 0 < times.max() < 2**53:
        return bound
    divisor = int(np.gcd.reduce(times.astype(np.int64)))
    return float(math.ceil(bound / divisor * (1 - 1e-12) - 1e-9) * divisor)
