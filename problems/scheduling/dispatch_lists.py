"""The lists that go to the floor: for machines, resources, vehicles, furnaces and suppliers."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from operators.arrays import Array
from problems.kind import Plan
from problems.plan_tables import as_dates, work_table
from problems.scheduling.checker import CheckedSchedule, ScheduledOperation, is_before
from problems.scheduling.checker.holds import Hold, holds_of
from problems.scheduling.requirements import load_shares
from problems.scheduling.routes import all_arcs, free_parts, in_furnaces, lots, neighbours
from problems.shop.model import CAPACITY_TOLERANCE

#: The header of a user's own column that names who does an outside step.
SUPPLIER = re.compile("supplier|vendor|subcontractor|lieferant|fournisseur", re.IGNORECASE)
#: The columns of the routing that a machine's list repeats, after those that name the work.
TIMES = ("setup_start", "setup", "start", "end", "resources")


class FurnaceLoad(NamedTuple):
    """`fill` is the share of the furnace that it takes, and `quantities` are by operation."""

    machine: int
    number: int  # on its machine, from 1
    fill: float
    setup_start: float
    start: float
    end: float
    quantities: dict[int, float]


class DispatchLists:
    """Each method gives one table, which is sorted by whose list a row is on and then by time."""

    def __init__(self, schedule: CheckedSchedule, routing: pd.DataFrame) -> None:
        self._schedule, self._shop, self._routing = schedule, schedule.shop, routing
        self._places = np.array([*self._shop.machines.names, None, self._shop.settings.station])
        self._previous, self._next = _neighbours(schedule)
        #: Where each operation is done: on its machine, or at its supplier.
        self._where = [
            self._places[each.machine] or self._supplier(each) for each in schedule.operations
        ]

    def timetable(self, plan: Plan) -> pd.DataFrame:
        """Each machine's operations, with what they need, when they are due and where they go."""
        shop, routing, every = self._shop, self._routing, range(len(self._routing))
        table = self._work(every).assign(machine=routing["machine"])
        table = table.join(routing[[name for name in TIMES if name in routing]])
        if any(needs := self._needs()):
            table["needs"] = needs
        if not np.isnan(shop.parts.due).all():
            table["due"] = as_dates(shop, shop.parts.due[shop.operations.part])
        table["next_operation"] = [shop.step(at) if at >= 0 else None for at in self._next]
        table["next_machine"] = self._places_of(self._next)
        return work_table(Plan(plan.machine, order=np.array(self._schedule.order, np.int32)), table)

    def resources(self) -> pd.DataFrame:
        """What each person, fixture and vehicle does. Several of one name are told by `unit`."""
        names = self._shop.resources.names
        rows: list[tuple[Any, ...]] = [
            (names[hold.resource], unit + 1, hold.units, task, hold.begin, hold.end, hold.operation)
            for unit, hold, task in bookings(self._schedule)
        ]
        for trip in self._schedule.fleet.trips():
            task = f"bring from {self._places[trip.origin]}"
            rows.append(("vehicle", trip.vehicle + 1, 1.0, task, *trip[:2], trip.operation))
        columns = ["resource", "unit", "share", "task", "start", "end", "index"]
        table = self._table(rows, columns, ("start", "end"))
        return table.drop(columns=[name for name in ("unit", "share") if (table[name] == 1).all()])

    def furnaces(self) -> pd.DataFrame:
        """The lots of each load. `fill` is the share of the furnace that the whole load takes."""
        families, schedule = self._shop.alternatives.family, self._schedule
        rows = [
            (self._places[machine], number, families[schedule.rows[at] or 0], *load, quantity, at)
            for machine, number, *load, quantities in furnace_loads(schedule)
            for at, quantity in quantities.items()
        ]
        times_of_load = ("setup_start", "start", "end")
        columns = ["machine", "load", "family", "fill", *times_of_load, "quantity", "index"]
        table = self._table(rows, columns, times_of_load)
        return table if any(table["family"]) else table.drop(columns="family")

    def outside(self) -> pd.DataFrame:
        """Each outside step: when and from where its lot leaves, and when and where it returns."""
        steps = (each for each in self._schedule.operations if each.machine < 0 and each.end >= 0)
        steps = (each for each in steps if self._schedule.rows[each.index] is not None)
        rows = sorted((self._where[o.index], o.start, o.finish, o.index) for o in steps)
        at = np.array([row[-1] for row in rows], int)
        table = self._table(rows, ["supplier", "leaves", "returns", "index"], ("leaves", "returns"))
        table["from"] = self._places_of(self._previous[at])
        table["to"] = self._places_of(self._next[at])
        table["due"] = as_dates(self._shop, self._shop.parts.due[self._shop.operations.part[at]])
        return table.drop(columns="machine")

    def trips(self) -> pd.DataFrame:
        """Each vehicle's loaded trips."""
        trips = np.reshape(self._schedule.fleet.trips(), (-1, 6))
        origin, target, _, operation = trips[:, 2:].astype(int).T
        table = self._routing.filter(["vehicle", "part", "operation"]).take(operation)
        return table.reset_index(drop=True).assign(
            **{"from": self._places[origin], "to": self._places[target]},
            leaves=as_dates(self._shop, trips[:, 0]),
            arrives=as_dates(self._shop, trips[:, 1]),
        )

    def _table(
        self, rows: Sequence[tuple[Any, ...]], columns: list[str], times: Sequence[str]
    ) -> pd.DataFrame:
        """Rows that end in the `index` of an operation, with its machine and names in its place."""
        table = pd.DataFrame(rows, columns=columns)
        work = self._work(at := table.pop("index").to_numpy(int))
        work.insert(0, "machine", self._routing["machine"].to_numpy()[at])
        dates = {name: as_dates(self._shop, table[name].to_numpy(float)) for name in times}
        return table.assign(**dates).join(work[[name for name in work if name not in table]])

    def _work(self, operations: Sequence[int] | Array) -> pd.DataFrame:
        """The columns that say which work is meant."""
        parts, table = self._shop.parts, self._routing[["part", "operation", "quantity"]].copy()
        if any(parts.product):
            table.insert(1, "product", np.array(parts.product, object)[self._shop.operations.part])
        return table.iloc[np.asarray(operations)].reset_index(drop=True)

    def _places_of(self, operations: Array) -> list[str | None]:
        return [self._where[at] if at >= 0 else None for at in operations.tolist()]

    def _supplier(self, step: ScheduledOperation) -> str | None:
        """As a column of the user's names it, or else the process, such as "Zinc plate"."""
        if (row := self._schedule.rows[step.index]) is None:
            return None
        rows = self._shop.alternatives
        named = (text for header, text in rows.own[row].items() if SUPPLIER.search(header))
        process = re.sub(r"^(?i:op)?[\d\W_]+", "", self._shop.step(step.index))
        return next(named, "") or process or rows.wait_calendar[row] or "outside"

    def _needs(self) -> list[str]:
        """By operation, what its lot holds, and its resources if the plan does not choose them."""
        shop, texts = self._shop, [list[str]() for _ in self._schedule.operations]
        for each in self._schedule.operations if "resources" not in self._routing else ():
            for at, hold in enumerate(holds_of(each.leader or each)):
                when = " (setup)" * (at >= len(each.needs.to_the_end))
                texts[each.index].append(shop.resources.names[hold.resource] + when)
        for hold, last in zip(self._schedule.lot_holds(), shop.holds.last.tolist(), strict=True):
            for at in range(*shop.parts.first_operation[shop.operations.part[last] :][:2]):
                step = self._schedule.operations[at]
                is_own = shop.operations.lot[at] == shop.operations.lot[last]
                if is_own and hold.begin <= step.setup_start and step.end <= hold.end:
                    texts[at].append(shop.resources.names[hold.resource])
        return list(map(", ".join, texts))


def bookings(schedule: CheckedSchedule) -> Iterator[tuple[int, Hold, str]]:
    """By resource, unit and time: a unit from 0, its share of a hold, and what it does there."""
    for resource, tasks in sorted(_tasks(schedule).items()):
        count = schedule.shop.resources.units.item(resource)
        for unit, at, share in sorted(_dealt([hold for hold, _ in tasks], count)):
            hold, task = tasks[at]
            yield unit, hold._replace(units=share), task


def furnace_loads(schedule: CheckedSchedule) -> Iterator[FurnaceLoad]:
    """By furnace and time."""
    shop, loads = schedule.shop, defaultdict(list)
    is_load, shares = in_furnaces(shop), load_shares(shop)
    for each in map(schedule.operations.__getitem__, schedule.order):
        if (row := schedule.rows[each.index]) is not None and is_load[row] and each.end >= 0:
            loads[each.leader or each].append((each.index, row))
    numbers: dict[int, int] = defaultdict(int)
    for first in sorted(loads, key=lambda each: each.machine):
        whole = math.fsum(shares[row] for _, row in loads[first])
        runs = max(math.ceil(whole * (1 - CAPACITY_TOLERANCE)), 1)
        runs = runs if len(loads[first]) == 1 else 1
        for run, times in enumerate(_runs(first, runs)):
            numbers[first.machine] += 1
            fill = whole - run if run == runs - 1 else 1.0
            share = fill / whole if runs > 1 else 1
            quantities = {at: shop.quantities[at] * share for at, _ in loads[first]}
            yield FurnaceLoad(first.machine, numbers[first.machine], fill, *times, quantities)


def _tasks(schedule: CheckedSchedule) -> dict[int, list[tuple[Hold, str]]]:
    """By resource, its holds in order of time, each with the words for what it does."""
    tasks, shop = defaultdict(list), schedule.shop
    for each in schedule.operations:
        work = "set up and work" if each.setup else "work"
        for at, hold in enumerate(holds_of(each)):
            task = work if at < len(each.needs.to_the_end) else "set up"
            tasks[hold.resource].append((hold, task))
    for hold, last in zip(schedule.lot_holds(), shop.holds.last.tolist(), strict=True):
        tasks[hold.resource].append((hold, f"hold to the end of {shop.step(last)}"))
    return {
        resource: sorted(
            (task for task in own if task[0].end >= task[0].begin),
            key=lambda task: (task[0].begin, task[0].end),
        )
        for resource, own in tasks.items()
    }


def _neighbours(schedule: CheckedSchedule) -> tuple[Array, Array]:
    """For each operation, the step from which its lot comes and the one to which it goes, or -1."""
    shop, order = schedule.shop, np.array(schedule.order)
    on_open_routes = neighbours(order[free_parts(shop)[shop.operations.part[order]]], lots(shop))
    (before, after), rank = np.hstack([all_arcs(shop), on_open_routes]), np.argsort(order)
    previous, following = np.full((2, len(rank)), -1)
    last_wins, first_wins = np.argsort(rank[before]), np.argsort(-rank[after])
    previous[after[last_wins]], following[before[first_wins]] = before[last_wins], after[first_wins]
    return previous, following


def _dealt(holds: Sequence[Hold], count: float) -> Iterator[tuple[int, int, float]]:
    """Deal holds, which are sorted by their begins, to `count` units: (unit, hold, share).

    Each goes to the first unit that has room for it, and is split only if none has.
    """
    units: list[list[tuple[float, float]]] = []  # of each, the ends and shares of its holds
    for at, hold in enumerate(holds):
        units = [[held for held in own if is_before(hold.begin, held[0])] for own in units]
        wanted = hold.units
        while wanted > 1e-6:
            share = min(wanted, 1.0)
            room = [1 - sum(taken for _, taken in own) for own in units]
            room += [1.0] * (len(units) < max(count, 1))
            fitting = (unit for unit, free in enumerate(room) if free > share - 1e-6)
            unit = next(fitting, room.index(max(room)))
            if room[unit] > 1e-6:  # In a plan that breaks limits, none may have any.
                share = min(share, round(room[unit], 9))
            units += [[]] * (unit == len(units))
            units[unit].append((hold.end, share))
            wanted -= share
            yield unit, at, share


def _runs(lot: ScheduledOperation, count: int) -> Iterator[tuple[float, float, float]]:
    """The setup's start, the start and the end of each of the loads that a large lot takes."""
    open_time, setup_start, start = lot.needs.work_time, lot.setup_start, lot.start
    for run in range(1, count + 1):
        end = lot.end if run == count else open_time.end(start, lot.duration / count)
        yield setup_start, start, end
        if run < count:
            setup_start = start = open_time.next_open(end)
