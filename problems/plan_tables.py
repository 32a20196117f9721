"""The tables that describe a plan of any kind. A kind adds its own columns and tables."""

from typing import Any

import numpy as np
import pandas as pd

from operators.arrays import Array, Floats
from problems.alternatives import alternatives_of, chooses_people, chosen_crew_texts, overtime_texts
from problems.kind import Plan
from problems.scheduling.checker.open_time import calendars_of
from problems.shop.clock import date_text
from problems.shop.model import Shop


def chosen_values(shop: Shop, plan: Plan, values: Array) -> Array:
    """From a value per alternative, that of each operation; NaN where it is not made."""
    chosen = alternatives_of(shop, plan.machine, plan.crew)
    return np.where(chosen < 0, np.nan, values[chosen])


def as_dates(shop: Shop, times: Floats) -> Array:
    """Times as dates to the nearest second, if the shop has dates and they all have one."""
    clock, known = shop.clock, times[~np.isnan(times)]
    if None in (clock.date_at(known.min(initial=0)), clock.date_at(known.max(initial=0))):
        return times
    if clock.zone:
        dates = [clock.date_at(time) for time in times.tolist()]
        if any(each and each.fold for each in dates):  # Only a text can have the offset.
            return np.array([each and date_text(clock.unambiguous(each)) for each in dates], object)
        return np.array(dates, "M8[s]")
    return np.datetime64(clock.start, "s") + np.rint(times * clock.seconds).astype("m8[s]")


def routing_table(shop: Shop, plan: Plan) -> pd.DataFrame:
    """part, operation, machine, quantity, time, duration: a row per operation, in shop order.

    An operation that is not made has no machine, time or duration.
    """
    names = shop.machines.names
    return pd.DataFrame(
        {
            "part": [shop.parts.names[part] for part in shop.operations.part],
            "operation": list(shop.operations.names),
            "machine": [names[machine] if machine >= 0 else None for machine in plan.machine],
            "quantity": shop.quantities,
            "time": chosen_values(shop, plan, shop.alternatives.time),
            "duration": chosen_values(shop, plan, shop.durations()),
        }
    )


def machines_table(shop: Shop, plan: Plan) -> pd.DataFrame:
    """machine, load, capacity, utilisation (load / capacity), operations: a row per machine."""
    chosen = alternatives_of(shop, plan.machine, plan.crew)
    chosen = chosen[(chosen >= 0) & (plan.machine >= 0)]
    machine, count = shop.alternatives.machine[chosen], len(shop.machines.names)
    load = np.bincount(machine, shop.loads()[chosen], count).astype(np.float64)
    return pd.DataFrame(
        {
            "machine": list(shop.machines.names),
            "load": load,
            "capacity": shop.machines.capacity,
            "utilisation": load / shop.machines.capacity,
            "operations": np.bincount(machine, minlength=count),
        }
    )


def work_table(plan: Plan, routing: pd.DataFrame) -> pd.DataFrame:
    """Each machine's work list: the made rows of `routing` by machine, then in order of work."""
    rows = np.arange(len(plan.machine)) if plan.order is None else np.asarray(plan.order)
    if plan.start is not None:
        rows = rows[np.argsort(plan.start[rows], kind="stable")]
    rows = rows[np.argsort(plan.machine[rows], kind="stable")]
    work = routing.iloc[rows[plan.machine[rows] >= 0]].reset_index(drop=True)
    return work[["machine", *(column for column in work.columns if column != "machine")]]


def finish_times(shop: Shop, plan: Plan) -> Floats:
    """When a plan with ends finishes each part, or NaN if it lacks one of its operations."""
    assert plan.start is not None and plan.end is not None
    waits = np.nan_to_num(chosen_values(shop, plan, shop.alternatives.wait))
    finish = np.where(np.isnan(plan.start), np.nan, plan.end + waits)
    if any(names := shop.alternatives.wait_calendar):
        days = calendars_of(shop).working_days
        chosen = alternatives_of(shop, plan.machine, plan.crew)
        for operation in np.flatnonzero((waits > 0) & np.isfinite(finish)).tolist():
            if name := names[chosen[operation]]:
                finish[operation] = days[name].end(plan.end[operation], waits[operation])
    return np.maximum.reduceat(finish, shop.parts.first_operation[:-1])


def cell_columns(shop: Shop, plan: Plan) -> dict[str, Any]:
    """What else a schedule decides for each operation: its people, its trip and its overtime.

    An opened shift stands with the machine's last operation that is set up before the shift ends.
    """
    columns: dict[str, Any] = {}
    if chooses_people(shop):
        columns["resources"] = chosen_crew_texts(shop, plan.machine, plan.crew)
    if plan.vehicle is not None and plan.trip_start is not None:
        columns["vehicle"] = np.where(plan.vehicle < 0, np.nan, plan.vehicle + 1)
        columns["trip_start"] = as_dates(shop, plan.trip_start)
    if plan.opened is not None and plan.setup_start is not None:
        columns["overtime"], texts = np.full(len(plan.machine), "", object), overtime_texts(shop)
        for shift in np.flatnonzero(plan.opened).tolist():
            if len(own := np.flatnonzero(plan.machine == shop.overtime.machine[shift])):
                own = own[np.argsort(plan.setup_start[own])]
                last = own[
                    max(np.searchsorted(plan.setup_start[own], shop.overtime.end[shift]) - 1, 0)
                ]
                columns["overtime"][last] += ", " * bool(columns["overtime"][last]) + texts[shift]
    return columns
