"""Calendars on the disjunctive graph: each machine has a clock, which stands while it is closed.

Heads and tails are counted on the clock of their node's machine. Along a machine the durations then
add up as if it never closed, so the estimates of moves need no change. Only a job arc leads from
one clock to another, by way of *shop time*. Its length therefore depends on when it is passed, and
is computed anew with each head and each tail.

Waits and trips go on while the shop is closed. In a shop that has none, shop time leaves out the
periods in which all machines are closed. If they also have the same calendar, all clocks show shop
time, and the graph is that of a shop with no calendar.
"""

import math
from functools import cache, partial

import numpy as np

from operators.arrays import Array, Floats
from operators.jit import inline, noalloc_kernel
from problems.scheduling.local_search.graph.lags import PERIOD, GraphData, has_delays, transfer
from problems.scheduling.model import SchedulingData
from problems.scheduling.open_time import CURSOR, TIME_TOLERANCE, Calendars, next_open
from problems.scheduling.records import Record

#: A clock has at most so many open periods. The last never ends.
MAX_PERIODS = 2**16


class Clocks:
    """Gives the graph's data with clocks that reach far enough."""

    def __init__(self, model: SchedulingData, data: GraphData) -> None:
        self._data, self._with_clocks = data, cache(partial(_with_clocks, data, model))
        self._are_used = bool(data.timed or model.alternatives["calendar"].any())

    def up_to(self, makespan: float) -> GraphData:
        """Data that times each schedule exactly unless it takes over twice this long."""
        if not self._are_used:
            return self._data
        return self._with_clocks(
            math.ldexp(2.0, math.frexp(makespan + 1)[1])
        )  # few horizons differ


def _with_clocks(data: GraphData, model: SchedulingData, horizon: float) -> GraphData:
    """The graph's data for the calendars up to `horizon`, after which all machines stay open."""
    rows, calendar = model.alternatives[:-1], np.zeros(len(model.machines), np.int64)
    calendar[rows["machine"]] = rows["calendar"]
    used = np.unique(rows["calendar"]).tolist()
    open_periods = {number: _open_periods(model.calendars, number, horizon) for number in used}
    shop = np.array([[0.0, np.inf]]) if has_delays(model) else _union([*open_periods.values()])
    parts = data.parts.copy()
    parts["release"] = _open_time(shop, parts["release"])
    if not data.timed:
        return data._replace(parts=parts)
    clocks = [_clock(_open_time(shop, periods)) for periods in open_periods.values()]
    first = np.zeros(len(model.calendars.calendars), np.uint32)
    first[used] = np.cumsum([0, *map(len, clocks[:-1])])
    pinned = np.full(len(model.operations), -np.inf)
    for number, periods in open_periods.items():
        own = model.pins[
            rows["calendar"][model.operations["first_alternative"][model.pins]] == number
        ]
        pinned[own] = _open_time(periods, model.operations["pinned_start"][own])
    own_setups = data.alternatives["duration"] - model.alternatives["duration"]
    pinned -= own_setups[model.operations["first_alternative"]]
    return data._replace(
        parts=parts,
        periods=np.concatenate(clocks).view(PERIOD),
        first_period=first[calendar],
        pinned_heads=pinned,
        penalty=data.penalty + horizon,
    )


def _open_periods(calendars: Calendars, calendar: int, horizon: float) -> Floats:
    """A row for each period, with its opening and its closing."""
    periods, cursors = np.empty((MAX_PERIODS, 2)), np.zeros(len(calendars.calendars), CURSOR)
    periods = periods[: _list_periods(calendars, cursors, calendar, horizon, periods)].copy()
    periods[-1, 1] = np.inf
    return periods


@noalloc_kernel
def _list_periods(
    calendars: Calendars, cursors: Array, calendar: int, horizon: float, periods: Floats
) -> int:
    count, time = 0, 0.0
    while time < horizon and count < len(periods):
        periods[count, 0] = next_open(calendars, cursors, calendar, time)
        periods[count, 1] = time = cursors[calendar].closes
        count += 1
    return count


def _union(calendars: list[Floats]) -> Floats:
    periods = np.concatenate(calendars)
    opens, closes = periods[np.argsort(periods[:, 0], kind="stable")].T
    closes = np.maximum.accumulate(closes)
    gaps = opens[1:] > closes[:-1]
    return np.column_stack([opens[np.append(True, gaps)], closes[np.append(gaps, True)]])


def _open_time(periods: Floats, times: Floats) -> Floats:
    """How long these periods have been open by each of the times."""
    opens, lengths = periods[:, 0], periods[:, 1] - periods[:, 0]
    period = np.maximum(np.searchsorted(opens, times, side="right") - 1, 0)
    before = np.append(0.0, np.cumsum(lengths[:-1]))
    return np.asarray(before[period] + np.clip(times - opens[period], 0.0, lengths[period]))


def _clock(periods: Floats) -> Array:
    """Open periods as records of PERIOD. A clock runs before time 0, where tails may lead."""
    opens, closes = _union([np.array([[-np.inf, 0.0]]), periods]).T
    clock = np.zeros(len(opens), PERIOD)
    clock["opens"], clock["closes"], clock["since"] = opens, closes, np.append(-np.inf, closes[:-1])
    clock["closed"][1:] = np.cumsum(opens[1:] - closes[:-1])
    return clock


@inline
def has_constant_lag(data: GraphData, predecessor: int, alternative: int) -> bool:
    """Whether a job arc stays on one clock, and has no delay during which that may stand."""
    first = data.first_period[data.alternatives[predecessor].machine]
    if first != data.first_period[data.alternatives[alternative].machine]:
        return False
    return data.periods[first].closes == np.inf or transfer(data, predecessor, alternative)[0] == 0


@inline
def clock_time(periods: Array, machine: Record, time: float) -> float:
    """What a machine's clock shows at a shop time. The machine notes the period for next time."""
    index = machine.period
    while time >= periods[index].closes:
        index = np.uint32(index + 1)
    while time < periods[index].since:
        index = np.uint32(index - 1)
    machine.period = index
    return float(max(time, periods[index].opens) - periods[index].closed)


@inline
def shop_time(periods: Array, machine: Record, clock: float, last: bool) -> float:
    """The first shop time at which a machine's clock shows this, or the `last` one."""
    noise = TIME_TOLERANCE * (abs(clock) + 1)
    index, probe = machine.period, clock + noise if last else clock - noise
    while probe + periods[index].closed >= periods[index].closes:
        index = np.uint32(index + 1)
    while probe + periods[index].closed < periods[index].opens - noise / 2:
        index = np.uint32(index - 1)
    machine.period = index
    return float(clock + periods[index].closed)
