"""A schedule as tables, in the user's names. Times are dates if the shop has a `start`."""

from typing import Any

import numpy as np
import pandas as pd

from problems.errors import format_number
from problems.kind import Plan
from problems.plan_tables import as_dates, cell_columns, machines_table, routing_table
from problems.scheduling.analysis import busy_times, uses_by_date
from problems.scheduling.checker import CheckedSchedule
from problems.scheduling.dispatch_lists import DispatchLists
from problems.scheduling.lateness import Lateness


def scheduling_tables(schedule: CheckedSchedule, plan: Plan) -> dict[str, pd.DataFrame]:
    """The routing, machines, timetable and parts tables, and the others that have any rows."""
    shop = schedule.shop

    def column(name: str) -> Any:
        values = np.array([getattr(operation, name) for operation in schedule.operations])
        return values if name == "setup" else as_dates(shop, values)

    routing = routing_table(shop, plan._replace(crew=schedule.plan().crew)).assign(
        **{name: column(name) for name in ("setup_start", "setup", "start", "end")},
        order=np.argsort(schedule.order) + 1,
    )
    routing = routing.assign(**cell_columns(shop, schedule.plan()))
    machines = machines_table(shop, plan).assign(load=schedule.loads(), busy=busy_times(schedule))
    lists = DispatchLists(schedule, routing)
    tables = {
        "routing": routing,
        "machines": machines.assign(utilisation=machines["load"] / machines["capacity"]),
        "timetable": lists.timetable(plan),
        "parts": _orders_table(schedule),
    }
    optional = {
        "resources": lists.resources(),
        "furnaces": lists.furnaces(),
        "outside": lists.outside(),
        "trips": lists.trips(),
        "load": _load_table(schedule, "day"),
        "weeks": _load_table(schedule, "week"),
    }
    tables |= {name: table for name, table in optional.items() if len(table)}
    if schedule.opened.any():
        machine, begin, end, cost = shop.overtime
        names = np.array(shop.machines.names)[machine]
        dates = (as_dates(shop, begin), as_dates(shop, end))
        shifts = pd.DataFrame({"machine": names, "from": dates[0], "to": dates[1], "cost": cost})
        tables["overtime"] = shifts[schedule.opened].reset_index(drop=True)
    return tables


def _orders_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """Each order's promised date, which is its `finish`, and for a late one the reason."""
    shop, finish, lateness = schedule.shop, np.array(schedule.completion), Lateness(schedule)
    parts, late = shop.parts, np.isin(np.arange(len(finish)), lateness.late_orders())
    columns: dict[str, Any] = {
        "part": list(parts.names),
        **({"product": list(parts.product)} if any(parts.product) else {}),
        "quantity": parts.quantity,
        "finish": as_dates(shop, finish),
        "due": as_dates(shop, parts.due),
        "tardiness": np.where(late, finish - parts.due, 0.0),
    }
    if (parts.weight != 1).any():
        columns |= {"weight": parts.weight, "weighted": parts.weight * columns["tardiness"]}
    if not np.isnan(parts.due).all():
        columns["status"] = np.where(late, "late", np.where(np.isnan(parts.due), "", "on time"))
        columns["why"] = [
            lateness.reason(part, lateness.times_by_cause(part)) if is_late else ""
            for part, is_late in enumerate(late)
        ]
    return pd.DataFrame(columns)


def _load_table(schedule: CheckedSchedule, period: str) -> pd.DataFrame:
    """A row for each machine and each day or week in which it is open, in hours.

    The weeks also have the resources and the fleet, in the column `machine`.
    """
    by_date = uses_by_date(schedule, 7 if period == "week" else 1)
    hours = schedule.shop.clock.seconds / 3600
    rows = [
        (use.name, day, use.open * hours, use.busy * hours, use.share)
        for own in zip(*by_date.values(), strict=True)
        for day, use in zip(by_date, own, strict=True)
        if use.open * hours > 1e-9 and (period == "week" or not use.is_resource)
    ]
    columns = ["machine", period, "open_hours", "busy_hours", "utilisation"]
    return pd.DataFrame(rows, columns=columns)


def overtime_notes(schedule: CheckedSchedule) -> list[str]:
    """A note if changeovers, which are no part of a load, keep a machine busy past its capacity."""
    shop = schedule.shop
    capacity = shop.machines.capacity
    if np.isnan(capacity).all() or not (shop.setups.time.any() or shop.changeovers.time.any()):
        return []
    busy = busy_times(schedule)
    shares = np.nan_to_num(busy / capacity)
    if shares.max() <= 1 + 1e-6:
        return []
    machine = int(shares.argmax())
    return [
        f'with its changeovers, machine "{shop.machines.names[machine]}" is busy for '
        f"{format_number(busy[machine])}, which is above its capacity of "
        f"{format_number(capacity[machine])}. A capacity limits the load, which has no changeovers."
    ]
