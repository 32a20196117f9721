"""Production planning (Chen and Ho 2005): choose a machine for each operation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from problems.kind import CheckResult, Kind, Plan, ShopProblem
from problems.problem import Objective
from problems.production.checker import check_production
from problems.production.data import OBJECTIVES
from problems.production.feasibility import production_obstacles
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Production(Kind):
    """Four objectives, under the machines' capacities and the transport network."""

    name = "production"
    needs: Mapping[str, tuple[str, ...]] = {"machines": ("capacity",)}
    times: tuple[str, ...] = ("flow_time",)
    meanings: Mapping[str, str] = {
        "flow_time": "machining and transport time, in all",
        "unbalance": "how unevenly the machines are filled",
        "peak_workload": "the fullest machine; 1 is its capacity",
        "tool_cost": "of the chosen machines, in all",
    }

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        return tuple(map(Objective, OBJECTIVES))

    def obstacles(self, shop: Shop) -> list[str]:
        return production_obstacles(shop)

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        from problems.production.problem import ProductionProblem

        return ProductionProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        return check_production(shop, plan)

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.production.tables import production_tables

        return production_tables(shop, plan)


KIND = Production()
