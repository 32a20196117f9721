"""When machines and resources are open, and how long work takes in that time.

No operation here costs more for a date that is far away.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from problems.scheduling.routes import once_per_shop
from problems.shop.clock import DAY, WEEK
from problems.shop.model import Shop

#: A time may be early by this share of itself, which is rounding noise.
TOLERANCE = 1e-9

#: From a time, up to but not including another.
Period = tuple[float, float]


def is_before(time: float, limit: float) -> bool:
    """Whether one time is before another by more than rounding noise."""
    return time < limit and (limit == math.inf or time < limit - TOLERANCE * max(abs(limit), 1.0))


class OpenTime:
    """Weekly shifts, in seconds from time 0, less some closings, in time units of `unit` seconds.

    With no shifts, `never` is set and it counts as always open, so that a check can go on.
    """

    def __init__(self, shifts: Sequence[Period], closings: Iterable[Period], unit: int) -> None:
        self.never, self._unit = not shifts, unit
        self._shifts = _joined(shifts or [(0, WEEK)])
        self._closings = [] if self.never else _joined(closings)
        self._reopenings = [end for _, end in self._closings]
        self._round_the_clock = self._shifts == [(0, WEEK)]
        self.always = self._round_the_clock and not self._closings
        self._shift_ends = [end for _, end in self._shifts]
        self._before_shift = [0.0, *accumulate(end - begin for begin, end in self._shifts)]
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
        if self._round_the_clock:
            return time
        weeks, second = divmod(time * self._unit, WEEK)
        shift = bisect_right(self._shift_ends, second)
        within = max(second - self._shifts[shift][0], 0.0) if shift < len(self._shifts) else 0.0
        return (weeks * self._before_shift[-1] + self._before_shift[shift] + within) / self._unit

    def moment(self, elapsed: float) -> float:
        """The first time by which so much open time has `elapsed`."""
        elapsed += self._lost[bisect_left(self._before_closing, elapsed)]
        if self._round_the_clock:
            return elapsed
        weeks, rest = divmod(elapsed * self._unit, self._before_shift[-1])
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
        return OpenTime(shifts, [(-end, -begin) for begin, end in self._closings], self._unit)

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
    setup_time: OpenTime
    work_time: OpenTime


class Calendars:
    """The open times of a shop. Those with the same shifts and closings are one object."""

    def __init__(self, shop: Shop) -> None:
        self._rows = shop.alternatives
        self._machines, self._resources = shop.machines, shop.resources
        self._closings: dict[str, set[Period]] = {}
        for what, begin, end in zip(*shop.downtime, strict=True):
            if end > 0:
                self._closings.setdefault(what, set()).add((max(float(begin), 0.0), float(end)))
        self._shifts = _weekly_shifts(shop)
        unit = shop.clock.seconds
        self._made = cache(lambda shifts, closings: OpenTime(shifts, closings, unit))
        self._weeks: dict[tuple[frozenset[str], object], tuple[Period, ...]] = {}
        self._needs: dict[tuple[int, tuple[int, ...], tuple[int, ...]], Needs] = {}
        self.nothing = Needs((), (), self.open_time(-1), self.open_time(-1))

    def needs(self, row: int) -> Needs:
        """Those of a row of `shop.alternatives`. An outside step has none."""
        rows = self._rows
        if (machine := rows.machine.item(row)) < 0:
            return self.nothing
        held = in_setup = tuple[int, ...]()
        if self._resources.names:
            held = tuple(rows.need[rows.first_need[row] : rows.first_need[row + 1]].tolist())
            first, end = rows.first_setup_need[row], rows.first_setup_need[row + 1]
            in_setup = tuple(rows.setup_need[first:end].tolist())
        if (key := (machine, held, in_setup)) not in self._needs:
            self._needs[key] = Needs(
                tuple(sorted({*held})),
                tuple(sorted({*in_setup} - {*held})),
                self.open_time(machine, held + in_setup),
                self.open_time(machine, held),
            )
        return self._needs[key]

    def open_time(self, machine: int, resources: Sequence[int] = ()) -> OpenTime:
        """The time in which a machine, unless that is -1, and some resources are all open."""
        names = [(self._resources.names[at], self._resources.calendar[at]) for at in resources]
        if machine >= 0:
            names.append((self._machines.names[machine], self._machines.calendar[machine]))
        shifts = self._week({calendar for _, calendar in names}, all)
        if any(self._resources.units[each] == 0 for each in resources):
            shifts = ()
        return self._made(shifts, frozenset().union(*map(self._closings_of, names)))

    def any_machine_open(self) -> OpenTime:
        """The shifts of all machines, less the closings that they all have."""
        names = list(zip(self._machines.names, self._machines.calendar, strict=True))
        closings = frozenset.intersection(*map(self._closings_of, names))
        return self._made(self._week(set(self._machines.calendar), any), closings)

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
    for name, days, begin, end in zip(*shop.shifts, strict=True):
        length, own = float(end - begin) % DAY or DAY, shifts.setdefault(name, [])
        for day in range(-2, 8):
            opens = midnight + day * DAY + float(begin)
            if int(days) >> (today + day) % 7 & 1 and -length < opens < WEEK:
                own.append((max(opens, 0), min(opens + length, WEEK)))
    return shifts
