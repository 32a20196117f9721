"""Reads when machines and resources are there: `shifts`, `resources` and `downtime`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from operators.arrays import Flags, Floats
from problems.calendars import listed_calendars, machine_calendars, roster, shift_periods
from problems.shop.checks.crews import entries, name_and_units
from problems.shop.checks.far_dates import far_time, longest_work
from problems.shop.checks.fields import NameIndex, index_of, read_fields
from problems.shop.checks.table_reader import TableReader, strip_point_zero
from problems.shop.clock import DAY, YEAR, seconds_into_week
from problems.shop.faults import NO_START, quoted
from problems.shop.model import Shop
from problems.shop.schema.real_shop import Downtime, Overtime, Resources, Rosters, Shifts
from problems.shop.schema.tables import Machines

#: The furthest that a horizon may lie, so that its shifts can be listed.
MAX_HORIZON_YEARS = 100
#: By table, the column that names a calendar.
CALENDAR_COLUMNS = {"machines": "calendar", "resources": "calendar", "operations": "wait_calendar"}


def read_shifts(readers: Mapping[str, TableReader], index: NameIndex) -> Shifts:
    """The shifts. A calendar that a machine or resource names must have some."""
    reader = readers["shifts"]
    if reader.size and reader.clock.start is None:
        reader.fault(None, f"shifts need to know the day. {NO_START}")
    shifts = read_fields(Shifts, reader, index)
    if reader.has("calendar"):
        for table, column in CALENDAR_COLUMNS.items():
            names = readers[table].names(column)
            readers[table].lookup(column, names, index_of(shifts.calendar), "shifts")
    return shifts._replace(end=_with_last_minutes(shifts))


def _with_last_minutes(shifts: Shifts) -> Floats:
    """The ends, where 23:59 is midnight, and 13:59 is 14:00 if the next shift begins then."""
    begins = set(zip(shifts.calendar, shifts.begin.tolist(), strict=True))
    hours = np.ceil(shifts.end / 3600) * 3600
    pairs = zip(shifts.calendar, hours.tolist(), strict=True)
    joins = np.array([hour == DAY or (calendar, hour) in begins for calendar, hour in pairs], bool)
    return np.where(joins & (hours - shifts.end <= 60), hours, shifts.end)


def read_resources(
    readers: Mapping[str, TableReader], index: NameIndex
) -> tuple[Resources, Rosters]:
    """The resources, and the tools that are needs. They and their skills are entered in `index`."""
    reader, tools, operations = readers["resources"], index.tools or {}, readers["operations"]
    names = strip_point_zero(reader.names("resource"))
    given = read_fields(Resources, reader, index, names=None, row=None)
    keys = [np.array(each, str) for each in (names, given.calendar)]
    reader.distinct(keys, keys[0] != "", lambda row: f"resource {quoted(names[row])}")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    skills = [
        tuple(dict.fromkeys(s for row in own for s in given.skills[row])) for own in rows.values()
    ]
    known, none = {*rows, *tools, *chain.from_iterable(skills)}, tuple[str, ...]()
    lists = (
        operations.convert(column, lambda cell: entries(cell, known), none)
        for column in filter(operations.has, ("needs", "setup_needs"))
    )
    needs = {
        name_and_units(e, known)[0] for e in set(chain.from_iterable(chain.from_iterable(lists)))
    }
    needs.update(readers["holds"].names("resource"))
    needed = [name for name in tools if name in needs and name not in rows]
    copies = readers["tools"].numbers("copies")[[tools[name] for name in needed]]
    index.resources = index_of([*rows, *needed])
    index.needs = able = {name: [number] for name, number in index.resources.items()}
    for number, own in enumerate(skills):
        for skill in own:
            able[skill] = sorted({*able.get(skill, ()), number})
    several = [row for own in rows.values() if len(own) > 1 for row in own]
    calendars = (
        given.calendar[own[0]] if len(own) == 1 else f"roster of {name}"
        for name, own in rows.items()
    )
    resources = Resources(
        tuple(index.resources),
        np.concatenate([[given.units[own].sum() for own in rows.values()], copies]),
        (*calendars, *[""] * len(needed)),
        (*skills, *[()] * len(needed)),
        np.array(
            [own[0] for own in rows.values()] + [len(names) + n for n in range(len(needed))],
            np.int32,
        ),
    )
    owner = np.array([index.resources[names[row]] for row in several], np.int32)
    return resources, Rosters(
        owner, given.units[several], tuple(given.calendar[r] for r in several)
    )


def with_listed_shifts(shop: Shop, reader: TableReader, is_schedule: bool) -> Shop:
    """The shop with its optional shifts, and with the time up to which calendars are listed.

    An optional shift of every week is offered up to the horizon. With none, that is until the last
    due date, or for as long as the work may take on one shift a day if that is longer.
    """
    shifts, clock, is_dated = shop.shifts, shop.clock, shop.shifts.days < 0
    is_optional = ~np.isnan(shifts.cost) & is_schedule
    is_irregular = len(shop.rosters.units) or (clock.zone and shifts.calendar)
    if not (is_irregular or is_dated.any() or is_optional.any()):
        return shop
    far, day = min(far_time(shop), MAX_HORIZON_YEARS * YEAR / clock.seconds), DAY / clock.seconds
    due, release = (np.nanmax(each, initial=0.0) for each in (shop.parts.due, shop.parts.release))
    offered = shop.horizon or min(max(due, release + 5 * longest_work(shop), 7 * day), 366 * day)
    single = [*shift_periods(shop, is_dated, far)]
    single += shift_periods(shop, is_optional & ~is_dated, min(offered, far))
    optional = sorted(
        (machine, *period, row)
        for row, _, period in single
        for machine, calendar in enumerate(shop.machines.calendar if is_optional[row] else ())
        if calendar == shifts.calendar[row] and period[1] > 0
    )
    for row in {b[3] for a, b in pairwise(optional) if a[0] == b[0] and b[1] < a[2]}:
        reader.fault(row, "it overlaps another optional shift. Let one begin where the other ends.")
    machine, begin, end, row_of = np.array(optional).reshape(-1, 4).T.copy()
    cost = shifts.cost[row_of.astype(int)] * (end - begin) * clock.seconds / 3600
    until = max([far if is_irregular else day, day, *(period[1] + day for _, _, period in single)])
    overtime = Overtime(machine.astype(np.int32), begin, end, cost)
    shop, units = replace(shop, overtime=overtime, listed_until=until), shop.resources.units.copy()
    for resource in set(shop.rosters.resource.tolist()):
        units[resource] = max(
            (n for *_, n in roster(shop, resource, listed_calendars(shop))), default=0
        )
    return replace(shop, resources=shop.resources._replace(units=units))


def read_downtime(
    reader: TableReader, index: NameIndex, shifts: Shifts, *owners: Machines | Resources
) -> Downtime:
    """The closings as plain periods, with a row for each machine of a work centre."""
    names, begin, end = reader.names("what"), reader.numbers("from"), reader.numbers("to")
    whole_days = np.zeros(reader.size, bool)
    if (start := reader.clock.start) is not None:
        zero, unit = seconds_into_week(start), reader.clock.seconds
        gained = np.array([list(map(reader.clock.gained, times)) for times in (begin, end)])
        opens, closes = np.round(np.array([begin, end]) * unit + zero + gained)
        dated = ~reader.plain_numbers("from") & ~reader.plain_numbers("to")
        to_midnight = dated & (-closes % DAY <= 60)
        closes += np.where(to_midnight, -closes % DAY, 0)
        end = np.where(to_midnight, (closes - zero - gained[1]) / unit, end)
        whole_days = to_midnight & (opens % DAY == 0)
    calendar_of = {name: name for name in shifts.calendar}
    for owner in reversed(owners):
        calendar_of |= zip(owner.names, owner.calendar, strict=False)  # unequal after a fault
    rows: list[tuple[str, float, float]] = []
    for row, name in enumerate(names):
        closed = [name] if not name or name in calendar_of else []
        closed += index.work_centers.get(name, ())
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
        return np.asarray(own & (shifts.weekly // 2 ** (day // DAY % 7) % 2 == 1))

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
