"""Scheduling (Zhang and Gen 2006): choose a machine and a start for each operation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from problems.kind import CheckResult, Kind, Plan, ShopProblem
from problems.load_bounds import capacity_obstacles
from problems.problem import Objective
from problems.scheduling.checker import has_due_dates
from problems.scheduling.feasibility import plant_faults, route_obstacles
from problems.scheduling.real_shop.checker import checked_schedule
from problems.scheduling.real_shop.feasibility import (
    calendar_obstacles,
    pin_obstacles,
    real_shop_faults,
)
from problems.scheduling.real_shop.features import fits_disjunctive_graph
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Scheduling(Kind):
    """The flexible job shop, with setups, trips and transfer batches, and all that a week adds."""

    name = "scheduling"
    needs: Mapping[str, tuple[str, ...]] = {}
    has_outside_steps = True
    meanings: Mapping[str, str] = {
        "makespan": "when all is done",
        "tardiness": "how late the parts are, in all",
        "total_workload": "the machines' loads, in all",
        "max_workload": "the largest load",
        "late_parts": "how many parts are late",
        "lead_time": "the time from release to finish, in all",
        "setup_time": "the time for setups, in all",
    }

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        lateness = ("tardiness", "late_parts") if has_due_dates(shop) else ()
        names = ("makespan", "total_workload", "max_workload", *lateness, "lead_time", "setup_time")
        return tuple(map(Objective, names))

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        names = ("makespan", "tardiness") if has_due_dates(shop) else ("makespan",)
        return tuple(map(Objective, names))

    def faults(self, shop: Shop) -> list[str]:
        return plant_faults(shop) + (real_shop_faults(shop) if shop.format_version > 1 else [])

    def obstacles(self, shop: Shop) -> list[str]:
        closed = calendar_obstacles(shop) or pin_obstacles(shop)
        return capacity_obstacles(shop) + route_obstacles(shop) + closed

    def plan_notes(self, shop: Shop, plan: Plan) -> list[str]:
        from problems.scheduling.tables import overtime_notes

        return overtime_notes(shop, plan)

    def retimed(self, shop: Shop, plan: Plan) -> Plan | None:
        order = np.array(checked_schedule(shop, plan).order, np.int32)
        return checked_schedule(shop, Plan(plan.machine, order=order)).plan()

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        if fits_disjunctive_graph(shop, [objective.name for objective in objectives]):
            from problems.scheduling.problem import GraphProblem

            return GraphProblem(shop, objectives)
        from problems.scheduling.real_shop.problem import RealShopProblem

        return RealShopProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        return checked_schedule(shop, plan).result()

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.scheduling.tables import scheduling_tables

        return scheduling_tables(shop, plan)


KIND = Scheduling()
