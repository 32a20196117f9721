"""Kernels that count time on a calendar: the next opening, and when some work ends or must begin.

A schedule is built roughly in order of time, so each calendar has a cursor on the open period that
was used last. A look-up elsewhere takes a search, whose result does not depend on the cursor.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from operators.arrays import Array
from operators.jit import inline, noalloc_kernel
from problems.calendars import Calendar
from problems.scheduling.records import Record, record
from problems.shop.clock import WEEK

#: Two times that differ by this share are equal, up to rounding noise.
TIME_TOLERANCE = 1e-9
#: Its shifts and then its closings are ranges of `periods`. It has no shifts if those never end.
#: Before `since`, only its closings count.
CALENDAR = record(unit="f8", first_shift="i8", first_closing="i8", end="i8", since="f8")
PERIOD = record(begin="f8", end="f8")
#: For a time from `since` up to `until`, the first open period is from `opens` to `closes`.
CURSOR = record(since="f8", until="f8", opens="f8", closes="f8")


class Calendars(NamedTuple):
    calendars: Array  # of CALENDAR
    periods: Array  # of PERIOD: shifts in seconds of the week, and closings in time units


def calendar_arrays(calendars: Sequence[Calendar]) -> Calendars:
    """Calendars as the kernels read them. Each must open at some time. Optional shifts are shut."""
    records = np.zeros(len(calendars), CALENDAR)
    periods: list[tuple[float, float]] = []
    for number, calendar in enumerate(calendars):
        shifts = calendar.weekly if calendar.has_shifts else ()
        first = len(periods)
        closings = [*calendar.closings, *(each[:2] for each in calendar.optional)]
        periods += [*shifts, *(period for period in sorted(closings) if period[1] > 0)]
        records[number] = calendar.unit, first, first + len(shifts), len(periods), calendar.since
    return Calendars(records, np.array(periods, PERIOD))


@inline
def just_before(time: float) -> float:
    """A time less rounding noise. Times are not negative."""
    return time * (1 - TIME_TOLERANCE) - TIME_TOLERANCE


@inline
def next_open(calendars: Calendars, cursors: Array, calendar: int, time: float) -> float:
    """The first open moment from `time` on. The calendar's cursor is then on its period."""
    cursor = cursors[calendar]
    if not cursor.since <= time < cursor.until:
        _seek(calendars.calendars[calendar], calendars.periods, cursor, time)
    return float(max(time, cursor.opens))


@inline
def advance(calendars: Calendars, cursors: Array, calendar: int, time: float, work: float) -> float:
    """When work that begins at `time` ends. It pauses at each closing, but may end at one."""
    if calendar == 0:
        return time + work
    while True:
        time = next_open(calendars, cursors, calendar, time)
        closes = cursors[calendar].closes
        if just_before(time + work) <= closes:
            return float(min(time + work, closes))
        work -= closes - time
        time = closes


@noalloc_kernel
def latest_start(
    calendars: Calendars, cursors: Array, calendar: int, earliest: float, end: float, work: float
) -> float:
    """The last open moment from which work is done by `end`; the first from `earliest` if none."""
    if calendar == 0:
        return max(earliest, end - work)
    spare, time = -work, next_open(calendars, cursors, calendar, earliest)
    first = time
    while time < end:
        closes = cursors[calendar].closes
        spare += min(closes, end) - time
        time = end if closes >= end else next_open(calendars, cursors, calendar, closes)
    time = advance(calendars, cursors, calendar, first, max(spare, 0.0))
    return next_open(calendars, cursors, calendar, time)


@noalloc_kernel
def _seek(calendar: Record, periods: Array, cursor: Record, time: float) -> None:
    """Put the cursor on the first open period that has not closed by `time`."""
    at = time
    while True:
        opens, closes = _shift_at(calendar, periods, at)
        at = max(at, opens)
        low, high = calendar.first_closing, calendar.end
        while low < high:  # to the first closing that is not over
            middle = (low + high) // 2
            low, high = (middle + 1, high) if periods[middle].end <= at else (low, middle)
        if low < calendar.end:
            if just_before(periods[low].begin) <= at:
                at = periods[low].end
                continue
            closes = min(closes, periods[low].begin)
        if low > calendar.first_closing:
            opens = max(opens, periods[low - 1].end)
        cursor.since, cursor.until = min(time, opens), just_before(closes)
        cursor.opens, cursor.closes = opens, closes
        return


@inline
def _shift_at(calendar: Record, periods: Array, time: float) -> tuple[float, float]:
    """The first shift that has not ended by `time`."""
    if calendar.first_shift == calendar.first_closing:
        return 0.0, np.inf
    if time < just_before(calendar.since):
        return 0.0, calendar.since
    week = np.floor(time * calendar.unit / WEEK) * WEEK
    while True:
        for shift in range(calendar.first_shift, calendar.first_closing):
            closes = (week + periods[shift].end) / calendar.unit
            if time < just_before(closes):
                return max((week + periods[shift].begin) / calendar.unit, calendar.since), closes
        week += WEEK
