"""`Calendar`: when a machine or a resource is open, or several of them together.

A calendar is a weekly pattern less some closings, so its size does not depend on how far it runs.
Single shifts, rosters and changes of the clocks have no such pattern. Up to the shop's
`listed_until`, a calendar is then open but for closings that list all its time off.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from operators.arrays import Flags, Floats
from problems.shop.clock import DAY, WEEK, seconds_into_week
from problems.shop.model import Shop, once_per_shop

#: From a time, up to but not including another.
Period = tuple[float, float]
#: Past so many weeks, `Calendar.elapsed` spreads the open time evenly.
MAX_WEEKS = 2000


class Elapsed(NamedTuple):
    """Some periods, as the time that has passed within them at each of their edges."""

    edges: Floats
    passed: Floats

    @staticmethod
    def of(edges: Floats) -> "Elapsed":
        """From the sorted begins and ends of periods that do not overlap."""
        edges = np.append(0.0, edges)
        within = np.diff(edges) * (np.arange(len(edges) - 1) % 2)
        return Elapsed(edges, np.append(0.0, np.cumsum(within)))

    def until(self, time: Floats | float) -> Floats:
        return np.asarray(np.interp(time, self.edges, self.passed))


class Calendar(NamedTuple):
    """Both lists are sorted, and no two periods of one touch."""

    weekly: tuple[Period, ...]  # the open time in the seven days from time 0, in seconds
    closings: tuple[Period, ...]  # in time units
    unit: int  # the seconds in a time unit
    since: float = 0.0  # the time from which `weekly` holds
    #: The open time that it owes to optional shifts, each piece with its row of `Shop.overtime`.
    optional: tuple[tuple[float, float, int], ...] = ()

    @property
    def never_opens(self) -> bool:
        return not self.weekly and not self.open_periods(self.since)

    @property
    def closes(self) -> float:
        """A time from which it never opens again."""
        return math.inf if self.weekly else self.since

    @property
    def has_shifts(self) -> bool:
        return self.weekly != ((0, WEEK),)

    def __and__(self, other: "Calendar") -> "Calendar":
        """The time in which both are open."""
        overlaps = [
            (max(one[0], two[0]), min(one[1], two[1]))
            for one in self.weekly
            for two in other.weekly
        ]
        closings = merged(self.closings + other.closings)
        optional = (
            (*piece, shift)
            for begin, end, shift in self.optional + other.optional
            for piece in without([(begin, end)], closings)
        )
        since = max(self.since, other.since)
        return Calendar(merged(overlaps), closings, self.unit, since, tuple(optional))

    def open_periods(self, until: float) -> tuple[Period, ...]:
        """The open time from 0 to `until`, in time units. The weeks of a closing cost nothing."""
        begins, ends = zip((0.0, 0.0), *self.closings, (until, until), strict=True)
        gaps = zip(accumulate(ends, max), begins[1:], strict=False)
        return merged(
            period for begin, end in gaps for period in self._on_shift(begin, min(end, until))
        )

    def open_time(self, until: float) -> float:
        """How long it is open from 0 to `until`."""
        return math.fsum(end - begin for begin, end in self.open_periods(until))

    def elapsed(self, until: float) -> Elapsed:
        """The open time that has passed at any time up to `until`."""
        if self.has_shifts and until * self.unit > MAX_WEEKS * WEEK:
            share = math.fsum(end - begin for begin, end in self.weekly) / WEEK
            return Elapsed(np.array([0.0, until]), np.array([0.0, share * until]))
        return Elapsed.of(np.ravel(self.open_periods(until)))

    def _on_shift(self, begin: float, end: float) -> Iterator[Period]:
        if not self.has_shifts:
            yield begin, end
            return
        yield begin, min(end, self.since)
        begin = max(begin, self.since)
        for week in range(int(begin * self.unit // WEEK), math.ceil(end * self.unit / WEEK)):
            for shift in self.weekly:
                opens, closes = ((week * WEEK + edge) / self.unit for edge in shift)
                yield max(opens, begin), min(closes, end)


def merged(periods: Iterable[Period]) -> tuple[Period, ...]:
    """The same time as sorted periods, of which none is empty and no two touch."""
    joined: list[Period] = []
    for begin, end in sorted(period for period in periods if period[0] < period[1]):
        if joined and begin <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((begin, end))
    return tuple(joined)


def without(periods: Iterable[Period], closings: tuple[Period, ...]) -> tuple[Period, ...]:
    """Some periods less some sorted closings."""
    left = []
    for begin, end in periods:
        first = bisect(closings, begin, key=lambda closing: closing[1])
        for closes, opens in closings[first : bisect(closings, (end,))]:
            left.append((begin, closes))
            begin = opens
        left.append((begin, end))
    return merged(left)


def always_open(shop: Shop) -> Calendar:
    return Calendar(((0, WEEK),), (), shop.clock.seconds)


def machine_calendars(shop: Shop) -> list[Calendar]:
    """With all optional shifts opened."""
    calendars = _calendars(shop, shop.machines.names, shop.machines.calendar)
    for machine, pieces in optional_periods(shop).items():
        calendars[machine] &= always_open(shop)._replace(optional=tuple(pieces))
    return calendars


def resource_calendars(shop: Shop) -> list[Calendar]:
    return _calendars(shop, shop.resources.names, shop.resources.calendar)


def _calendars(shop: Shop, names: Sequence[str], calendars: Sequence[str]) -> list[Calendar]:
    closings: dict[str, list[Period]] = {}
    for what, begin, end in zip(*shop.downtime, strict=True):
        closings.setdefault(what, []).append((float(begin), float(end)))
    always = always_open(shop)
    by_name = listed_calendars(shop) or {
        name: always._replace(weekly=_weekly(shop, name)) for name in set(shop.shifts.calendar)
    }
    down = (
        merged(period for what in {"", *own} for period in closings.get(what, ()))
        for own in zip(names, calendars, strict=True)
    )
    overlap = lru_cache(None)(
        lambda name, own: by_name.get(name, always) & always._replace(closings=own)
    )
    return list(map(overlap, calendars, down))


def shift_periods(shop: Shop, rows: Flags, until: float) -> Iterator[tuple[int, date, Period]]:
    """Each time that one of these rows of `shifts` begins before `until`, with its row and day."""
    clock, shifts = shop.clock, shop.shifts
    today = (clock.start or datetime.max).toordinal()
    for row in np.flatnonzero(rows).tolist():
        days, begin = int(shifts.days[row]), float(shifts.begin[row])
        edges = begin, begin + (float(shifts.end[row] - begin) % DAY or DAY)
        for day in range(today - 1, today + math.ceil(until * clock.seconds / DAY) + 2):
            if day == -days if days < 0 else days >> (day - 1) % 7 & 1:
                midnight = datetime.fromordinal(day)
                opens, closes = (clock.units(midnight + timedelta(seconds=at)) for at in edges)
                if opens < until:
                    yield row, midnight.date(), (opens, closes)


def regular_from(shop: Shop) -> float:
    """The time from which all weeks are alike, but for the clocks and for closings of decades."""
    dated = shift_periods(shop, shop.shifts.days < 0, shop.listed_until)
    ends = [*shop.downtime.end, *shop.overtime.end, *(period[1] for *_, period in dated)]
    return float(max((t for t in ends if 0 < t * shop.clock.seconds < MAX_WEEKS * WEEK), default=0))


def _regular(shop: Shop, calendar: str) -> Flags:
    return np.asarray((np.array(shop.shifts.calendar) == calendar) & np.isnan(shop.shifts.cost))


def _listed(
    shop: Shop, weekly: tuple[Period, ...], periods: Iterable[Period], until: float
) -> Calendar:
    return Calendar(weekly, without([(0.0, until)], merged(periods)), shop.clock.seconds, until)


@once_per_shop
def _regular_periods(shop: Shop) -> dict[str, tuple[Period, ...]]:
    return {
        name: merged(
            each[2] for each in shift_periods(shop, _regular(shop, name), shop.listed_until)
        )
        for name in set(shop.shifts.calendar if shop.listed_until else ())
    }


@once_per_shop
def listed_calendars(shop: Shop) -> dict[str, Calendar]:
    """By name, each calendar and each roster, if they are listed. Optional shifts count as open."""
    optional: dict[str, list[Period]] = {}
    for machine, begin, end, _ in zip(*(each.tolist() for each in shop.overtime), strict=True):
        optional.setdefault(shop.machines.calendar[machine], []).append((begin, end))
    until, always = shop.listed_until, always_open(shop)
    listed = {
        name: _listed(shop, _weekly(shop, name), [*periods, *optional.get(name, ())], until)
        for name, periods in _regular_periods(shop).items()
    }
    for resource in set(shop.rosters.resource.tolist()):
        steps = roster(shop, resource, listed)
        own = [
            shop.rosters.calendar[row] for row in np.flatnonzero(shop.rosters.resource == resource)
        ]
        weekly = merged(period for name in own for period in listed.get(name, always).weekly)
        is_even = len({units for _, _, units in steps}) == 1  # Absences are not known any further.
        periods = (step[:2] for step in steps)
        listed[shop.resources.calendar[resource]] = _listed(shop, weekly * is_even, periods, until)
    return listed


def roster(
    shop: Shop, resource: int, listed: dict[str, Calendar]
) -> list[tuple[float, float, float]]:
    """The periods in which a resource of several rows has any units, with their number."""
    changes = defaultdict[float, float](float)
    for row in np.flatnonzero(shop.rosters.resource == resource).tolist():
        name, units = shop.rosters.calendar[row], float(shop.rosters.units[row])
        periods = listed.get(name, always_open(shop)).open_periods(shop.listed_until)
        for begin, end in without(periods, _downtime(shop, name)):
            changes[begin] += units
            changes[end] -= units
    times = sorted(changes)
    steps = zip(pairwise(times), accumulate(map(changes.__getitem__, times)), strict=False)
    return [(*period, units) for period, units in steps if units]


def _downtime(shop: Shop, calendar: str) -> tuple[Period, ...]:
    rows = zip(*shop.downtime, strict=True)
    return merged((float(begin), float(end)) for what, begin, end in rows if what in ("", calendar))


@once_per_shop
def optional_periods(shop: Shop) -> dict[int, list[tuple[float, float, int]]]:
    """By machine, what its optional shifts add to its open time, with their rows of `overtime`."""
    pieces: dict[int, list[tuple[float, float, int]]] = {}
    for row, (machine, begin, end) in enumerate(
        zip(*(c.tolist() for c in shop.overtime[:3]), strict=True)
    ):
        regular = _regular_periods(shop)[shop.machines.calendar[machine]]
        own = without([(max(begin, 0.0), end)], regular)
        pieces.setdefault(machine, []).extend((*piece, row) for piece in own)
    return pieces


@once_per_shop
def working_days(shop: Shop) -> dict[str, Calendar]:
    """For each `wait_calendar`, the whole days with a regular shift that is not closed."""
    clock, found = shop.clock, {}
    for name in set(shop.alternatives.wait_calendar) - {""}:
        rows, down = _regular(shop, name), _downtime(shop, name)
        last = min(max((end for _, end in down), default=0.0), MAX_WEEKS * WEEK / clock.seconds)
        until, length = max(shop.listed_until, last), DAY / clock.seconds
        shifts = shift_periods(shop, rows, until + length)
        days = [
            (clock.units(day), clock.units(day, day_end=True))
            for _, day, period in shifts
            if without([period], down)
        ]
        weekly = _weekly(shop, name, whole_days=True) or always_open(shop).weekly
        found[name] = _listed(shop, weekly, days, until)
    return found


def _weekly(shop: Shop, calendar: str, whole_days: bool = False) -> tuple[Period, ...]:
    """A calendar's shifts in the seven days from time 0. One that crosses their end is cut."""
    start = shop.clock.start
    assert start is not None
    zero = seconds_into_week(start)
    periods, shifts = [], shop.shifts
    edges = (each * (not whole_days) for each in (shifts.begin, shifts.end))
    for name, days, begin, end in zip(shifts.calendar, shifts.weekly, *edges, strict=True):
        length = float(end - begin) % DAY or DAY
        for day in (day for day in range(7) if name == calendar and int(days) >> day & 1):
            opens = float(day * DAY + begin - zero) % WEEK
            periods += [(opens, min(opens + length, WEEK)), (0.0, opens + length - WEEK)]
    return merged(periods)
