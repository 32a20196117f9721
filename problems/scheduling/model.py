"""The scheduling model: a shop's tables, compiled to the arrays that all kernels read.

A textbook shop is the case in which some of the arrays are empty. `rules.py` tells which rules a
shop uses, and `timing.py` what they mean.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from problems.calendars import Calendar, always_open, working_days
from problems.scheduling.earliest_times import earliest_finishes
from problems.scheduling.open_time import TIME_TOLERANCE, Calendars, calendar_arrays
from problems.scheduling.records import record
from problems.scheduling.requirements import (
    absences,
    begun_here,
    pinned_loads,
    requirements,
    scarce_resources,
    unit_scales,
)
from problems.scheduling.routes import (
    all_arcs,
    batch_times,
    between_plants,
    free_parts,
    joined_ranges,
    route_ranks,
    topological_order,
    transfer_batches,
    trip_times,
    upstream,
)
from problems.scheduling.setup_times import SetupTable, setup_table
from problems.shop.model import Shop, once_for_all_workers, once_per_shop

#: The objectives in the order in which the kernels hold them, and after them two more sums.
OBJECTIVES = (
    *("makespan", "total_workload", "max_workload", "tardiness"),
    *("late_parts", "lead_time", "setup_time", "changes", "overtime"),
)
MAKESPAN, TOTAL_WORKLOAD, MAX_WORKLOAD, TARDINESS, LATE_PARTS, LEAD_TIME, SETUP_TIME = range(7)
CHANGES, OVERTIME, VIOLATION, SUM_OF_ENDS = range(7, 11)

#: What a precedence arc carries: nothing but the order, transfer batches, or the whole lot.
ORDER, BATCHES, WHOLE_LOT = range(3)

#: The turns of an alternative that has none in the baseline.
ELSEWHERE, NEW = -1, -2

#: A `first_` field starts a range that ends at the same field of the next record.
OPERATION = record(
    pinned_setup_start="f8",  # NaN for just in time
    pinned_start="f8",  # for a running one 0, which stands for its first open moment
    first_alternative="u4",
    first_predecessor="u4",
    first_successor="u4",
    part="u4",
    pin="u4",  # its place in `pins`
    pinned="?",  # whether it has a `pinned_start`
    running="?",
    free="?",  # whether its lot's route is open, so that the last one placed feeds it
    ends_part="?",  # whether it has no successor in its part
)
ALTERNATIVE = record(
    duration="f8",
    batch_time="f8",  # the time to work one transfer batch
    unit_time="f8",
    setup="f8",  # its own
    wait="f8",
    changeover="f8",  # from any other family or none, where no pair is listed
    operation="u4",
    machine="u4",  # an outside step has the one after the last
    family="u4",  # 0 for none
    repeat="u4",  # after one with the same number, unless that is 0, it needs no own setup
    setup_row="u4",  # in the setup matrix, its changeover from x is at setup_row + x.setup_column
    setup_column="u4",
    calendar="u4",  # 0 is always open
    setup_calendar="u4",
    first_need="u4",  # the resources held to the end, and then those held during the setup
    first_setup_need="u4",
    end_need="u4",
    turn="i4",  # its operation's in the baseline; ELSEWHERE on another machine, or NEW
    has_pairs="?",  # whether the setup table lists a way to it or to its family
    set_up="?",  # whether it was begun on this machine, and needs no setup as the first there
    never_open="?",
    setup_never_open="?",
)
#: `waiting` counts the units that have already come along the arc, and are not yet worked.
ARC = record(operation="u4", carries="u4", waiting="f8")
TRIP = record(time="f8", forbidden="?", whole_lot="?")
MACHINE = record(capacity="f8", first_pin="u4", end_pin="u4", first_turn="u4", has_own_setups="?")
PART = record(
    release="f8",
    due="f8",
    weight="f8",
    earliest_finish="f8",
    first_operation="u4",
    operations="u4",
)
#: What a need takes of its resource, and the least use of that which leaves no room for it.
DEMAND = record(units="i4", full="i4")
RESOURCE = record(units="i4", first_step="i4")


class SchedulingData(NamedTuple):
    """The last operation and the last alternative are dummies that stand for "none"."""

    operations: Array  # (operations + 1,) of OPERATION
    alternatives: Array  # (alternatives + 1,) of ALTERNATIVE
    predecessors: Array  # (arcs,) of ARC: the sources, grouped by target
    successors: Array  # (arcs,) of ARC: the targets, grouped by source
    machines: Array  # (machines + 1,) of MACHINE
    parts: Array  # (parts,) of PART
    resources: Array  # (resources + 1,) of RESOURCE
    needs: Array  # the scarce resources that the alternatives hold
    demands: Array  # of DEMAND, for each of `needs`; in fractions of a unit if any is shared
    pins: Array  # the operations with a pinned start, by machine and then by start
    trips: Array  # (machines + 1, machines + 1) of TRIP; empty if none takes time or the whole lot
    calendars: Calendars
    setups: SetupTable
    attached: bool  # whether a setup must wait for the work to arrive
    typical_time: float  # that of an operation with its setup
    mean_weight: float  # of the parts, or 1 if that is 0


@once_for_all_workers
def scheduling_data(shop: Shop) -> SchedulingData:
    """The kernels' arrays for a shop. All threads share them, so whoever changes one copies it."""
    rows, count = shop.alternatives, len(shop.machines.names)
    alternatives = np.zeros(len(rows.machine) + 1, ALTERNATIVE)
    real = alternatives[:-1]
    real["duration"], real["batch_time"] = shop.durations(), batch_times(shop)
    real["setup"], real["wait"], real["operation"] = rows.setup, rows.wait, rows.operation
    real["machine"] = np.where(rows.machine < 0, count, rows.machine)
    real["unit_time"] = rows.time
    real["set_up"] = begun_here(shop)
    alternatives["operation"][-1] = len(shop.operations.names)
    machines = np.zeros(count + 1, MACHINE)
    machines["capacity"] = np.nan_to_num(np.append(shop.machines.capacity, np.nan), nan=np.inf)
    operations, predecessors, successors = _operations(shop)
    needs, demands = _add_requirements(shop, real)
    _join_pinned_loads(shop, real)
    _add_baseline(shop, real, machines)
    parts = np.zeros(len(shop.parts.names), PART)
    parts["release"], parts["weight"] = np.maximum(shop.parts.release, 0.0), shop.parts.weight
    parts["due"] = np.where(np.isnan(shop.parts.due), np.inf, shop.parts.due)
    parts["first_operation"] = shop.parts.first_operation[:-1]
    parts["operations"] = np.diff(shop.parts.first_operation)
    if np.isfinite(parts["due"]).any():
        parts["earliest_finish"] = earliest_finishes(shop)
    shortest = np.minimum.reduceat(shop.loads(), shop.operations.first_alternative[:-1])
    return SchedulingData(
        operations=operations,
        alternatives=alternatives,
        predecessors=predecessors,
        successors=successors,
        machines=machines,
        parts=parts,
        resources=_resources(shop, real, needs),
        needs=needs,
        demands=demands,
        pins=_add_pins(shop, operations, machines),
        trips=_trips(shop),
        calendars=calendar_arrays(list(numbered_calendars(shop))),
        setups=setup_table(shop, alternatives, machines),
        attached=shop.settings.setup_mode == "attached",
        mean_weight=math.fsum(parts["weight"]) / len(parts) or 1.0,
        typical_time=(math.fsum(shortest) or math.fsum(shop.loads())) / len(shortest) or 1.0,
    )


def _operations(shop: Shop) -> tuple[Array, Array, Array]:
    """`operations` without their pins, `predecessors` and `successors`."""
    part, count = shop.operations.part, len(shop.operations.names)
    before, after = all_arcs(shop)
    free, rank = free_parts(shop)[part], route_ranks(shop)
    feeds = (shop.settings.flow == "parallel") | (~free[after] & (rank[after] == rank[before] + 1))
    carries = np.where(part[before] != part[after], WHOLE_LOT, np.where(feeds, BATCHES, ORDER))
    waiting = np.where(carries == BATCHES, _waiting_units(shop, before, after), 0.0)
    first, second = _arcs_of_running_operations(shop, before, after, free)
    before, after = np.append(before, first), np.append(after, second)
    carries, waiting = np.append(carries, [ORDER] * len(first)), np.pad(waiting, (0, len(first)))
    operations = np.zeros(count + 1, OPERATION)
    operations["first_alternative"] = shop.operations.first_alternative
    operations["part"][:-1], operations["free"][:-1] = part, free
    operations["ends_part"][:-1] = ~np.isin(np.arange(count), before[part[before] == part[after]])
    lists = []
    for name, own, other in (("predecessor", after, before), ("successor", before, after)):
        operations[f"first_{name}"][1:] = np.cumsum(np.bincount(own, minlength=count))
        arcs, order = np.zeros(len(own), ARC), np.argsort(own, kind="stable")
        arcs["operation"], arcs["carries"] = other[order], carries[order]
        arcs["waiting"] = waiting[order]
        lists.append(arcs)
    return operations, lists[0], lists[1]


def _waiting_units(shop: Shop, before: Indices, after: Indices) -> Floats:
    """For each arc within a part, the units that have left its source and wait at its target.

    Only whole transfer batches have left, unless the target is running and so takes what there is.
    """
    done = np.zeros(len(shop.operations.names))
    done[shop.progress.operation] = shop.progress.done
    batch = transfer_batches(shop)[before]
    held_back = np.where(shop.running()[after], 0.0, np.fmod(done[before], batch))
    units = shop.quantities[after] - shop.quantities[before] - held_back
    return np.where((done[before] > 0) & (units > TIME_TOLERANCE * batch), units, 0.0)


def _arcs_of_running_operations(
    shop: Shop, before: Indices, after: Indices, free: Flags
) -> tuple[Counts, Counts]:
    """Further arcs, which only put running operations early in every activity list.

    A running operation is the first of a route that is otherwise open. One that has unfinished
    ancestors may run out of work, so its end is not known until they are placed. Those running
    operations and their ancestors therefore come before all others.
    """
    part, running = shop.operations.part, shop.running()
    arcs = [
        (first, other)
        for first in np.flatnonzero(running & free).tolist()
        for other in np.flatnonzero(part == part[first]).tolist()
        if other != first
    ]
    if (is_fed := running & np.isin(np.arange(len(part)), after)).any():
        added = np.array(arcs, np.int32).reshape(-1, 2)
        before, after = np.append(before, added[:, 0]), np.append(after, added[:, 1])
        early = is_fed.copy()
        early[upstream(before, after, np.flatnonzero(is_fed))] = True
        fed = _in_order_of_need(shop, before, after, is_fed)
        next_up = ~early & ~np.isin(np.arange(len(part)), after[~early[before]])
        arcs += [*pairwise(fed), *((fed[-1], other) for other in np.flatnonzero(next_up).tolist())]
    first, second = np.array(arcs, np.int64).reshape(-1, 2).T
    return first, second


def _in_order_of_need(shop: Shop, before: Indices, after: Indices, is_fed: Flags) -> list[int]:
    """These running operations, each after those whose machines its ancestors may need."""
    rows, first = shop.alternatives, shop.operations.first_alternative
    left = [operation for operation in topological_order(shop) if is_fed[operation]]
    ancestors, machines = {}, {}
    for operation in left:
        found = upstream(before, after, np.array([operation]))
        ancestors[operation] = set(found.tolist())
        machines[operation] = set(rows.machine[np.isin(rows.operation, found)].tolist())
    order: list[int] = []
    while left:
        ready = [each for each in left if ancestors[each].isdisjoint(left)]
        held = {int(rows.machine[first[each]]) for each in left}
        order.append(min(ready, key=lambda each: len(machines[each] & held)))
        left.remove(order[-1])
    return order


@once_per_shop
def numbered_calendars(shop: Shop) -> dict[Calendar, int]:
    """Those of all work, setups and waits, if they ever open."""
    own = (calendar for each in requirements(shop)[0] for calendar in (each.work, each.setup))
    distinct = dict.fromkeys([always_open(shop), *own, *working_days(shop).values()])
    return {calendar: at for at, calendar in enumerate(c for c in distinct if not c.never_opens)}


def demand(shop: Shop, resource: int, units: float, total: float) -> tuple[int, int]:
    """The DEMAND for so many units, as part of a `total` that is taken together."""
    scale = unit_scales(shop)[resource]
    there = int(min(shop.resources.units[resource] * scale, 2**30))
    return round(units * scale), there - round(total * scale) + 1


def _add_requirements(shop: Shop, alternatives: Array) -> tuple[Array, Array]:
    """Fill in the alternatives' calendars and needs, and return `needs` and `demands`."""
    (distinct, index), scarce = requirements(shop), scarce_resources(shop)
    numbers, needs, demands = numbered_calendars(shop), list[int](), []
    shared = np.zeros(len(distinct), ALTERNATIVE)
    for entry, each in zip(shared, distinct, strict=True):
        amounts = iter(each.units)
        for prefix, calendar, held in (
            ("", each.work, each.needs),
            ("setup_", each.setup, each.setup_needs),
        ):
            number = numbers.get(calendar)
            entry[f"{prefix}never_open"], entry[f"{prefix}calendar"] = number is None, number or 0
            entry[f"first_{prefix}need"] = len(needs)
            for resource, units in zip(held, amounts, strict=False):
                if scarce[resource] and number is not None:
                    needs.append(resource)
                    total = each.total(resource) if prefix else units
                    demands.append(demand(shop, resource, units, total))
        entry["end_need"] = len(needs)
    for field in ("never_open", "calendar", "setup_never_open", "setup_calendar"):
        alternatives[field] = shared[field][index]
    for field in ("first_need", "first_setup_need", "end_need"):
        alternatives[field] = shared[field][index]
    return np.array(needs, np.uint32), np.array(demands, DEMAND)


def _join_pinned_loads(shop: Shop, alternatives: Array) -> None:
    """The first lot of a pinned load stands for all, with their longest times."""
    first, leaders = shop.operations.first_alternative, pinned_loads(shop)
    for follower in np.flatnonzero(leaders >= 0).tolist():
        own = alternatives[first[leaders[follower]] : first[leaders[follower] + 1]]
        for field in ("duration", "batch_time", "setup"):
            own[field] = np.maximum(own[field], alternatives[field][first[follower]])


def _resources(shop: Shop, alternatives: Array, needs: Array) -> Array:
    """Each resource's profile has room for the steps of all operations, holds and absences."""
    first, count = alternatives["first_need"].astype(np.int64), len(shop.resources.names)
    lengths = alternatives["end_need"] - first
    operation = np.repeat(alternatives["operation"].astype(np.int64), lengths)
    pairs = np.unique(operation * max(count, 1) + needs[joined_ranges(first, lengths)])
    resources = np.zeros(count + 1, RESOURCE)
    resources["units"][:-1] = np.minimum(shop.resources.units, len(shop.machines.names))
    holders = np.bincount(pairs % max(count, 1), minlength=count)
    holders += np.bincount(shop.holds.resource, minlength=count)
    holders += np.array([len(each) // 2 + bool(each) for each in absences(shop)], np.int64)
    resources["first_step"][1:] = np.cumsum(4 * holders + 1)
    return resources


def _add_pins(shop: Shop, operations: Array, machines: Array) -> Array:
    """Fill in the pinned starts and each machine's range of them, and return `pins`."""
    running = shop.running()
    operations["pinned_setup_start"] = np.nan
    operations["pinned_setup_start"][shop.pins.operation] = shop.pins.setup_start
    start: Floats = np.full(len(running), np.nan)
    start[shop.pins.operation] = shop.pins.start
    start[running] = 0.0
    pinned = np.flatnonzero(~np.isnan(start) & (pinned_loads(shop) < 0))
    operations["running"][:-1], operations["pinned"][pinned] = running, True
    operations["pinned_start"][pinned] = start[pinned]
    row = shop.operations.first_alternative[pinned]
    machine = shop.alternatives.machine[row]
    order = np.lexsort((shop.durations()[row] > 0, start[pinned], ~running[pinned], machine))
    edges = np.searchsorted(machine[order], np.arange(len(machines) + 1))
    machines["first_pin"], machines["end_pin"] = edges[:-1], edges[1:]
    operations["pin"][pinned[order]] = np.arange(len(order))
    return pinned[order].astype(np.uint32)


def _add_baseline(shop: Shop, alternatives: Array, machines: Array) -> None:
    """Fill in the turns, and give each machine room for those of the operations that it had."""
    rows, baseline, count = shop.alternatives, shop.baseline, len(shop.operations.names)
    index = {name: number for number, name in enumerate(shop.machines.names)}
    machine, turn = np.full(count, NEW), np.zeros(count, np.int32)
    machine[baseline.operation] = [index.get(name, len(index)) for name in baseline.machine]
    turn[baseline.operation] = np.argsort(np.argsort(baseline.turn, kind="stable"))
    had = np.where(pinned_loads(shop) < 0, machine, NEW)[rows.operation]
    alternatives["turn"] = np.where(had == rows.machine, turn[rows.operation], ELSEWHERE)
    alternatives["turn"][(had == NEW) | (rows.machine < 0)] = NEW
    sizes = np.bincount(rows.machine[alternatives["turn"] >= 0], minlength=len(machines) - 1)
    machines["first_turn"][1:] = np.cumsum(sizes)


def _trips(shop: Shop) -> Array:
    """A trip to or from an outside step takes no time."""
    times, apart = trip_times(shop), between_plants(shop)
    if not (times.any() or apart.any()):
        return np.zeros((0, 0), TRIP)
    trips = np.zeros((len(times) + 1,) * 2, TRIP)
    inside = trips[:-1, :-1]
    inside["forbidden"], inside["whole_lot"] = np.isinf(times), apart
    inside["time"] = np.where(np.isinf(times), 0.0, times)
    return trips
