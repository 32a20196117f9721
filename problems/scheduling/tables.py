"""A schedule as tables, in the user's names. Times are dates if the shop has a `start`."""

from typing import Any

import numpy as np
import pandas as pd

from operators.arrays import Floats
from problems.errors import format_number
from problems.kind import Plan
from problems.plan_tables import as_dates, machines_table, routing_table, work_table
from problems.scheduling.checker import CheckedSchedule, is_before
from problems.scheduling.real_shop.checker import checked_schedule
from problems.shop.model import Shop


def scheduling_tables(shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
    """The routing, machines, timetable and parts tables."""
    schedule = checked_schedule(shop, plan)

    def column(name: str) -> Any:
        values = np.array([getattr(operation, name) for operation in schedule.operations])
        return values if name == "setup" else as_dates(shop, values)

    routing = routing_table(shop, plan).assign(
        **{name: column(name) for name in ("setup_start", "setup", "start", "end")},
        order=np.argsort(schedule.order) + 1,
    )
    work = work_table(Plan(plan.machine, order=np.array(schedule.order, np.int32)), routing)
    finish, due = np.array(schedule.completion), shop.parts.due
    late = np.array(list(map(is_before, due.tolist(), finish.tolist())))
    parts = {
        "part": list(shop.parts.names),
        "finish": as_dates(shop, finish),
        "due": as_dates(shop, due),
        "tardiness": np.where(late, finish - due, 0.0),
    }
    if (shop.parts.weight != 1).any():
        parts["weight"] = shop.parts.weight
    return {
        "routing": routing,
        "machines": machines_table(shop, plan).assign(busy=_busy_times(schedule)),
        "timetable": work[["machine", "part", "operation", "setup_start", "setup", "start", "end"]],
        "parts": pd.DataFrame(parts),
    }


def overtime_notes(shop: Shop, plan: Plan) -> list[str]:
    """A note if changeovers, which are no part of a load, keep a machine busy past its capacity."""
    capacity = shop.machines.capacity
    if np.isnan(capacity).all() or not (shop.setups.time.any() or shop.changeovers.time.any()):
        return []
    busy = _busy_times(checked_schedule(shop, plan))
    shares = np.nan_to_num(busy / capacity)
    if shares.max() <= 1 + 1e-6:
        return []
    machine = int(shares.argmax())
    return [
        f'with its changeovers, machine "{shop.machines.names[machine]}" is busy for '
        f"{format_number(busy[machine])}, which is above its capacity of "
        f"{format_number(capacity[machine])}. A capacity limits the load, which has no changeovers."
    ]


def _busy_times(schedule: CheckedSchedule) -> Floats:
    """Each machine's time at work or in setup."""
    busy = np.zeros(len(schedule.shop.machines.names))
    for operation in schedule.operations:
        if operation.machine >= 0:
            busy[operation.machine] += operation.setup + operation.duration
    return busy
