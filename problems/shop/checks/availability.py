"""Reads when machines and resources are there: `shifts`, `resources` and `downtime`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from problems.shop.calendars import machine_calendars
from problems.shop.checks.fields import Index, NameIndex, index_of, read_fields
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import SECONDS
from problems.shop.faults import NO_START, quoted
from problems.shop.formats.cells import as_names
from problems.shop.formats.dates import as_date
from problems.shop.model import Shop
from problems.shop.schema.real_shop import Downtime, Resources, Shifts

#: The furthest that a horizon may lie, so that its shifts can be listed.
MAX_HORIZON_YEARS = 100


def read_shifts(readers: Mapping[str, TableReader], index: NameIndex) -> Shifts:
    """The shifts. A calendar that a machine or resource names must have some."""
    reader = readers["shifts"]
    if reader.size and reader.clock.start is None:
        reader.faults.add(reader.table.place, None, f"shifts need to know the day. {NO_START}")
    shifts = read_fields(Shifts, reader, index)
    if reader.has("calendar"):
        for user in (readers["machines"], readers["resources"]):
            user.lookup("calendar", user.names("calendar"), index_of(shifts.calendar), "shifts")
    return shifts


def read_resources(readers: Mapping[str, TableReader], names: Index, index: NameIndex) -> Resources:
    """The resources of these `names`, and the tools that are needs. They are entered in `index`."""
    resources = read_fields(Resources, readers["resources"], index, names=tuple(names))
    tools, operations = index.tools or {}, readers["operations"]
    known, none = {*names, *tools}, tuple[str, ...]()
    lists = (
        operations.convert(column, lambda cell: as_names(cell, known), none)
        for column in ("needs", "setup_needs")
        if operations.has(column)
    )
    needs = set(chain.from_iterable(chain.from_iterable(lists)))
    needed = [name for name in tools if name in needs and name not in names]
    copies = readers["tools"].numbers("copies")[[tools[name] for name in needed]]
    index.resources = index_of([*names, *needed])
    return Resources(
        tuple(index.resources),
        np.concatenate([resources.units, copies]),
        resources.calendar + ("",) * len(needed),
    )


def read_downtime(reader: TableReader, index: NameIndex, calendars: Collection[str]) -> Downtime:
    """The closings, with a row for each machine of a work centre."""
    names, begin, end = reader.names("what"), reader.numbers("from"), reader.numbers("to")
    direct = {"", *(index.machines or ()), *(index.resources or ()), *calendars}
    rows, what = [], []
    for row, name in enumerate(names):
        closed = [name] * (name in direct) + list(index.work_centers.get(name, ()))
        if not closed and index.machines:
            hint = reader.faults.suggest(name, [*sorted(direct), *index.work_centers])
            cause = f"{quoted(name)} is no machine, work centre, resource or calendar.{hint}"
            reader.fault(row, cause)
        if end[row] <= begin[row]:
            times = f"{reader.clock.text(end[row])} is not after {reader.clock.text(begin[row])}"
            reader.fault(row, f"to must be after from, but {times}.")
        rows += [row] * len(closed)
        what += closed
    return Downtime(tuple(what), begin[rows], end[rows])


def with_capacities(shop: Shop, reader: TableReader) -> Shop:
    """The shop with each empty capacity set to that machine's open time up to the horizon."""
    machines, horizon = shop.machines, shop.settings.horizon
    empty = np.flatnonzero(np.isnan(machines.capacity)).tolist()
    if not empty:
        return shop
    place, faults, capacity = reader.table.place, reader.faults, machines.capacity.copy()
    if horizon is None:
        cause = (
            f"machine {quoted(machines.names[empty[0]])} has no capacity, and the kind {shop.kind} "
            'needs one. Give it, or the setting "horizon", up to which its open time counts.'
        )
        faults.add(place, None, cause)
        return shop
    moment = as_date(horizon)
    until = float(horizon) if moment is None else shop.clock.units(moment)
    if not 0 < until * shop.clock.seconds <= MAX_HORIZON_YEARS * 366 * SECONDS["d"]:
        cause = f"horizon must lie in the {MAX_HORIZON_YEARS} years after time 0."
        faults.add(place._replace(within=""), None, cause)
        return shop
    calendars = machine_calendars(shop)
    open_time = {each: each.open_time(until) for each in {calendars[at] for at in empty}}
    for machine in empty:
        capacity[machine] = open_time[calendars[machine]]
        if not capacity[machine]:
            cause = (
                f"machine {quoted(machines.names[machine])} is never open before the horizon. To "
                'plan without it, name it in the setting "down".'
            )
            faults.add(place, None, cause)
    return replace(shop, machines=machines._replace(capacity=capacity))
