"""The shop as a report embeds it: its tables, its clock and its closed time."""

from collections.abc import Iterable
from datetime import timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from problems.alternatives import crew_texts, overtime_texts
from problems.calendars import Period, machine_calendars, merged, resource_calendars
from problems.shop.clock import DAY, WEEK, YEAR, Clock
from problems.shop.model import Shop

#: Closed time is not drawn for a calendar with more closings than this.
MAX_CLOSINGS = 3000


def encode_shop(shop: Shop, makespan: float) -> dict[str, Any]:
    """The tables from which the page's scripts compute a plan's loads, magazines and times."""
    alternatives, clock = shop.alternatives, shop.clock
    dates = np.append(shop.parts.due, [0.0, 2 * makespan])  # A replay may end far after the plan.
    pins = dict.fromkeys(shop.pins.operation.tolist(), "pinned")
    return {
        "kind": shop.kind,
        "clock": {
            "start": clock.start and clock.start.isoformat(),
            "seconds": clock.seconds,
            "unit": clock.unit,
            "offsets": _offsets(clock, np.nanmin(dates), np.nanmax(dates)),
        },
        "machines": shop.machines._asdict(),
        "parts": shop.parts._asdict(),
        "tools": shop.tools._asdict(),
        "operations": shop.operations._asdict(),
        "quantities": shop.quantities,
        "alternatives": {
            key: getattr(alternatives, key)
            for key in ("machine", "setup", "wait", "first_tool", "tool", "crew")
        }
        | {"duration": shop.durations()},
        "resources": shop.resources.names,
        "units": shop.resources.units,
        "crews": [[[at for at, _ in needs] for needs in crew] for crew in shop.crews],
        "overtime": {"machine": shop.overtime.machine, "texts": overtime_texts(shop)},
        "crewTexts": crew_texts(shop),
        "vehicles": shop.settings.vehicles or 0,
        "pins": {
            str(at): word
            for at, word in (
                pins | dict.fromkeys(np.flatnonzero(shop.running()).tolist(), "running")
            ).items()
        },
        "closed": _closed_time(shop, makespan),
    }


def _closed_time(shop: Shop, until: float) -> dict[str, Any]:
    """The closed `periods` of each calendar, which one each machine and resource has, and more.

    In the periods of `everything`, no machine is open.
    """
    machines, resources = machine_calendars(shop), resource_calendars(shop)
    weeks = until * shop.clock.seconds / WEEK
    opened = {
        each: each.open_periods(until)
        if weeks * len(each.weekly) * each.has_shifts < MAX_CLOSINGS
        else ((0.0, until),)
        for each in (*machines, *resources)
    }

    def closed(periods: Iterable[Period]) -> tuple[Period, ...]:
        edges = [0.0, *(edge for period in merged(periods) for edge in period), until]
        return merged(zip(edges[::2], edges[1::2], strict=True))

    number = {calendar: position for position, calendar in enumerate(opened)}
    return {
        "periods": list(map(closed, opened.values())),
        "machines": [number[each] for each in machines],
        "resources": [number[each] for each in resources],
        "optional": [each.optional for each in machines],
        "everything": closed(period for each in set(machines) for period in opened[each]),
    }


def _offsets(clock: Clock, first: float, last: float) -> list[tuple[float, float]]:
    """Each time from which the clocks are so many seconds ahead of UTC, from `first` to `last`."""
    if not (clock.zone and clock.start):
        return [(0.0, 0.0)]
    day, far = DAY / clock.seconds, 10 * YEAR / clock.seconds
    full_hour = clock.units(clock.start.replace(minute=0, second=0))
    days = full_hour + day * np.arange(max(first, -far) // day, min(last, far) // day + 3)
    times = [days[0]]
    for begin, end in pairwise(days):
        if clock.gained(begin) != clock.gained(end):
            halves = np.linspace(begin, end, 49)  # Clocks change on the hour or the half hour.
            times.append(next(at for at in halves if clock.gained(at) != clock.gained(begin)))
    at_start = clock.start.replace(tzinfo=ZoneInfo(clock.zone)).utcoffset() or timedelta()
    return [(time, at_start.total_seconds() + clock.gained(time)) for time in times]
