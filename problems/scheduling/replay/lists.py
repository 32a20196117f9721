"""A plan as dispatch lists: one for each machine, vehicle and scarce resource.

An *entry* is an operation, a furnace's load or a vehicle's trip. Entries are numbered in the plan's
order of time, except that each comes after those that feed it. A *server* is what does an entry: a
machine, the outside, or a vehicle. The servers' lists come first, and then the resources'.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats, Indices
from problems.kind import Plan
from problems.scheduling.cells.model import Cell
from problems.scheduling.model import SchedulingData
from problems.scheduling.records import record
from problems.scheduling.routes import (
    FROM_LAST,
    FROM_STATION,
    after_predecessors,
    joined_ranges,
    neighbours,
)

#: A `first_` field starts a range that ends at the same field of the next record.
ENTRY = record(
    planned="f8",  # when it is due to begin; infinite if it is running, so that nothing passes it
    not_before="f8",  # for one that the plan holds back on purpose: its planned setup start
    earliest_start="f8",  # and its planned start
    operation="u4",  # the first of a load, or the one to which a trip leads
    server="i4",
    predecessors="i4",
    first_successor="u4",
    first_claim="u4",
    source="i4",  # the operation from which a trip leaves, or -1
    origin="i4",  # the place from which it leaves
    is_trip="?",
    is_ahead="?",  # whether the plan begins it before an entry that feeds it
)
#: An entry's place in a list. One that is not `listed` keeps nobody waiting: it has no setup in
#: the plan, and needs this resource only if it gets one.
CLAIM = record(entry="i4", queue="i4", setup_only="?", listed="?")


class Lists(NamedTuple):
    entries: Array  # (entries + 1,) of ENTRY
    successors: Indices
    claims: Array  # of CLAIM, by entry: those on resources
    rows: Array  # of CLAIM, by list and entry; each list ends with the dummy entry
    first_row: Indices  # (lists,)
    next_in_load: Indices  # by operation, or -1
    arrivals: Floats  # by operation, when its lot can have come from the station; or 0
    servers: int


def dispatch_lists(
    data: SchedulingData, cell: Cell, arcs: Array, plan: Plan, leaders: Counts
) -> Lists:
    """The lists of a feasible plan. `data` and `cell` have only the alternatives that it takes.

    `arcs` has the shop's precedence arcs, as two rows. Until they are numbered, entries go by
    their tasks, as in `Cell`.
    """
    assert plan.start is not None and plan.setup_start is not None
    count, rows = len(leaders), data.alternatives[:-1]
    running, machine = data.operations["running"][:-1], rows["machine"].astype(np.int64)
    rank = np.arange(count) if plan.order is None else np.argsort(plan.order)
    by_start = np.lexsort((rank, rows["duration"] > 0, plan.start, ~running))

    # The plan settles the open routes, and puts a trip between each source and its operation.
    on_routes = by_start[data.operations["free"][by_start]]
    steps = neighbours(on_routes, data.operations["part"])
    sources = _trip_sources(cell, steps, count)
    vehicle = np.full(count, -1) if plan.vehicle is None else plan.vehicle
    carried = np.flatnonzero(vehicle >= 0)
    fed = carried[sources[carried] >= 0]
    arcs = np.hstack([arcs, steps, [sources[fed], count + fed], [count + carried, carried]])
    arcs = np.append(leaders, count + np.arange(count))[arcs]

    # The order of the entries. At one moment, a trip that takes no time goes first.
    is_entry = np.append(leaders == np.arange(count), vehicle >= 0)
    setup_start = np.where(running, 0.0, plan.setup_start)
    begins = np.append(setup_start, setup_start if plan.trip_start is None else plan.trip_start)
    in_shop = by_start[is_entry[by_start] & (machine[by_start] < len(data.machines) - 1)]
    origin = np.append(machine, cell.station)[np.maximum(sources, -1)]
    way = cell.ways[origin, machine]
    ties = np.append(count + np.argsort(by_start), -1 * (way == 0))
    by_time = np.lexsort((ties, begins))
    tasks = after_predecessors(by_time, np.hstack([arcs, neighbours(in_shop, machine)]))
    tasks = by_time if tasks is None else tasks
    tasks = tasks[is_entry[tasks]]
    number = np.zeros(2 * count, np.int64)
    number[tasks] = np.arange(len(tasks))

    entries, operation = np.zeros(len(tasks) + 1, ENTRY), tasks % count
    real, is_trip = entries[:-1], tasks >= count
    real["operation"], real["is_trip"] = operation, is_trip
    real["server"] = np.append(machine, len(data.machines) + vehicle)[tasks]
    real["source"], real["origin"] = np.maximum(sources[operation], -1), origin[operation]
    planned = np.maximum.accumulate(begins[tasks])
    real["planned"] = np.where(running[operation], np.inf, planned)
    real["is_ahead"] = planned > begins[tasks]
    before, after = number[arcs]
    real["predecessors"] = np.bincount(after, minlength=len(tasks))
    entries["first_successor"][1:] = np.cumsum(np.bincount(before, minlength=len(tasks)))

    servers = len(data.machines) + cell.vehicles
    claims = _claims(data, cell, rows, plan.start > setup_start, number, leaders)
    claims["queue"] += servers
    entries["first_claim"] = np.searchsorted(claims["entry"], np.arange(len(entries)))
    list_rows, first_row = _rows(real, claims, servers + len(data.resources) - 1)

    # The entries that the plan holds back on purpose.
    waits = data.operations["pinned"][:-1] | np.isfinite(cell.limits["max_wait"])
    held_back = np.union1d(number[leaders[waits]], _overtaken(claims, begins[tasks], real))
    real["not_before"][held_back] = setup_start[operation[held_back]]
    real["earliest_start"][held_back] = plan.start[operation[held_back]]

    next_in_load = np.full(count, -1, np.int32)
    members = np.argsort(leaders != np.arange(count), kind="stable")
    one, following = neighbours(members, leaders)
    next_in_load[one] = following
    successors = after[np.argsort(before, kind="stable")].astype(np.int32)
    release = data.parts["release"][data.operations["part"][:-1]]
    arrivals = np.where(sources == FROM_STATION, release + way, 0.0)
    return Lists(entries, successors, claims, list_rows, first_row, next_in_load, arrivals, servers)


def _trip_sources(cell: Cell, steps: Counts, count: int) -> Counts:
    """As `trip_sources`, now that the open routes are settled."""
    sources, last = cell.tasks["source"][:count].astype(np.int64), np.full(count, FROM_STATION)
    last[steps[1]] = steps[0]
    return np.where(sources == FROM_LAST, last, sources)


def _claims(
    data: SchedulingData, cell: Cell, rows: Array, has_setup: Array, number: Counts, leaders: Counts
) -> Array:
    """The entries' claims on resources: their needs, and the holds that begin with them."""
    count, first = len(rows), rows["first_need"].astype(np.int64)
    is_new = ~data.operations["running"][:-1]
    lengths = (rows["end_need"] - first) * (is_new & (leaders == np.arange(count)))
    needs, needer = joined_ranges(first, lengths), np.repeat(np.arange(count), lengths)
    holder = np.repeat(np.arange(count), np.diff(cell.tasks["first_hold"][: count + 1]))
    takes = np.flatnonzero((cell.holds["units"][: len(holder)] > 0) & is_new[holder])
    claims = np.zeros(len(needs) + len(takes), CLAIM)
    operation = np.append(needer, holder[takes])
    claims["entry"] = number[operation]
    claims["queue"] = np.append(data.needs[needs], cell.holds["resource"][takes])
    claims["setup_only"][: len(needs)] = needs >= rows["first_setup_need"][needer]
    claims["listed"] = ~claims["setup_only"] | has_setup[operation]
    return claims[np.argsort(claims["entry"], kind="stable")]


def _rows(entries: Array, claims: Array, lists: int) -> tuple[Array, Indices]:
    own = np.zeros(len(entries) + lists, CLAIM)
    own["entry"], own["listed"] = np.minimum(np.arange(len(own)), len(entries)), True
    own["queue"] = np.append(entries["server"], np.arange(lists))
    rows = np.concatenate([own, claims]).astype(CLAIM)
    rows = rows[np.lexsort((rows["entry"], rows["queue"]))]
    return rows, np.searchsorted(rows["queue"], np.arange(lists)).astype(np.int32)


def _overtaken(claims: Array, begins: Floats, entries: Array) -> Counts:
    """The entries that begin after one that is later in a resource's list.

    That one is set up before its feeder has begun, so a replay comes to it late, and must find
    its time still free.
    """
    found = [np.zeros(0, np.int64)]
    for queue in np.unique(claims["queue"][entries["is_ahead"][claims["entry"]]]):
        own = claims["entry"][claims["queue"] == queue]
        found.append(own[begins[own] > np.minimum.accumulate(begins[own][::-1])[::-1]])
    return np.concatenate(found)
