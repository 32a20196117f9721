"""`Cell`: what the kernels read of a cell beside its `SchedulingData`.

A *task* is an operation or, with vehicles, the trip to one. Trip i has the number operations + i.
The genome's permutation lists the tasks. Its choices are:

    for each operation   its alternative
    for each trip        0 for the vehicle that can leave first, or else the vehicle's number + 1
    for each operation   with furnaces: whether the load before it in the list waits for it
    for each shift       that is optional: whether it is opened
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Flags, Floats, Indices
from operators.plans import Genomes
from problems.alternatives import choice_sizes
from problems.calendars import regular_from, working_days
from problems.kind import Plan
from problems.scheduling.model import SchedulingData, demand, numbered_calendars
from problems.scheduling.records import record
from problems.scheduling.requirements import (
    absences,
    load_keys,
    load_shares,
    pinned_loads,
    requirements,
)
from problems.scheduling.routes import (
    NO_TRIP,
    last_batch_times,
    lots,
    place_times,
    station_place,
    trip_sources,
)
from problems.shop.clock import WEEK
from problems.shop.model import Shop

#: What the rules of a cell ask of an alternative.
LIMITS = record(
    release="f8",
    max_wait="f8",
    last_batch_time="f8",  # the time to work the last transfer batch that comes to it
    share="f8",  # of a furnace's capacity
    closes="f8",  # when its calendar closes for good
    setup_closes="f8",
    load_key="u4",  # equal for those that may share a load; 0 for none
    wait_calendar="u4",
    unbroken="?",  # whether its work cannot pause
)
#: A `first_` field starts a range that ends at the same field of the next record.
TASK = record(
    first_successor="u4",
    first_hold="u4",
    predecessors="i4",
    source="i4",  # where the trip to an operation begins, as in `trip_sources`
    leader="i4",  # the operation whose pinned load it belongs to, or -1
    lot="i4",
)
#: An operation takes `units` of a resource for its lot, or lets them go if that is negative.
HOLD = record(resource="u4", units="i4", full="i4")
ABSENCE = record(begin="f8", end="f8", units="i4", full="i4")
#: The closing at `period` of the calendars' periods lasts until `end` unless `shift` is opened.
SWITCH = record(end="f8", period="u4", shift="u4")
SHIFT = record(begin="f8", cost="f8", machine="i8")


class Cell(NamedTuple):
    limits: Array  # (alternatives,) of LIMITS
    tasks: Array  # (tasks + 1,) of TASK
    successors: Indices
    holds: Array  # of HOLD, by operation; from the last task's `first_hold` on, those from time 0
    absences: Array  # of ABSENCE, by resource and time; each resource's end with one at infinity
    first_absence: Indices  # (resources,); empty if there are none
    switches: Array  # of SWITCH
    shifts: Array  # of SHIFT: the optional ones, by machine and time
    ways: Floats  # as in `place_times`
    sizes: Indices  # of the choices
    vehicles: int
    station: int  # its place. With none it is -1, from where all ways take no time
    first_join: int  # in the choices
    first_shift: int
    has_waits: bool  # whether any is limited
    has_calendars: bool
    regular_from: float  # from this time on, all weeks are alike
    week: float
    instant: float  # the least time by which work runs past an opening


def cell_data(shop: Shop, data: SchedulingData) -> Cell:
    count, vehicles = len(shop.operations.names), shop.settings.vehicles or 0
    limits, sources = _limits(shop), trip_sources(shop)
    tasks, successors = _tasks(data, sources, vehicles)
    tasks["source"][:count], tasks["leader"][:count] = sources, pinned_loads(shop)
    tasks["lot"][:-1] = np.resize(lots(shop), len(tasks) - 1)
    joins = np.logical_or.reduceat(limits["load_key"] > 0, shop.operations.first_alternative[:-1])
    shifts = np.zeros(len(shop.overtime.cost), SHIFT)
    for name in SHIFT.names or ():
        shifts[name] = getattr(shop.overtime, name)
    sizes = [
        choice_sizes(shop),
        np.where(sources == NO_TRIP, 1, vehicles + 1)[: count * (vehicles > 0)],
        (joins + 1)[: count * joins.any()],
        np.full(len(shifts), 2),
    ]
    calendars = data.calendars
    return Cell(
        limits,
        tasks,
        successors,
        _holds(shop, tasks),
        *_absences(shop),
        _switches(shop, data),
        shifts,
        place_times(shop),
        np.concatenate(sizes).astype(np.int32),
        vehicles,
        station_place(shop),
        first_join=len(tasks) - 1,
        first_shift=sum(map(len, sizes[:-1])),
        has_waits=bool(np.isfinite(limits["max_wait"]).any()),
        has_calendars=len(calendars.calendars) > 1,
        regular_from=regular_from(shop),
        week=WEEK / shop.clock.seconds,
        instant=shop.clock.instant,
    )


def _limits(shop: Shop) -> Array:
    rows, (distinct, index) = shop.alternatives, requirements(shop)
    limits, numbers = np.zeros(len(rows.machine), LIMITS), numbered_calendars(shop)
    limits["release"] = rows.release * ~shop.running()[rows.operation]
    limits["max_wait"] = np.where(np.isnan(rows.max_wait), np.inf, rows.max_wait)
    limits["last_batch_time"] = last_batch_times(shop)
    limits["share"], limits["load_key"] = load_shares(shop), load_keys(shop)
    limits["closes"] = np.array([each.work.closes for each in distinct])[index]
    limits["setup_closes"] = np.array([each.setup.closes for each in distinct])[index]
    by_name = {name: numbers[days] for name, days in working_days(shop).items()}
    limits["wait_calendar"] = [by_name.get(name, 0) for name in rows.wait_calendar]
    limits["wait_calendar"][rows.wait == 0] = 0
    limits["unbroken"] = ~np.append(shop.machines.can_pause, True)[rows.machine]
    return limits


def _tasks(data: SchedulingData, sources: Array, vehicles: int) -> tuple[Array, Indices]:
    """The precedence graph, in which each trip lies between its source and its operation."""
    count = len(sources)
    before = np.repeat(np.arange(count), np.diff(data.operations["first_successor"]))
    after = data.successors["operation"].astype(np.int64)
    if vehicles:
        fed = np.flatnonzero(sources >= 0)
        before = np.concatenate([before, sources[fed], count + np.arange(count)])
        after = np.concatenate([after, count + fed, np.arange(count)])
    tasks = np.zeros(count * (1 + (vehicles > 0)) + 1, TASK)
    tasks["first_successor"][1:] = np.cumsum(np.bincount(before, minlength=len(tasks) - 1))
    tasks["predecessors"] = np.bincount(after, minlength=len(tasks))
    return tasks, after[np.argsort(before, kind="stable")].astype(np.int32)


def _holds(shop: Shop, tasks: Array) -> Array:
    """This also fills in each task's range of them."""
    events = dict[tuple[int, bool, int], int]()
    for resource, first, last in zip(*(each.tolist() for each in shop.holds), strict=True):
        for key in ((first % len(tasks), False, resource), (last, True, resource)):
            events[key] = events.get(key, 0) + 1
    tasks["first_hold"] = np.searchsorted([key[0] for key in sorted(events)], range(len(tasks)))
    rows = [
        (resource, *demand(shop, resource, -units if lets_go else units, units))
        for (_, lets_go, resource), units in sorted(events.items())
    ]
    return np.array(rows, HOLD)


def _absences(shop: Shop) -> tuple[Array, Indices]:
    rows: list[tuple[float, float, int, int]] = []
    first = []
    for resource, periods in enumerate(absences(shop) if any(absences(shop)) else ()):
        first.append(len(rows))
        for begin, end, missing in (*periods, (np.inf, np.inf, 0)):
            rows.append((begin, end, *demand(shop, resource, missing, missing)))
    return np.array(rows, ABSENCE), np.array(first, np.int32)


def _switches(shop: Shop, data: SchedulingData) -> Array:
    rows = []
    for calendar, number in numbered_calendars(shop).items():
        entry = data.calendars.calendars[number]
        begins = data.calendars.periods["begin"][entry["first_closing"] : entry["end"]]
        for begin, end, shift in calendar.optional:
            rows.append((end, entry["first_closing"] + np.searchsorted(begins, begin), shift))
    return np.array(rows, SWITCH)


def load_leaders(cell: Cell, chosen: Array, plan: Plan) -> Counts:
    """For each operation, the first of its furnace's load in the plan's order, or else itself."""
    assert plan.start is not None
    leaders, first = np.arange(len(chosen)), dict[object, int]()
    order = leaders if plan.order is None else plan.order
    for each in order[cell.limits["load_key"][chosen[order]] > 0].tolist():
        leaders[each] = first.setdefault((plan.machine[each], plan.start[each]), each)
    return leaders


def with_tasks(cell: Cell, choices: Choices, order: Indices, joins: Flags) -> Genomes:
    """A genome from lists of the operations. Each trip is just before its operation's load."""
    count, genes = len(order), np.zeros((1, len(cell.sizes)), np.int16)
    genes[0, :count] = choices
    if cell.first_shift > cell.first_join:
        genes[0, cell.first_join : cell.first_shift] = joins
    if cell.vehicles:
        load = np.cumsum(~joins[order])
        order = np.append(order + count, order)[np.argsort(np.tile(load, 2), kind="stable")]
    return Genomes(genes, order[None].astype(np.int32))
