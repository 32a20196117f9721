"""What a planner asks of a schedule: when it is done, what is late, and what is busiest when."""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Floats
from problems.plain_checks import operation_label
from problems.scheduling.checker import CheckedSchedule
from problems.scheduling.checker.holds import holds_of
from problems.scheduling.checker.open_time import OpenTime
from problems.scheduling.lateness import Lateness
from problems.scheduling.requirements import absences
from problems.scheduling.routes import place_times, station_place
from problems.shop.clock import DAY
from problems.shop.model import Shop

#: The most late orders that `schedule_facts` explains.
MAX_LATE = 1000
#: A longer schedule has no load by day or by week.
MAX_DAYS = 2000


class Use(NamedTuple):
    """The open and the busy time of a machine, of all units of a resource, or of the fleet."""

    name: str
    is_resource: bool
    open: float
    busy: float

    @property
    def share(self) -> float:
        return self.busy / self.open if self.open else 0.0


def busy_times(schedule: CheckedSchedule) -> Floats:
    """Each machine's time at work or in setup."""
    busy = np.zeros(len(schedule.shop.machines.names))
    for operation in schedule.operations:
        if operation.machine >= 0 and not operation.leader:
            busy[operation.machine] += operation.setup + operation.duration
    return busy


def uses(schedule: CheckedSchedule, edges: Sequence[float]) -> list[list[Use]]:
    """Between each two edges, the use of the machines, then of the resources and of the fleet."""
    shop, open_time = schedule.shop, schedule.calendars.open_time
    machines, resources, fleet = shop.machines.names, shop.resources.names, shop.settings.vehicles
    names = [*machines, *resources, *["vehicles"] * bool(fleet)]
    calendars = list(map(open_time, range(len(machines))))
    calendars += [open_time(-1, {at: 1}) for at in range(len(resources))] + [open_time(-1)]
    units = [1.0] * len(machines) + shop.resources.units.tolist() + [fleet or 0]
    opened, busy = ([[0.0] * len(names) for _ in edges[1:]] for _ in range(2))

    def add(times: list[list[float]], who: int, n: float, own: OpenTime, *period: float) -> None:
        begin, end = period
        for at in range(max(bisect(edges, begin) - 1, 0), len(times)):
            if not (since := max(begin, edges[at])) < end:
                break
            times[at][who] += n * (own.elapsed(min(end, edges[at + 1])) - own.elapsed(since))

    for who in range(len(names)):
        add(opened, who, units[who], calendars[who], edges[0], edges[-1])
    for who, periods in enumerate(absences(shop), len(machines)):
        for begin, end, absent in periods:
            add(opened, who, -absent, calendars[who], begin, end)
    for task in _tasks(schedule, calendars):
        add(busy, *task)
    is_resource = [who >= len(machines) for who in range(len(names))]
    return [list(map(Use, names, is_resource, *times)) for times in zip(opened, busy, strict=True)]


def _tasks(
    schedule: CheckedSchedule, calendars: Sequence[OpenTime]
) -> Iterator[tuple[int, float, OpenTime, float, float]]:
    """Who is busy with how many units, in which open time, from when and until when."""
    machines = len(schedule.shop.machines.names)
    for each in schedule.operations:
        if each.machine < 0 or each.leader:
            continue
        holders = [(each.machine, 1.0), *((machines + h.resource, h.units) for h in holds_of(each))]
        for who, units in holders if each.setup else ():
            yield who, units, each.needs.setup_time, each.setup_start, each.setup_end
        for who, units in holders[: 1 + len(each.needs.to_the_end)]:
            yield who, units, each.needs.work_time, each.supplied_start, each.end
    for hold in schedule.lot_holds():
        who = machines + hold.resource
        yield who, 1.0, calendars[who], hold.begin, hold.end
    if not schedule.shop.settings.vehicles:
        return
    ways, places = place_times(schedule.shop), dict[int, int]()
    for trip in schedule.fleet.trips():  # each with the empty drive before it
        empty = ways[places.get(trip.vehicle, station_place(schedule.shop)), trip.origin]
        places[trip.vehicle] = trip.target
        yield len(calendars) - 1, 1.0, calendars[-1], trip.start - empty, trip.arrival


def uses_by_date(schedule: CheckedSchedule, days: int) -> dict[date, list[Use]]:
    """By the first date of each day (1) or each week from Monday (7). Empty without dates.

    The last week ends with the schedule, so that the weeks add up to its whole length.
    """
    clock, makespan = schedule.shop.clock, max(schedule.completion)
    if not (clock.start and clock.date_at(makespan)) or makespan * clock.seconds > MAX_DAYS * DAY:
        return {}
    dates = [clock.start.date() - timedelta(days=clock.start.weekday() % days)]
    while len(dates) < 2 or clock.units(dates[-1]) < makespan:
        dates.append(dates[-1] + timedelta(days=days))
    edges = [max(clock.units(each), 0.0) for each in dates]
    edges[-1] = makespan if days > 1 else edges[-1]
    return dict(zip(dates, uses(schedule, edges), strict=False))


def schedule_facts(schedule: CheckedSchedule, ends: Floats | None = None) -> dict[str, Any]:
    """When a schedule is done, its late orders and why, and what is busiest, also by week.

    With the `ends` that its operations had before an edit, also whose lateness has come or gone.
    """
    clock, parts, finish = schedule.shop.clock, schedule.shop.parts, schedule.completion
    lateness, makespan = Lateness(schedule), max(finish)
    late = lateness.late_orders()
    (whole,), weeks = uses(schedule, (0.0, makespan)), uses_by_date(schedule, 7)
    return {
        "done": clock.short(makespan),
        "takes": clock.span(makespan),
        "orders": len(finish),
        "due_orders": int((~np.isnan(parts.due)).sum()),
        "late_orders": len(late),
        "late_in_all": clock.span(math.fsum(finish[part] - parts.due[part] for part in late)),
        "weighted": bool((parts.weight[late] != 1).any()),
        "late": [late_order(lateness, part) for part in late[:MAX_LATE]],
        "busiest": _busiest(whole, whole),
        "weeks": [
            {"week": monday.isoformat(), "from": clock.day(monday), "busiest": _busiest(own, whole)}
            for monday, own in weeks.items()
            if any(use.busy for use in own)
        ],
    } | ({} if ends is None else _after_an_edit(lateness, ends))


def _after_an_edit(lateness: Lateness, ends: Floats) -> dict[str, Any]:
    shop, steps = lateness.shop, lateness.schedule.operations
    ends = np.where(np.isnan(ends), [step.end for step in steps], ends)
    finishes = [
        replace(step, end=end).finish for step, end in zip(steps, ends.tolist(), strict=True)
    ]
    before = np.fmax.reduceat(finishes, shop.parts.first_operation[:-1])
    rounding = _rounding(shop) + 1e-9 * before
    moved = np.abs(lateness.schedule.completion - before) > rounding
    was_late, late = before > shop.parts.due + rounding, lateness.late_orders()
    return {
        "newly_late": [
            late_order(lateness, part)
            | {"was": shop.clock.short(before[part]), "delay": _first_delay(lateness, part, ends)}
            for part in late
            if moved[part] and not was_late[part]
        ],
        "newly_on_time": [
            shop.parts.names[p] for p in np.setdiff1d(np.flatnonzero(was_late), late)
        ],
    }


def _rounding(shop: Shop) -> float:
    """A file has dates to the second, and may have numbers to two decimals."""
    return 1 / shop.clock.seconds if shop.clock.start else 0.005


def _first_delay(lateness: Lateness, part: int, ends: Floats) -> str:
    """The step from which on an order is behind its earlier `ends`, and what is now before it."""
    shop, chain = lateness.shop, lateness.critical_chain(part)
    least = _rounding(shop)
    delayed = list(takewhile(lambda step: step.end > ends[step.index] + least, chain))
    if not delayed:
        return ""
    step, *sources = chain[len(delayed) - 1 :]
    label = operation_label(shop, step.index)
    where = f" on {shop.machines.names[step.machine]}" * (step.machine >= 0)
    text = f"{label} ends {shop.clock.span(step.end - ends[step.index])} later{where}"
    ahead = (step.leader or step).previous
    if ahead and ahead.end > (sources[0].finish if sources else 0.0):
        text += f", behind {operation_label(shop, ahead.index)}"
    return text


def late_order(lateness: Lateness, part: int) -> dict[str, Any]:
    """A late order in words. The `time` of its `causes` adds up to its `lead_time`."""
    clock, parts = lateness.shop.clock, lateness.shop.parts
    finish, times = lateness.schedule.completion[part], lateness.times_by_cause(part)
    by, weight = float(finish - parts.due[part]), float(parts.weight[part])
    return {
        "part": parts.names[part],
        "index": part,
        "product": parts.product[part],
        "due": clock.short(parts.due[part]),
        "finish": clock.short(finish),
        "by": clock.span(by),
        "weight": weight,
        "tardiness": weight * by,
        "takes": clock.span(lateness.lead_time(part)),
        "lead_time": lateness.lead_time(part),
        "why": lateness.reason(part, times),
        "causes": [{"cause": cause, "time": time} for cause, time in times.items()],
    }


def _busiest(own: Sequence[Use], whole: Sequence[Use]) -> list[dict[str, Any]]:
    """Of those with the same percentage, the one that is busier in the `whole` plan is first."""
    pairs = zip(own, whole, strict=True)
    ranked = sorted(pairs, key=lambda pair: (-round(pair[0].share, 2), -round(pair[1].share, 9)))
    return [
        {"name": use.name, "resource": use.is_resource, "share": float(use.share)}
        for use, _ in ranked[:4]
    ]
