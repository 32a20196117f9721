"""Counting time on a calendar in 16 lanes at once.

The lanes' times are seldom more than a few open periods apart. So each function goes through the
periods that hold them, beginning where the calendar was used last.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts
from operators.jit import inline, noalloc_kernel
from operators.jit.lanes import Lanes, broadcast, maximum, minimum, select
from problems.scheduling.open_time import CURSOR, Calendars, next_open
from problems.scheduling.records import record, signed, unsigned

#: Work can begin before `last_begin`, and can end by `last_end`. Both are the closing, with room
#: for rounding errors. `open_before` is the calendar's open time before the period.
PERIOD = record(opens="f4", closes="f4", last_begin="f4", last_end="f4", open_before="f4")
#: The rounding error of a time in single precision, as a share of it.
ROUNDING = 5e-7
#: A calendar lists at most so many periods, and is open for ever after them.
MAX_PERIODS = 20_000


class OpenPeriods(NamedTuple):
    """Each calendar's first period is open before time 0, and its last never closes."""

    periods: Array  # of PERIOD
    cursors: Counts  # for each calendar, the period that was used last


def open_periods(calendars: Calendars, horizon: float) -> OpenPeriods:
    """The periods of all calendars up to a horizon."""
    count = len(calendars.calendars)
    cursors, first = np.zeros(count, CURSOR), np.zeros(count, np.int64)
    size = _list_periods(calendars, cursors, horizon, np.zeros(0, PERIOD), first)
    periods = np.zeros(size, PERIOD)
    _list_periods(calendars, cursors, horizon, periods, first)
    periods["last_begin"] = periods["closes"] * (1 - ROUNDING)
    periods["last_end"] = periods["closes"] * (1 + ROUNDING)
    return OpenPeriods(periods, first)


@noalloc_kernel
def _list_periods(
    calendars: Calendars, cursors: Array, horizon: float, periods: Array, first: Counts
) -> int:
    """Returns the number of periods, and writes them if there is room."""
    count = 0
    for calendar in range(len(first)):
        opens, closes, open_before = -1e30, -1.0, 0.0
        first[calendar] = count + 1
        while True:
            if len(periods):
                period = periods[count]
                period.opens, period.closes, period.open_before = opens, closes, open_before
            count += 1
            if closes == np.inf:
                break
            open_before += max(closes - max(opens, 0.0), 0.0)
            opens = next_open(calendars, cursors, calendar, max(closes, 0.0))
            is_last = opens > horizon or count - first[calendar] >= MAX_PERIODS
            closes = np.inf if is_last else cursors[calendar].closes
    return count


@inline
def _first_period(calendars: OpenPeriods, calendar: int, time: Lanes, lanes: int) -> int:
    """The first period that is not over in all of these lanes, whose times are not negative."""
    periods, index = calendars.periods, calendars.cursors[calendar]
    while (time < periods[unsigned(index - 1)].last_begin) & lanes:
        index -= 1
    while not (time < periods[unsigned(index)].last_begin) & lanes:
        index += 1
    calendars.cursors[calendar] = index
    return signed(index)


@inline
def span(
    calendars: OpenPeriods, calendar: int, time: Lanes, work: Lanes, lanes: int
) -> tuple[Lanes, Lanes]:
    """The first open moment from `time` on, and when work that begins then ends."""
    if calendar == 0:
        return time, time + work
    index = _first_period(calendars, calendar, time, lanes)
    period = calendars.periods[unsigned(index)]
    start = maximum(time, period.opens)
    end = start + work
    while True:
        begun = start < period.last_begin
        left = lanes & ((period.last_end < end) | ~begun)
        if not left:
            return start, end
        index += 1
        following = calendars.periods[unsigned(index)]
        start = select(begun, start, maximum(start, following.opens))
        end = select(
            left, select(begun, end + (following.opens - period.closes), start + work), end
        )
        period = following


@noalloc_kernel
def latest_start(
    calendars: OpenPeriods, calendar: int, end: Lanes, work: Lanes, lanes: int
) -> Lanes:
    """The last moment from which work is done by `end`. It may lie before time 0."""
    if calendar == 0:
        return end - work
    periods, start = calendars.periods, end
    index = _first_period(calendars, calendar, end, lanes)
    while (periods[index].closes < end) & lanes:
        index += 1
    while lanes:
        period = periods[index]
        until = minimum(end, period.closes)
        fits = lanes & ~(until * (1 + ROUNDING) - work < period.opens)
        start = select(fits, maximum(until - work, period.opens), start)
        work -= maximum(until - period.opens, 0.0)
        lanes, index = lanes & ~fits, index - 1
    return start


@inline
def open_time(calendars: OpenPeriods, calendar: int, time: Lanes, lanes: int) -> Lanes:
    """How long a calendar is open from time 0 to a time that is not negative."""
    if calendar == 0:
        return time
    index = _first_period(calendars, calendar, time, lanes)
    passed = broadcast(calendars.periods[unsigned(index)].open_before)
    while True:
        period, index = calendars.periods[unsigned(index)], index + 1
        passed += maximum(minimum(time, period.closes) - period.opens, 0.0)
        if not (period.closes < time) & lanes:
            return passed
