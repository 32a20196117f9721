"""Lower bounds on the objectives, from the parts' routes and the work of machines and resources.

The classic bounds hold on any clock that runs whenever a machine does. They are taken on the wall
clock, and again in the time in which any machine is open, so a common calendar costs them nothing.
A rule that only restricts schedules needs no line here: without one, the bounds are just weaker.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats
from problems.load_bounds import max_load_bound
from problems.scheduling.checker.open_time import OpenTime, calendars_of, is_before
from problems.scheduling.earliest_times import (
    all_times,
    earliest_finishes,
    earliest_times,
    least_heads,
    least_tails,
)
from problems.scheduling.requirements import (
    least_setups,
    load_shares,
    requirements,
    usable_alternatives,
)
from problems.scheduling.routes import (
    free_parts,
    least_batch_times,
    least_per_operation,
)
from problems.shop.model import Shop, once_per_shop

#: How many sets of machines are tried, and how many thresholds on heads and on tails for each.
MACHINE_SETS = 64
#: The Lagrangian bound's iterations visit about so many alternatives in all.
LAGRANGIAN_BUDGET = 8_000_000
THRESHOLDS = 12
#: Work is shortened by this factor before it is laid on a calendar, so that rounding noise cannot
#: carry its end past a closing.
SHRINK = 1 - 1e-12


class MachineSet(NamedTuple):
    """Some machines, and the operations that no other machine can do."""

    machines: Array
    operations: Counts


class Work(NamedTuple):
    """What the bounds know of the machines' work, on any clock."""

    usable: Flags  # by alternative
    least: Floats  # by operation, the least time for its work and its own setup
    sets: list[MachineSet]
    max_load: float


class Pool(NamedTuple):
    """Work that must be done by some machines, or by the units of a resource."""

    units: dict[OpenTime, float]  # how many there are with each open time
    work: float
    head: float = 0.0  # the least start
    setup: float = 0.0  # the longest, which a unit may have done by then
    tail: float = 0.0


@once_per_shop
def scheduling_bounds(shop: Shop) -> dict[str, float]:
    """A lower bound for each objective. It is empty if some operation can never be done."""
    parts, calendars, operation = shop.parts, calendars_of(shop), shop.alternatives.operation
    start = earliest_times(shop).start.copy()
    start[shop.pins.operation] = np.fmax(start[shop.pins.operation], _pinned_starts(shop))
    heads, tails = np.maximum(least_heads(shop), start[operation]), least_tails(shop)
    usable = np.isfinite(heads + tails) & usable_alternatives(shop)
    if least_per_operation(shop, ~usable).any():
        return {}
    work = _work(shop, usable)
    finish, makespan = _time_bounds(shop, work, heads, tails)
    if not (clock := calendars.any_machine_open()).always:
        open_heads = np.array(list(map(clock.elapsed, start.tolist())))[operation]
        open_finish, in_open_time = _time_bounds(shop, work, open_heads, least_tails(shop, clock))
        finish = np.maximum(finish, [clock.moment(time * SHRINK) for time in open_finish.tolist()])
        makespan = max(makespan, clock.moment(in_open_time * SHRINK))
    finish = np.maximum(finish, earliest_finishes(shop))
    makespan = max(makespan, float(finish.max()))
    for pool in (*_machine_pools(shop, work, heads, tails), *_resource_pools(shop)):
        makespan = _pool_bound(pool, makespan)
    makespan = _round_up(makespan, [all_times(shop)])
    is_late = np.array(list(map(is_before, parts.due.tolist(), finish.tolist())))
    late = parts.weight * np.where(is_late, finish - parts.due, 0.0)
    late_if_last = parts.weight * np.fmax(makespan - parts.due, 0.0)  # One part is the last.
    return {
        "makespan": makespan,
        "total_workload": math.fsum(work.least),
        "max_workload": _round_up(work.max_load, [shop.durations(), shop.alternatives.setup]),
        "tardiness": math.fsum(late) + max(float((late_if_last - late).min()), 0.0),
        "late_parts": float(is_late.sum()),
        "lead_time": math.fsum(finish - np.maximum(parts.release, 0.0)),
        "setup_time": math.fsum(least_per_operation(shop, least_setups(shop))),
        "changes": 0.0,
        "overtime": 0.0,
    }


def _pinned_starts(shop: Shop) -> Floats:
    """By row of `pins`, and NaN where it has no effect."""
    return np.where(shop.running()[shop.pins.operation], np.nan, shop.pins.start)


def _least_loads(shop: Shop) -> Floats:
    """By alternative. A lot in a furnace counts with its share of a load."""
    return np.asarray(shop.durations() * np.minimum(load_shares(shop), 1) + least_setups(shop))


def _work(shop: Shop, usable: Flags) -> Work:
    loads = np.where(usable, _least_loads(shop), np.inf)
    least, sets = least_per_operation(shop, loads), _machine_sets(shop, usable)
    shares = (least[each.operations].sum() / len(each.machines) for each in sets)
    lagrangian, _ = max_load_bound(shop, loads, min(LAGRANGIAN_BUDGET // len(loads) + 5, 300))
    return Work(usable, least, sets, float(max(lagrangian, least.max(), *shares)))


def _machine_sets(shop: Shop, usable: Flags) -> list[MachineSet]:
    """The smallest sets of machines that an operation can choose from, and then all machines."""
    machine, operation = shop.alternatives.machine[usable], shop.alternatives.operation[usable]
    sizes = np.bincount(operation)
    inside = np.bincount(operation, machine < 0) == 0
    sets: list[Array] = []
    for size in np.unique(sizes[inside]).tolist():
        if len(sets) < MACHINE_SETS:
            eligible = machine[(inside & (sizes == size))[operation]].reshape(-1, size)
            distinct = sorted(set(map(tuple, eligible.tolist())), reverse=True)
            sets.extend(np.array(distinct[: MACHINE_SETS - len(sets)]))
    found, first = [], np.cumsum(sizes) - sizes
    for machines in (*sets, np.unique(machine[inside[operation]])) if sets else ():
        is_member = np.zeros(len(shop.machines.names) + 1, np.bool_)
        is_member[machines] = True
        confined = np.logical_and.reduceat(is_member.take(machine), first)
        found.append(MachineSet(machines, np.flatnonzero(confined)))
    return found


def _time_bounds(shop: Shop, work: Work, heads: Floats, tails: Floats) -> tuple[Floats, float]:
    """On the clock of these heads and tails, each part's least finish, and the least makespan."""

    def least(values: Floats) -> Floats:
        return least_per_operation(shop, np.where(work.usable, values, np.inf))

    paths = least(heads + shop.durations() + tails)
    head, tail = least(np.maximum(heads - least_setups(shop), 0.0)), least(tails)
    finish = np.maximum.reduceat(paths, shop.parts.first_operation[:-1])
    finish[shop.operations.part[shop.assembly.before]] = 0.0  # Their tails lead into other parts.
    finish = np.maximum(finish, _open_route_finishes(shop, head))
    makespan = max(paths.max(), finish.max(), work.max_load + head.min() + tail.min())
    with_changeover = work.least + _least_changeovers(shop)
    for machines, rows in work.sets:
        size, own = len(machines), work.least[rows]
        makespan = max(makespan, _changeover_bound(size, own, with_changeover[rows]))
        makespan = _carlier_bound(size, own, head[rows], tail[rows], makespan)
    return finish, float(makespan)


def _open_route_finishes(shop: Shop, head: Floats) -> Floats:
    """By part, the least finish in any order of its operations, and 0 if that order is fixed.

    A lot spends one operation's whole time, and a transfer batch's time at all the others.
    """
    first, durations = shop.parts.first_operation[:-1], shop.durations()
    in_batches = np.logical_or.reduceat(
        least_per_operation(shop, least_batch_times(shop) - durations) < 0, first
    )
    at_once = ~in_batches[shop.operations.part[shop.alternatives.operation]]
    setup = least_setups(shop) * at_once * (shop.settings.setup_mode == "attached")
    batch, whole = (
        least_per_operation(shop, each + setup) for each in (least_batch_times(shop), durations)
    )
    length = np.add.reduceat(batch, first) + np.maximum.reduceat(whole - batch, first)
    return np.asarray((np.minimum.reduceat(head, first) + length) * free_parts(shop))


def _carlier_bound(machines: int, work: Floats, head: Floats, tail: Floats, known: float) -> float:
    """Carlier's bound for identical parallel machines, over subsets with long heads and tails.

    It returns `known` if that is greater, which must be at least each head + work + tail.
    """
    for least_head in _thresholds(head):
        kept = np.flatnonzero(head >= least_head)
        for least_tail in _thresholds(tail[kept]):
            kept = kept[tail[kept] >= least_tail]
            heads, tails, total = head[kept], tail[kept], work[kept].sum()
            if len(kept) < machines or heads.max() + tails.max() + total / machines <= known:
                break
            idle = _sum_of_least(heads, machines) + _sum_of_least(tails, machines)
            known = max(known, float(idle + total) / machines)
    return known


def _sum_of_least(times: Floats, count: int) -> float:
    return float(np.sort(np.partition(times, count - 1)[:count]).sum())


def _thresholds(times: Floats) -> Floats:
    distinct = np.unique(times)
    return distinct[:: math.ceil(len(distinct) / THRESHOLDS)]


def _least_changeovers(shop: Shop) -> Floats:
    """The changeover that each operation needs, whichever other it follows, and wherever."""
    count, setups = len(shop.operations.names), shop.setups
    other = setups.before != setups.after
    least = np.full(count, np.inf)
    np.minimum.at(least, setups.after[other], setups.time[other])
    listed = np.bincount(setups.after[other & (setups.machine < 0)], minlength=count)
    return np.where((listed == count - 1) & (listed > 0), least, 0.0)


def _changeover_bound(machines: int, work: Floats, with_changeover: Floats) -> float:
    """The mean busy time of machines that need a changeover for all operations but their first."""
    spared = np.sort(with_changeover - work)[-machines:].sum()
    return float(with_changeover.sum() - spared) / machines


def _machine_pools(shop: Shop, work: Work, heads: Floats, tails: Floats) -> Iterator[Pool]:
    """Each set of machines that an operation can choose from, with the work that must go there."""
    offered, calendars = shop.alternatives, calendars_of(shop)
    own = [calendars.open_time(machine) for machine in range(len(shop.machines.names))]
    head, tail = least_per_operation(shop, heads), least_per_operation(shop, tails)
    setup = -least_per_operation(shop, -least_setups(shop))
    usable = offered.machine[work.usable].tolist()
    edges = np.append(0, np.cumsum(work.usable))[shop.operations.first_alternative].tolist()
    groups: dict[tuple[int, ...], list[int]] = {}
    for operation in np.flatnonzero(work.least).tolist():
        machines = tuple(usable[edges[operation] : edges[operation + 1]])
        groups.setdefault(machines, []).append(operation)
    groups |= {tuple(each.machines.tolist()): each.operations.tolist() for each in work.sets}
    for machines, rows in groups.items():
        units = dict[OpenTime, float](Counter(own[machine] for machine in machines))
        yield Pool(
            units, work.least[rows].sum(), head[rows].min(), setup[rows].max(), tail[rows].min()
        )


def _resource_pools(shop: Shop) -> Iterator[Pool]:
    (distinct, index), setups = requirements(shop), least_setups(shop)
    units, loads = shop.resources.units.tolist(), _least_loads(shop)
    for resource in compress(range(len(units)), units):
        always = np.array(
            [dict(zip(r.needs, r.units, strict=False)).get(resource, 0) for r in distinct]
        )[index]
        in_setup = np.array([each.total(resource) for each in distinct])[index] - always
        work = math.fsum(least_per_operation(shop, always * loads + in_setup * setups))
        yield Pool({calendars_of(shop).open_time(-1, {resource: 1}): units[resource]}, work)


def _pool_bound(pool: Pool, known: float) -> float:
    """The time until a pool has been open for as long as its work takes, or else `known`."""
    units = pool.units.items()
    idle = {each: max(each.elapsed(pool.head) - pool.setup, 0.0) for each in pool.units}
    needed = (pool.work + sum(count * idle[each] for each, count in units)) * SHRINK

    def suffices(time: float) -> bool:
        return sum(count * each.elapsed(time) for each, count in units) >= needed

    if suffices(low := known - pool.tail):
        return known
    high = min(each.moment(idle[each] + pool.work / count) for each, count in units)
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return float(low + pool.tail)


def _round_up(bound: float, lists: list[Floats]) -> float:
    """Round up to a multiple of the times' greatest common divisor, if all are whole numbers."""
    times = np.concatenate(lists)
    times = times[np.isfinite(times) & (times > 0)]
    if (times != np.round(times)).any() or not 0 < times.max(initial=0) < 2**53:
        return bound
    divisor = int(np.gcd.reduce(times.astype(np.int64)))
    return float(math.ceil(bound / divisor * (1 - 1e-12) - 1e-9) * divisor)
