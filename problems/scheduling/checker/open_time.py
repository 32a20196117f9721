"""When machines and resources are open, and how long work takes in that time.

No operation here costs more for a date that is far away.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from operators.arrays import Flags
from problems.calendars import listed_calendars, optional_periods, working_days
from problems.shop.clock import DAY, WEEK
from problems.shop.model import Shop, once_per_shop

#: A time may be early by this share of itself, which is rounding noise.
TOLERANCE = 1e-9

#: From a time, up to but not including another.
Period = tuple[float, float]


def is_before(time: float, limit: float) -> bool:
    """Whether one time is before another by more than rounding noise."""
    return time < limit and (limit == math.inf or time < limit - TOLERANCE * max(abs(limit), 1.0))


class OpenTime:
    """Weekly shifts, in seconds from time 0, less some closings, in time units of `unit` seconds.

    Within the period `listed`, the shifts do not count and only closings do. With no shifts, it
    `closes` for good at the end of that, and `never` is set if it is not open before. It counts as
    open from then on, so that a check can go on.
    """

    def __init__(
        self,
        shifts: Sequence[Period],
        closings: Iterable[Period],
        unit: int,
        listed: Period = (0, 0),
    ) -> None:
        self._unit, self._listed, self._closings = unit, listed, _joined(closings)
        self.closes = math.inf if shifts else listed[1]
        self.never = not shifts and (
            not self.closes or any(a <= 0 and b >= self.closes for a, b in self._closings)
        )
        self._shifts = _joined(shifts or [(0, WEEK)])
        self._closings *= not self.never
        self._reopenings = [end for _, end in self._closings]
        self._round_the_clock = self._shifts == [(0, WEEK)]
        self.always = self._round_the_clock and not self._closings
        self._shift_ends = [end for _, end in self._shifts]
        self._before_shift = [0.0, *accumulate(end - begin for begin, end in self._shifts)]
        self._gained = listed[1] - self._in_weeks(listed[1])
        lost = (self.on_shift(end) - self.on_shift(begin) for begin, end in self._closings)
        self._lost = [0.0, *accumulate(lost)]
        self._before_closing = [self.elapsed(begin) for begin, _ in self._closings]

    def next_open(self, time: float) -> float:
        """The first open moment from `time` on."""
        return time if self.always else self._period(time)[0]

    def end(self, start: float, work: float) -> float:
        """When work ends that begins at `start` and pauses at each closing."""
        if self.always:
            return start + work
        while True:
            start, closes = self._period(start)
            if not is_before(closes, start + work):
                return min(start + work, closes)
            start, work = closes, work - (closes - start)

    def latest_start(self, earliest: float, end: float, work: float) -> float:
        """The last open moment from which work is done by `end`, but none before `earliest`."""
        start = end - work if self.always else -self._reversed.end(-end, work)
        return self.next_open(max(earliest, start))

    def elapsed(self, time: float) -> float:
        """The open time from 0 to a moment."""
        closing = bisect_right(self._reopenings, time)
        if closing < len(self._closings):
            time = min(time, self._closings[closing][0])
        return self.on_shift(time) - self._lost[closing]

    def on_shift(self, time: float) -> float:
        """The time in shifts from 0 to a moment, closings included."""
        is_open = self._round_the_clock or 0 <= time < self._listed[1]
        return time if is_open else self._in_weeks(time) + self._gained

    def _in_weeks(self, time: float) -> float:
        weeks, second = divmod(time * self._unit, WEEK)
        shift = bisect_right(self._shift_ends, second)
        within = max(second - self._shifts[shift][0], 0.0) if shift < len(self._shifts) else 0.0
        return (weeks * self._before_shift[-1] + self._before_shift[shift] + within) / self._unit

    def moment(self, elapsed: float) -> float:
        """The first time by which so much open time has `elapsed`."""
        elapsed += self._lost[bisect_left(self._before_closing, elapsed)]
        if self._round_the_clock or 0 < elapsed <= self._listed[1]:
            return elapsed
        weeks, rest = divmod((elapsed - self._gained) * self._unit, self._before_shift[-1])
        weeks, rest = (weeks, rest) if rest else (weeks - 1, self._before_shift[-1])
        shift = bisect_left(self._before_shift, rest) - 1
        within = rest - self._before_shift[shift]
        return (weeks * WEEK + self._shifts[shift][0] + within) / self._unit

    def edges(self) -> list[float]:
        """The times at which the shifts of the first week and the closings begin and end."""
        shifts = [] if self._round_the_clock else self._shifts
        edges = [edge / self._unit for shift in shifts for edge in shift]
        edges += [edge for closing in self._closings for edge in closing]
        return edges + [WEEK / self._unit] * bool(shifts)

    @cached_property
    def _reversed(self) -> "OpenTime":
        """The same calendar, with time running backwards."""
        shifts = [(WEEK - end, WEEK - begin) for begin, end in self._shifts]
        listed, *closings = ((-end, -begin) for begin, end in (self._listed, *self._closings))
        return OpenTime(shifts, closings, self._unit, listed)

    def _period(self, time: float) -> Period:
        """The first open moment from `time` on, and one up to which it stays open."""
        while True:
            opens, closes = self._shift(time)
            time = max(time, opens)
            closing = bisect_right(self._reopenings, time)
            if closing == len(self._closings):
                return time, closes
            if is_before(time, self._closings[closing][0]):
                return time, min(closes, self._closings[closing][0])
            time = self._reopenings[closing]

    def _shift(self, time: float) -> Period:
        """The first shift that has not ended by `time`."""
        if self._round_the_clock:
            return -math.inf, math.inf
        if not (first := self._listed[0]) < (last := self._listed[1]):
            return self._weekly_shift(time)
        if first <= time and is_before(time, last):
            return first, last
        opens, closes = self._weekly_shift(time)
        if time < first:
            comes_first = opens < first and is_before(time, first)
            return (opens, min(closes, first)) if comes_first else (first, last)
        return (max(opens, last) if last > 0 else opens), closes

    def _weekly_shift(self, time: float) -> Period:
        week, second = divmod(time * self._unit, WEEK)
        shift = bisect_right(self._shift_ends, second)
        while True:
            if shift == len(self._shifts):
                week, shift = week + 1, 0
            begin, end = self._shifts[shift]
            if is_before(time, closes := (week * WEEK + end) / self._unit):
                return (week * WEEK + begin) / self._unit, closes
            shift += 1


def _joined(periods: Iterable[Period]) -> list[Period]:
    """The same time as sorted periods that do not touch."""
    joined: list[Period] = []
    for begin, end in sorted(periods):
        if joined and begin <= joined[-1][1]:
            begin, end = joined[-1][0], max(end, joined.pop()[1])
        joined.append((begin, end))
    return joined


class Needs(NamedTuple):
    """What an alternative holds besides its machine, and when it can be set up and can work."""

    to_the_end: tuple[int, ...]  # the resources that it holds from its setup on
    in_setup: tuple[int, ...]  # those that it holds during its setup alone
    units: tuple[float, ...]  # of those two lists, one after the other
    setup_time: OpenTime
    work_time: OpenTime


class Calendars:
    """The open times of a shop. Those with the same shifts and closings are one object.

    `opened` says which optional shifts are open. Without it, all are.
    """

    def __init__(self, shop: Shop, opened: Flags | None = None) -> None:
        self._rows, self._crews = shop.alternatives, shop.crews
        self._machines, self._resources = shop.machines, shop.resources
        self._closings: dict[str, set[Period]] = {}
        for what, begin, end in zip(*shop.downtime, strict=True):
            if end > 0:
                self._closings.setdefault(what, set()).add((max(float(begin), 0.0), float(end)))
        self._shifts = _weekly_shifts(shop)
        for name, calendar in listed_calendars(shop).items():
            self._shifts[name] = list(calendar.weekly)
        self._listed = {name: each.closings for name, each in listed_calendars(shop).items()}
        self._shut = {
            machine: [(begin, end) for begin, end, shift in pieces if not opened[shift]]
            for machine, pieces in optional_periods(shop).items()
            if opened is not None
        }
        unit, self._until = shop.clock.seconds, shop.listed_until
        self._made = cache(
            lambda shifts, closings, until: OpenTime(shifts, closings, unit, (0, until))
        )
        self._weeks: dict[tuple[frozenset[str], object], tuple[Period, ...]] = {}
        self._needs: dict[tuple[int, int], Needs] = {}
        self.nothing = Needs((), (), (), self.open_time(-1), self.open_time(-1))
        #: By the name of a `wait_calendar`, the days that count.
        self.working_days = {
            name: OpenTime(days.weekly, days.closings, unit, (0, days.since))
            for name, days in working_days(shop).items()
        }

    def needs(self, row: int) -> Needs:
        """Those of a row of `shop.alternatives`. An outside step has none."""
        if (machine := self._rows.machine.item(row)) < 0:
            return self.nothing
        if (key := (machine, self._rows.crew.item(row))) not in self._needs:
            held, in_setup = map(dict, self._crews[key[1]])
            more = {at: n - held.get(at, 0) for at, n in in_setup.items() if n > held.get(at, 0)}
            self._needs[key] = Needs(
                tuple(held),
                tuple(more),
                (*held.values(), *more.values()),
                self.open_time(machine, held | {at: in_setup[at] for at in more}),
                self.open_time(machine, held),
            )
        return self._needs[key]

    def open_time(self, machine: int, resources: Mapping[int, float] = {}) -> OpenTime:
        """The time in which a machine, unless that is -1, and some units of resources are open."""
        if any(self._resources.units[each] < units for each, units in resources.items()):
            return self._made((), frozenset(), 0.0)
        names = [(self._resources.names[at], self._resources.calendar[at]) for at in resources]
        if machine >= 0:
            names.append((self._machines.names[machine], self._machines.calendar[machine]))
        calendars = {calendar for _, calendar in names}
        listed = [self._listed[each] for each in calendars if each in self._listed]
        closings = frozenset(self._shut.get(machine, ())).union(
            *map(self._closings_of, names), *listed
        )
        return self._made(self._week(calendars, all), closings, self._until * bool(listed))

    def any_machine_open(self) -> OpenTime:
        """The shifts of all machines, less the closings that they all have."""
        names = list(zip(self._machines.names, self._machines.calendar, strict=True))
        closings = frozenset.intersection(*map(self._closings_of, names))
        calendars = set(self._machines.calendar)
        closings |= frozenset.intersection(*(frozenset(self._listed.get(c, ())) for c in calendars))
        return self._made(self._week(calendars, any), closings, self._until)

    def _closings_of(self, names: tuple[str, str]) -> frozenset[Period]:
        return frozenset().union(*(self._closings.get(name, ()) for name in ("", *names)))

    def _week(
        self, calendars: set[str], quantifier: Callable[[Iterable[bool]], bool]
    ) -> tuple[Period, ...]:
        """The part of a week in which all of these calendars have a shift, or any of them."""
        if (key := (frozenset(calendars), quantifier)) not in self._weeks:
            weeks = [self._shifts[name] for name in calendars]
            edges = sorted({0, WEEK, *(edge for week in weeks for each in week for edge in each)})
            kept = (
                (begin, end)
                for begin, end in pairwise(edges)
                if quantifier(any(a <= begin < b for a, b in week) for week in weeks)
            )
            self._weeks[key] = tuple(_joined(kept))
        return self._weeks[key]


@once_per_shop
def calendars_of(shop: Shop) -> Calendars:
    return Calendars(shop)


def _weekly_shifts(shop: Shop) -> dict[str, list[Period]]:
    """By calendar, its shifts in the seven days from time 0. What has none is always open."""
    shifts: dict[str, list[Period]] = {"": [(0, WEEK)]}
    if (start := shop.clock.start) is None:
        return shifts
    today = start.weekday()
    midnight = -((start.hour * 60 + start.minute) * 60 + start.second)
    rows = shop.shifts
    for name, days, begin, end in zip(
        rows.calendar, rows.weekly, rows.begin, rows.end, strict=True
    ):
        length, own = float(end - begin) % DAY or DAY, shifts.setdefault(name, [])
        for day in range(-2, 8):
            opens = midnight + day * DAY + float(begin)
            if int(days) >> (today + day) % 7 & 1 and -length < opens < WEEK:
                own.append((max(opens, 0), min(opens + length, WEEK)))
    return shifts
