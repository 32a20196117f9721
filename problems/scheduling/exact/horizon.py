"""How late each part can be finished in a best schedule, which sizes the CP-SAT model."""

from collections.abc import Mapping

import numpy as np

from operators.arrays import Floats
from problems.calendars import regular_from
from problems.kind import Plan
from problems.scheduling.cells.rules import CellRules, cell_rules
from problems.scheduling.checker import checked_schedule
from problems.scheduling.checker.open_time import Calendars, calendars_of
from problems.scheduling.earliest_times import open_times
from problems.scheduling.requirements import requirements
from problems.scheduling.routes import place_times
from problems.shop.clock import WEEK
from problems.shop.model import Shop

#: Under these rules, an operation may have to wait for the right shift, which comes every week.
WAIT_FOR_A_SHIFT = CellRules.LONGEST_WAITS | CellRules.UNBROKEN_WORK | CellRules.ABSENCES


def latest_finishes(shop: Shop, factors: Mapping[str, float], known: Plan | None) -> Floats:
    """For each part, a time by which some schedule with the least weighted sum has finished it.

    A part that is later than that would alone cost more than the whole `known` plan.
    """
    parts = shop.parts
    latest = np.full(len(parts.names), _serial_makespan(shop))
    # A part's lead time is negative if it is running before its release.
    runs_unreleased = (parts.release[shop.operations.part[shop.running()]] > 0).any()
    if known is None or min(factors.values()) < 0 or runs_unreleased:
        return latest
    result = checked_schedule(shop, known).result()
    cost = sum(factor * result.values[name] for name, factor in factors.items())
    for name, origin, weight in (
        ("makespan", 0.0, 1.0),
        ("lead_time", np.maximum(parts.release, 0.0), 1.0),
        ("tardiness", parts.due, np.where(parts.weight > 0, parts.weight, np.nan)),
    ):
        if factors.get(name) and not result.breaches:
            latest = np.fmin(latest, origin + cost / factors[name] / weight)
    return latest


def _serial_makespan(shop: Shop) -> float:
    """A bound on any schedule with no needless wait: each operation waits for all before it."""
    rows, (distinct, index), trips = shop.alternatives, open_times(shop), place_times(shop)
    if len(shop.overtime.cost):  # The longest schedule opens no shift.
        shut = Calendars(shop, np.zeros(len(shop.overtime.cost), bool))
        examples = requirements(shop)[1]
        _, first, index = np.unique(examples, return_index=True, return_inverse=True)
        distinct = [shut.needs(row)[-2:] for row in first]
    changeover = max(shop.changeovers.time.max(initial=0), shop.setups.time.max(initial=0))
    way = trips[np.isfinite(trips)].max(initial=0) * (2 if shop.settings.vehicles else 1)
    days = calendars_of(shop).working_days.values()
    setups, durations = rows.setup + changeover, shop.durations()
    longest = [
        (*pair, setups[index == number].max(), durations[index == number].max())
        for number, pair in enumerate(distinct)
    ]
    time = np.nanmax([0.0, shop.parts.release.max(), rows.release.max(), *shop.pins.start])
    week, never_closes = 0.0, all(each.always for pair in distinct for each in pair)
    if cell_rules(shop) & WAIT_FOR_A_SHIFT and not never_closes:
        time, week = max(time, regular_from(shop)), WEEK / shop.clock.seconds
    for _ in shop.operations.names:
        time += way + week
        time = max(
            work_time.end(setup_time.end(time, setup) if setup else time, duration)
            for setup_time, work_time, setup, duration in longest
        )
        time = max([time + rows.wait.max(), *(each.end(time, rows.wait.max()) for each in days)])
    return float(time)
