"""Reads when machines and resources are there: `shifts`, `resources` and `downtime`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from operators.arrays import Flags, Floats
from problems.shop.calendars import machine_calendars
from problems.shop.checks.fields import Index, NameIndex, index_of, read_fields
from problems.shop.checks.table_reader import TableReader
from problems.shop.clock import DAY, YEAR, seconds_into_week
from problems.shop.faults import NO_START, quoted
from problems.shop.formats.cells import as_names
from problems.shop.model import Shop
from problems.shop.schema.real_shop import Downtime, Resources, Shifts
from problems.shop.schema.tables import Machines

#: The furthest that a horizon may lie, so that its shifts can be listed.
MAX_HORIZON_YEARS = 100


def read_shifts(readers: Mapping[str, TableReader], index: NameIndex) -> Shifts:
    """The shifts. A calendar that a machine or resource names must have some."""
    reader = readers["shifts"]
    if reader.size and reader.clock.start is None:
        reader.fault(None, f"shifts need to know the day. {NO_START}")
    shifts = read_fields(Shifts, reader, index)
    if reader.has("calendar"):
        for user in (readers["machines"], readers["resources"]):
            user.lookup("calendar", user.names("calendar"), index_of(shifts.calendar), "shifts")
    return shifts._replace(end=_with_last_minutes(shifts))


def _with_last_minutes(shifts: Shifts) -> Floats:
    """The ends, where 23:59 is midnight, and 13:59 is 14:00 if the next shift begins then."""
    begins = set(zip(shifts.calendar, shifts.begin.tolist(), strict=True))
    hours = np.ceil(shifts.end / 3600) * 3600
    pairs = zip(shifts.calendar, hours.tolist(), strict=True)
    joins = np.array([hour == DAY or (calendar, hour) in begins for calendar, hour in pairs], bool)
    return np.where(joins & (hours - shifts.end <= 60), hours, shifts.end)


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


def read_downtime(
    reader: TableReader, index: NameIndex, shifts: Shifts, *owners: Machines | Resources
) -> Downtime:
    """The closings as plain periods, with a row for each machine of a work centre."""
    names, begin, end = reader.names("what"), reader.numbers("from"), reader.numbers("to")
    whole_days = np.zeros(reader.size, bool)
    if (start := reader.clock.start) is not None:
        zero, unit = seconds_into_week(start), reader.clock.seconds
        opens, closes = (np.round(times * unit + zero) for times in (begin, end))
        dated = ~reader.plain_numbers("from") & ~reader.plain_numbers("to")
        to_midnight = dated & (-closes % DAY <= 60)
        closes += np.where(to_midnight, -closes % DAY, 0)
        end = np.where(to_midnight, (closes - zero) / unit, end)
        whole_days = to_midnight & (opens % DAY == 0)
    calendar_of = {name: name for name in shifts.calendar}
    for owner in reversed(owners):
        calendar_of |= zip(owner.names, owner.calendar, strict=False)  # unequal after a fault
    rows: list[tuple[str, float, float]] = []
    for row, name in enumerate(names):
        closed = [name] * (not name or name in calendar_of) + [*index.work_centers.get(name, ())]
        if not closed and index.machines:
            hint = reader.faults.suggest(name, [*sorted(calendar_of), *index.work_centers])
            cause = f"{quoted(name)} is no machine, work centre, resource or calendar.{hint}"
            reader.fault(row, cause)
        if end[row] <= begin[row]:
            times = f"{reader.clock.text(end[row])} is not after {reader.clock.text(begin[row])}"
            reader.fault(row, f"to must be after from, but {times}.")
        if not (whole_days[row] and (shifts.end <= shifts.begin).any()):
            rows += [(each, begin[row], end[row]) for each in closed]
            continue
        if not name:  # Each calendar has its own nights, and what has none closes at midnight.
            closed = [each for each, calendar in calendar_of.items() if calendar in ("", each)]
        for each in closed:
            nights = _nights(shifts, calendar_of.get(each, ""), opens[row], closes[row])
            rows.append((each, begin[row] + nights[0] / unit, end[row] + nights[1] / unit))
    periods = np.array([row[1:] for row in rows], np.float64).reshape(-1, 2)
    return Downtime(tuple(row[0] for row in rows), periods[:, 0].copy(), periods[:, 1].copy())


def _nights(shifts: Shifts, calendar: str, first: float, last: float) -> tuple[float, float]:
    """How many seconds after two midnights the closing of the days between them begins and ends.

    It spares a night shift that began before them, and takes all of one that begins on the last
    day. The midnights are in seconds from a Monday.
    """
    own = np.array(shifts.calendar) == calendar

    def begun_on(day: float) -> Flags:
        return np.asarray(own & (shifts.days // 2 ** (day // DAY % 7) % 2 == 1))

    def night_before(midnight: float) -> float:
        overnight = begun_on(midnight - DAY) & (shifts.end <= shifts.begin)
        return float(shifts.end[overnight].max(initial=0))

    return night_before(first), float(shifts.begin[begun_on(last)].min(initial=night_before(last)))


def with_capacities(shop: Shop, reader: TableReader) -> Shop:
    """The shop with each empty capacity set to that machine's open time up to the horizon."""
    machines, until, capacity = shop.machines, shop.horizon, shop.machines.capacity.copy()
    if not (empty := np.flatnonzero(np.isnan(capacity)).tolist()):
        return shop
    if until is None:
        name = quoted(machines.names[empty[0]])
        cause = f"machine {name} has no capacity, and the kind {shop.kind} needs one."
        advice = 'Give it, or the setting "horizon", up to which its open time counts.'
        reader.fault(None, f"{cause} {advice}")
        return shop
    if not 0 < until * shop.clock.seconds <= MAX_HORIZON_YEARS * YEAR:
        cause = f"horizon must lie in the {MAX_HORIZON_YEARS} years after time 0."
        reader.faults.add(reader.table.place._replace(within=""), None, cause)
        return shop
    calendars = machine_calendars(shop)
    open_time = {each: each.open_time(until) for each in {calendars[at] for at in empty}}
    capacity[empty] = [open_time[calendars[machine]] for machine in empty]
    for machine in np.flatnonzero(capacity == 0):
        cause = f"machine {quoted(machines.names[machine])} is never open before the horizon."
        reader.fault(None, f'{cause} To plan without it, name it in the setting "down".')
    return replace(shop, machines=machines._replace(capacity=capacity))
