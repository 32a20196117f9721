"""Values that no schedule can beat, from the parts' routes and the machines' work."""

import math

import numpy as np

from operators.arrays import Array, Flags, Floats
from problems.machine_prices import machine_prices
from problems.plain import operation_label
from problems.scheduling import routes
from problems.shop.model import Shop

#: How many sets of machines, and how many cut-offs in time for each, are tried.
MACHINE_SETS = 64
CUT_OFFS = 12


def lower_bounds(shop: Shop) -> dict[str, float]:
    """A bound for each objective."""
    heads, tails = margins(shop), margins(shop, backwards=True)
    durations = shop.durations()
    usable = np.isfinite(heads + tails)
    if _least(shop, ~usable).any():
        return {}  # some part has no route, so no plan is feasible
    work = np.where(usable, durations, np.inf)
    head, tail = (_least(shop, np.where(usable, margin, np.inf)) for margin in (heads, tails))
    finish = _part_finishes(shop, _least(shop, heads + durations + tails))
    crews = _crews(shop, usable)
    shortest, idle = _least(shop, work), np.zeros_like(head)
    load = max(
        machine_prices(shop, work)[0],
        *(_crew_time(size, shortest[tied], idle[tied], idle[tied]) for size, tied in crews),
        float(shortest.max()),
    )
    busy = shortest + _least_setups(shop)
    makespan = max(
        float(finish.max()),
        load + float(head.min() + tail.min()),
        *(_crew_time(size, shortest[tied], head[tied], tail[tied]) for size, tied in crews),
        *(_set_up_time(size, shortest[tied], busy[tied]) for size, tied in crews),
    )
    delays = (routes.batch_times(shop), routes.trips(shop).ravel(), shop.setups.time)
    makespan = _round_up(makespan, np.concatenate([durations, *delays]))
    late = np.fmax(finish - shop.parts.due, 0.0)
    last_late = np.fmax(makespan - shop.parts.due, 0.0)  # one of the parts is the last
    return {
        "makespan": makespan,
        "total_workload": math.fsum(shortest),
        "max_workload": _round_up(load, durations),
        "tardiness": math.fsum(late) + max(float((last_late - late).min()), 0.0),
    }


def route_obstacles(shop: Shop) -> list[str]:
    """For each part that has one, the first operation that no run of trips can reach."""
    if np.isfinite(routes.trips(shop)).all():
        return []
    cut_off = np.isinf(_least(shop, margins(shop)))
    first: dict[int, int] = {}
    for operation in routes.ready_order(shop):
        if cut_off[operation]:
            first.setdefault(int(shop.operations.part[operation]), operation)
    return [
        f"there is no way to any machine that can do {operation_label(shop, operation)}, from the "
        "machines that can do the operations before it"
        for operation in first.values()
    ]


def margins(shop: Shop, *, backwards: bool = False) -> Floats:
    """For each alternative, the time that its part needs before its start, or after its end.

    The rules of supply read the same in reverse time, so one pass serves both.
    """
    machine, first = shop.alternatives.machine, shop.operations.first_alternative.tolist()
    durations, batches = shop.durations(), routes.batch_times(shop)
    trips, apart = routes.trips(shop), routes.between_plants(shop)
    rank = np.argsort(routes.ready_order(shop)).tolist()
    fed, free = routes.feeds(shop), routes.free_parts(shop)[shop.operations.part]
    pairs = [
        (before, after)
        for after, earlier in enumerate(routes.predecessors(shop))
        for before in (earlier if free[after] else fed[after])
    ]
    if backwards:
        pairs, trips = [(after, before) for before, after in pairs], trips.T
    margin = np.zeros(len(machine))
    for one, other in sorted(pairs, key=lambda pair: rank[pair[1]], reverse=backwards):
        source, target = slice(first[one], first[one + 1]), slice(first[other], first[other + 1])
        whole = durations[source, None]
        lag = np.maximum(batches[source, None], whole + (batches[target] - durations[target]))
        if not free[one]:  # otherwise the lot may go round by other machines
            way = machine[source, None], machine[target]
            lag = np.where(apart[way], whole, lag) + trips[way]
        margin[target] = np.maximum(margin[target], (margin[source, None] + lag).min(0))
    return margin


def _least(shop: Shop, values: Array) -> Array:
    """From a value per alternative, the least of each operation."""
    return np.minimum.reduceat(values, shop.operations.first_alternative[:-1])


def _part_finishes(shop: Shop, through: Floats) -> Floats:
    first = shop.parts.first_operation[:-1]
    finish = np.maximum.reduceat(through, first)
    if shop.settings.flow == "parallel":
        return finish
    # In any order, a lot spends one operation's whole time and a batch's time at all the others.
    batch, whole = _least(shop, routes.batch_times(shop)), _least(shop, shop.durations())
    in_turn = np.add.reduceat(batch, first) + np.maximum.reduceat(whole - batch, first)
    return np.asarray(np.maximum(finish, in_turn))


def _crews(shop: Shop, usable: Flags) -> list[tuple[int, Flags]]:
    """Sets of machines, each as its size and the operations that no other machine can do."""
    able = np.zeros((len(shop.operations.names), len(shop.machines.names)), np.bool_)
    able[shop.alternatives.operation[usable], shop.alternatives.machine[usable]] = True
    sets = np.unique(able, axis=0)
    sets = sets[np.argsort(sets.sum(1), kind="stable")[:MACHINE_SETS]]
    return [(int(crew.sum()), able[:, ~crew].sum(1) == 0) for crew in (*sets, able.any(0))]


def _crew_time(size: int, work: Floats, head: Floats, tail: Floats) -> float:
    """Carlier's bound for like machines, on the operations past each two cut-offs."""
    best = 0.0
    for least_head in _cut_offs(head):
        for least_tail in _cut_offs(tail[head >= least_head]):
            kept = (head >= least_head) & (tail >= least_tail)
            busy = min(size, int(kept.sum()))
            idle = np.sort(head[kept])[:busy].sum() + np.sort(tail[kept])[:busy].sum()
            best = max(best, float(idle + work[kept].sum()) / busy)
    return best


def _cut_offs(times: Floats) -> Floats:
    distinct = np.unique(times)
    return distinct[:: math.ceil(len(distinct) / CUT_OFFS)]


def _least_setups(shop: Shop) -> Floats:
    """The setup that each operation needs, whichever other it follows and on whichever machine."""
    count, setups = len(shop.operations.names), shop.setups
    other = setups.before != setups.after
    least = np.full(count, np.inf)
    np.minimum.at(least, setups.after[other], setups.time[other])
    listed = np.bincount(setups.after[other & (setups.machine < 0)], minlength=count)
    return np.where((listed == count - 1) & (listed > 0), least, 0.0)


def _set_up_time(size: int, work: Floats, busy: Floats) -> float:
    """The mean time of machines that are set up for all their operations but the first."""
    return float(busy.sum() - np.sort(busy - work)[-size:].sum()) / size


def _round_up(bound: float, times: Floats) -> float:
    """Up to a sum that these times can make, where all are whole numbers."""
    times = times[np.isfinite(times)]
    if (times != np.round(times)).any() or not 0 < times.max() < 2**53:
        return bound
    grain = int(np.gcd.reduce(times.astype(np.int64)))
    return float(math.ceil(bound / grain * (1 - 1e-12) - 1e-9) * grain)
