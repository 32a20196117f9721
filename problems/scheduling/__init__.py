"""Scheduling (Zhang and Gen 2006): choose a machine and a start for each operation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from problems.kind import CheckResult, Kind, Plan, ShopProblem
from problems.load_bounds import capacity_obstacles
from problems.problem import Objective
from problems.scheduling.checker import check_schedule, has_due_dates
from problems.scheduling.feasibility import plant_faults, route_obstacles
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Scheduling(Kind):
    """The flexible job shop, with setups, trips, transfer batches and precedence graphs."""

    name = "scheduling"
    needs: Mapping[str, tuple[str, ...]] = {}
    meanings: Mapping[str, str] = {
        "makespan": "when all is done",
        "tardiness": "how late the parts are, in all",
        "total_workload": "the machines' loads, in all",
        "max_workload": "the largest load",
    }

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        workloads = (Objective("total_workload"), Objective("max_workload"))
        makespan, *tardiness = self.default_objectives(shop)
        return (makespan, *workloads, *tardiness)

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        names = ("makespan", "tardiness") if has_due_dates(shop) else ("makespan",)
        return tuple(map(Objective, names))

    def faults(self, shop: Shop) -> list[str]:
        return plant_faults(shop)

    def obstacles(self, shop: Shop) -> list[str]:
        return capacity_obstacles(shop) + route_obstacles(shop)

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        from problems.scheduling.problem import SchedulingProblem

        return SchedulingProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        return check_schedule(shop, plan)

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.scheduling.tables import scheduling_tables

        return scheduling_tables(shop, plan)


KIND = Scheduling()
