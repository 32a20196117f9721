"""Lower bounds for a real shop: each order alone in it, and the work of its bottlenecks."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from operators.arrays import Floats
from problems.plain_checks import rows_of
from problems.scheduling.checker import is_before
from problems.scheduling.real_shop.plain_calendar import OpenTime, PlainCalendars
from problems.scheduling.requirements import requirements, usable_alternatives
from problems.scheduling.routes import all_arcs, batch_times, least_per_operation, topological_order
from problems.shop.model import Shop


class Earliest(NamedTuple):
    """Times that no schedule can beat, by operation. A pinned one goes on from its pinned start."""

    start: Floats  # whatever its own pin says
    finish: Floats  # after its wait


_known: WeakKeyDictionary[Shop, Earliest] = WeakKeyDictionary()


def earliest_times(shop: Shop) -> Earliest:
    """Each order's way through an empty shop, with no trips and no changeovers."""
    if shop not in _known:  # The checks, the bounds and each island's problem all ask.
        _known[shop] = _through_empty_shop(shop)
    return _known[shop]


def _through_empty_shop(shop: Shop) -> Earliest:
    rows, part, count = shop.alternatives, shop.operations.part.tolist(), len(shop.operations.names)
    sources: list[list[int]] = [[] for _ in range(count)]
    for before, after in zip(*(ends.tolist() for ends in all_arcs(shop)), strict=True):
        sources[after].append(before)
    distinct, index = requirements(shop)
    kinds = {(each.work, each.setup): number for number, each in enumerate(distinct)}
    kind = np.array([kinds[each.work, each.setup] for each in distinct])[index]
    calendars, example = PlainCalendars(shop), np.unique(index, return_index=True)[1]
    open_times = {number: calendars.open_times(example[number]) for number in kinds.values()}
    columns = kind, shop.durations(), batch_times(shop), rows.setup, rows.wait
    options = list(zip(*(column.tolist() for column in columns), strict=True))
    pinned = dict(zip(shop.pins.operation.tolist(), shop.pins.start.tolist(), strict=True))
    release, running = np.maximum(shop.parts.release, 0.0).tolist(), shop.running().tolist()
    start, sent, finish = ([math.inf] * count for _ in range(3))
    for operation in topological_order(shop):
        arrival = supplied = 0.0 if running[operation] else release[part[operation]]
        for source in () if running[operation] else sources[operation]:
            first = sent[source] if part[source] == part[operation] else finish[source]
            arrival, supplied = max(arrival, first), max(supplied, finish[source])
        for number, duration, batch, setup, wait in {options[r] for r in rows_of(shop, operation)}:
            setup_time, work_time = open_times[number]
            begin = _after_setup(shop, setup_time, arrival, setup)
            begin = work_time.latest_start(begin, supplied, duration - batch)
            start[operation] = min(start[operation], begin)
            if not running[operation] and not math.isnan(pinned.get(operation, math.nan)):
                begin = pinned[operation]
            sent[operation] = min(sent[operation], work_time.end(begin, batch) + wait)
            finish[operation] = min(finish[operation], work_time.end(begin, duration) + wait)
    return Earliest(np.array(start), np.array(finish))


def earliest_finishes(shop: Shop) -> Floats:
    """By part."""
    return np.maximum.reduceat(earliest_times(shop).finish, shop.parts.first_operation[:-1])


def _after_setup(shop: Shop, setup_time: OpenTime, arrival: float, setup: float) -> float:
    if not setup:
        return arrival
    begin = arrival if shop.settings.setup_mode == "attached" else 0.0
    return max(setup_time.end(begin, setup), arrival)


def real_shop_bounds(shop: Shop) -> dict[str, float]:
    """A lower bound for each objective."""
    parts, loads = shop.parts, shop.loads()
    finish = earliest_finishes(shop)
    late = np.array(list(map(is_before, parts.due.tolist(), finish.tolist())))
    work = least_per_operation(shop, loads)
    return {
        "makespan": max(float(finish.max()), _machine_bound(shop), _resource_bound(shop)),
        "total_workload": math.fsum(work),
        "max_workload": max(float(work.max()), math.fsum(work) / len(shop.machines.names)),
        "tardiness": math.fsum((parts.weight * (finish - parts.due))[late]),
        "late_parts": float(late.sum()),
        "changes": 0.0,
        "lead_time": math.fsum(finish - np.maximum(parts.release, 0.0)),
        "setup_time": math.fsum(least_per_operation(shop, shop.alternatives.setup)),
    }


def _machine_bound(shop: Shop) -> float:
    """The time until some machine of a set can have done its share of what only that set can do."""
    rows, calendars = shop.alternatives, PlainCalendars(shop)
    usable = usable_alternatives(shop)
    least = least_per_operation(shop, np.where(usable, shop.loads(), np.inf)).tolist()
    machines = np.where(usable, rows.machine, -2).tolist()
    work: dict[frozenset[int], float] = {}
    for operation, load in enumerate(least):
        own = frozenset(machines[row] for row in rows_of(shop, operation)) - {-2}
        if own and -1 not in own and load:
            work[own] = work.get(own, 0.0) + load
    return max(
        (
            min(calendars.open_time(machine).end(0.0, total / len(own)) for machine in own)
            for own, total in work.items()
        ),
        default=0.0,
    )


def _resource_bound(shop: Shop) -> float:
    """The time until a resource's units can have done all the work that needs them."""
    (distinct, index), calendars, bound = requirements(shop), PlainCalendars(shop), 0.0
    for resource, units in enumerate(shop.resources.units.tolist()):
        always = np.array([resource in each.needs for each in distinct])[index]
        in_setup = np.array([resource in each.setup_needs for each in distinct])[index]
        held = always * shop.loads() + in_setup * shop.alternatives.setup
        if units and (work := math.fsum(least_per_operation(shop, held))):
            bound = max(bound, calendars.open_time(-1, [resource]).end(0.0, work / units))
    return bound
