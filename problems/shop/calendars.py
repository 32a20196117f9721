"""`Calendar`: when a machine or a resource is open, or several of them together.

A calendar is a weekly pattern less some closings, so its size does not depend on how far it runs.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats
from problems.shop.clock import DAY, WEEK, seconds_into_week
from problems.shop.model import Shop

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

    @property
    def never_opens(self) -> bool:
        return not self.weekly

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
        return Calendar(merged(overlaps), merged(self.closings + other.closings), self.unit)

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


def always_open(shop: Shop) -> Calendar:
    return Calendar(((0, WEEK),), (), shop.clock.seconds)


def machine_calendars(shop: Shop) -> list[Calendar]:
    return _calendars(shop, shop.machines.names, shop.machines.calendar)


def resource_calendars(shop: Shop) -> list[Calendar]:
    return _calendars(shop, shop.resources.names, shop.resources.calendar)


def _calendars(shop: Shop, names: Iterable[str], calendars: Iterable[str]) -> list[Calendar]:
    closings: dict[str, list[Period]] = {}
    for what, begin, end in zip(*shop.downtime, strict=True):
        closings.setdefault(what, []).append((float(begin), float(end)))
    weekly = {name: _weekly(shop, name) for name in set(shop.shifts.calendar)}
    return [
        Calendar(
            weekly.get(calendar, ((0, WEEK),)),
            merged(period for what in {"", name, calendar} for period in closings.get(what, ())),
            shop.clock.seconds,
        )
        for name, calendar in zip(names, calendars, strict=True)
    ]


def _weekly(shop: Shop, calendar: str) -> tuple[Period, ...]:
    """A calendar's shifts in the seven days from time 0. One that crosses their end is cut."""
    start = shop.clock.start
    assert start is not None
    zero = seconds_into_week(start)
    periods = []
    for name, days, begin, end in zip(*shop.shifts, strict=True):
        length = float(end - begin) % DAY or DAY
        for day in (day for day in range(7) if name == calendar and int(days) >> day & 1):
            opens = float(day * DAY + begin - zero) % WEEK
            periods += [(opens, min(opens + length, WEEK)), (0.0, opens + length - WEEK)]
    return merged(periods)
