"""A schedule as tables, in the user's names. Times are dates if the shop has a `start`."""

import math
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from problems.errors import format_number
from problems.kind import Plan
from problems.plan_tables import as_dates, cell_columns, machines_table, routing_table, work_table
from problems.scheduling.analysis import Analysis, busy_times
from problems.scheduling.checker import CheckedSchedule
from problems.shop.clock import DAY

#: A longer schedule gets no table of the load by day.
MAX_DAYS = 2000


def scheduling_tables(schedule: CheckedSchedule, plan: Plan) -> dict[str, pd.DataFrame]:
    """The routing, machines, timetable and parts tables, and with dates the load by day."""
    shop = schedule.shop

    def column(name: str) -> Any:
        values = np.array([getattr(operation, name) for operation in schedule.operations])
        return values if name == "setup" else as_dates(shop, values)

    routing = routing_table(shop, plan._replace(crew=schedule.plan().crew)).assign(
        **{name: column(name) for name in ("setup_start", "setup", "start", "end")},
        order=np.argsort(schedule.order) + 1,
    )
    routing = routing.assign(**cell_columns(shop, schedule.plan()))
    product = np.array(shop.parts.product, object)
    work = routing.assign(product=product[shop.operations.part]) if product.any() else routing
    work = work_table(Plan(plan.machine, order=np.array(schedule.order, np.int32)), work)
    listed = (
        "machine",
        "part",
        "product",
        "operation",
        "quantity",
        "setup_start",
        "setup",
        "start",
        "end",
        "resources",
    )
    analysis = Analysis(schedule)
    machines = machines_table(shop, plan).assign(load=schedule.loads(), busy=busy_times(schedule))
    tables = {
        "routing": routing,
        "machines": machines.assign(utilisation=machines["load"] / machines["capacity"]),
        "timetable": work[[name for name in listed if name in work]],
        "parts": _orders_table(analysis),
    }
    if (
        shop.clock.date_at(analysis.makespan)
        and analysis.makespan * shop.clock.seconds < MAX_DAYS * DAY
    ):
        tables["load"] = _load_table(analysis)
    if shop.settings.vehicles:
        tables["trips"] = _trips_table(schedule, routing)
    if schedule.opened.any():
        machine, begin, end, cost = shop.overtime
        names, dates = (
            np.array(shop.machines.names)[machine],
            (as_dates(shop, begin), as_dates(shop, end)),
        )
        shifts = pd.DataFrame({"machine": names, "from": dates[0], "to": dates[1], "cost": cost})
        tables["overtime"] = shifts[schedule.opened].reset_index(drop=True)
    return tables


def _trips_table(schedule: CheckedSchedule, routing: pd.DataFrame) -> pd.DataFrame:
    """Each vehicle's loaded trips in order."""
    shop = schedule.shop
    trips = sorted(
        (each.trip for each in schedule.operations if each.trip), key=lambda t: (t.vehicle, t)
    )
    start, arrival, origin, target, _, operation = np.reshape(trips, (-1, 6)).T
    places = np.array([*shop.machines.names, None, shop.settings.station], object)
    table = routing.iloc[operation.astype(int)][["vehicle", "part", "operation"]].reset_index(
        drop=True
    )
    ways = {"from": places[origin.astype(int)], "to": places[target.astype(int)]}
    return table.assign(**ways, leaves=as_dates(shop, start), arrives=as_dates(shop, arrival))


def _orders_table(analysis: Analysis) -> pd.DataFrame:
    """Each order's promised date, which is its `finish`, and for a late one the reason."""
    shop, finish = analysis.shop, np.array(analysis.schedule.completion)
    parts, late = shop.parts, np.array(list(map(analysis.is_late, range(len(finish)))))
    columns: dict[str, Any] = {
        "part": list(parts.names),
        **({"product": list(parts.product)} if any(parts.product) else {}),
        "quantity": parts.quantity,
        "finish": as_dates(shop, finish),
        "due": as_dates(shop, parts.due),
        "tardiness": np.where(late, finish - parts.due, 0.0),
    }
    if (parts.weight != 1).any():
        columns["weight"] = parts.weight
    if not np.isnan(parts.due).all():
        columns["status"] = np.where(late, "late", np.where(np.isnan(parts.due), "", "on time"))
        columns["why"] = [
            analysis.reason(part) if is_late else "" for part, is_late in enumerate(late)
        ]
    return pd.DataFrame(columns)


def _load_table(analysis: Analysis) -> pd.DataFrame:
    """A row for each machine and each day on which it is open, in hours."""
    clock, names = analysis.shop.clock, analysis.shop.machines.names
    assert clock.start is not None
    first = clock.units(clock.start.date())
    count = math.ceil(
        ((analysis.makespan - first) * clock.seconds + clock.gained(analysis.makespan)) / DAY
    )
    *days, last = (clock.start.date() + timedelta(days=day) for day in range(count + 1))
    edges = [max(clock.units(day), 0.0) for day in (*days, last)]
    times = [analysis.machine_times(machine, edges) for machine in range(len(names))]
    opened, busy = np.reshape(times, (-1, 2)).T * clock.seconds / 3600
    table = pd.DataFrame(
        {
            "machine": np.repeat(names, count),
            "day": days * len(names),
            "open_hours": opened,
            "busy_hours": busy,
        }
    )
    table = table[opened > 1e-9].reset_index(drop=True)
    return table.assign(utilisation=table["busy_hours"] / table["open_hours"])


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
