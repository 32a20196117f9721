"""The plain checker's calendars. They go by the shop's rows, and share no code with the kernels."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

from problems.scheduling.checker import is_before
from problems.shop.model import Shop

DAY = 86400


class OpenTime:
    """The time in which a machine and some resources are all open.

    If that is never, `never` is set and it counts as always open, so that a check can go on.
    """

    def __init__(self, shop: Shop, machine: int, resources: Iterable[int]) -> None:
        members = [(shop.resources, resource) for resource in resources]
        absent = any(shop.resources.units[resource] == 0 for _, resource in members)
        things = [(table.names[at], table.calendar[at]) for table, at in members]
        if machine >= 0:
            things.append((shop.machines.names[machine], shop.machines.calendar[machine]))
        self._unit, start = shop.clock.seconds, shop.clock.start
        self._zero = 0  # the seconds from Monday 00:00 to time 0
        if start is not None:
            self._zero = (
                start.weekday() * DAY + (start.hour * 60 + start.minute) * 60 + start.second
            )
        shifts = list(zip(*shop.shifts, strict=True))
        self._calendars = [
            [
                (int(days), float(begin), float(end))
                for name, days, begin, end in shifts
                if name == own
            ]
            for own in {calendar for _, calendar in things} - {""}
        ]
        self._closings: list[tuple[float, float]] = []
        self._closed_until: list[float] = []
        self.never = absent or math.isinf(self._period(0.0)[0])
        if self.never:
            self._calendars = []
        elif things:
            closed = {"", *(name for thing in things for name in thing)}
            rows = zip(*shop.downtime, strict=True)
            self._closings = sorted((float(a), float(b)) for what, a, b in rows if what in closed)
            self._closed_until = list(accumulate((end for _, end in self._closings), max))

    def next_open(self, time: float) -> float:
        """The first open moment from `time` on."""
        return self._period(time)[0]

    def end(self, start: float, work: float) -> float:
        """When work ends that begins at `start` and pauses at each closing."""
        while True:
            start, closes = self._period(start)
            if not is_before(closes, start + work):
                return min(start + work, closes)
            start, work = closes, work - (closes - start)

    def latest_start(self, earliest: float, end: float, work: float) -> float:
        """The last open moment from which work is done by `end`, or else the first of all."""
        available, (time, closes) = 0.0, self._period(earliest)
        while time < end:
            available += min(closes, end) - time
            time, closes = self._period(closes) if closes < end else (end, end)
        return self.next_open(self.end(earliest, max(available - work, 0.0)))

    def _period(self, time: float) -> tuple[float, float]:
        """The first open moment from `time` on, and one up to which it stays open."""
        searched_from = time
        while (time - searched_from) * self._unit <= 8 * DAY:
            shifts = [self._shift(rows, time) for rows in self._calendars]
            if (opens := max((shift[0] for shift in shifts), default=time)) > time:
                time = opens
                continue
            closes = min((shift[1] for shift in shifts), default=math.inf)
            at = bisect_right(self._closed_until, time)
            if at == len(self._closings):
                return time, closes
            if is_before(time, self._closings[at][0]):
                return time, min(closes, self._closings[at][0])
            time = searched_from = self._closings[at][1]
        return math.inf, math.inf

    def _shift(self, rows: list[tuple[int, float, float]], time: float) -> tuple[float, float]:
        """The first shift of one calendar that has not ended by `time`."""
        today = math.floor((time * self._unit + self._zero) / DAY)
        for day in range(today - 1, today + 8):
            midnight = day * DAY - self._zero
            shifts = [
                ((midnight + begin) / self._unit, (midnight + _end(begin, end)) / self._unit)
                for days, begin, end in rows
                if days >> day % 7 & 1
            ]
            if ahead := [shift for shift in shifts if is_before(time, shift[1])]:
                return min(ahead)
        return math.inf, math.inf


def _end(begin: float, end: float) -> float:
    """A shift's end in seconds from the midnight before it: the first such time after `begin`."""
    while end <= begin:
        end += DAY
    return end


class PlainCalendars:
    """The calendars and needs of a shop's alternatives, each made when it is first asked for."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._known: dict[tuple[int, frozenset[int]], OpenTime] = {}

    def needs(self, row: int) -> tuple[set[int], set[int]]:
        """What an alternative holds to its end, and what else during its setup."""
        rows = self._shop.alternatives
        if rows.machine[row] < 0:
            return set(), set()
        needs = set(rows.need[rows.first_need[row] : rows.first_need[row + 1]].tolist())
        setup = rows.setup_need[rows.first_setup_need[row] : rows.first_setup_need[row + 1]]
        return needs, set(setup.tolist()) - needs

    def open_times(self, row: int) -> tuple[OpenTime, OpenTime]:
        """The open time of an alternative's setup, and that of its work."""
        machine, (needs, setup_needs) = int(self._shop.alternatives.machine[row]), self.needs(row)
        return self.open_time(machine, needs | setup_needs), self.open_time(machine, needs)

    def open_time(self, machine: int, resources: Iterable[int] = ()) -> OpenTime:
        key = machine, frozenset(resources)
        if key not in self._known:
            self._known[key] = OpenTime(self._shop, *key)
        return self._known[key]
