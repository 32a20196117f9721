"""Production with inspection (Chen 2007): also choose the operations to inspect after."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from problems.inspection.checker import check_inspections, has_defect_rates
from problems.kind import CheckResult, Plan, ShopProblem
from problems.problem import Objective
from problems.production import Production
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Inspection(Production):
    """Production's objectives and constraints, and those of the inspections."""

    name = "inspection"
    times = ("flow_time", "inspection_time", "scrap_time")
    meanings: Mapping[str, str] = {
        **Production.meanings,
        "inspection_time": "time spent inspecting",
        "inspections": "how many there are",
        "scrap_time": "work expected to be lost to defects",
    }

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        names = ["inspection_time", "inspections"]
        if has_defect_rates(shop):
            names.append("scrap_time")
        return (*super().objectives(shop), *map(Objective, names))

    def obstacles(self, shop: Shop) -> list[str]:
        obstacles = super().obstacles(shop)
        limit, parts = shop.settings.max_inspections, len(shop.parts.names)
        if shop.settings.final_inspection and limit is not None and limit < parts:
            obstacles.append(
                f"final_inspection takes an inspection for each of the {parts} parts, but "
                f"max_inspections is {limit}"
            )
        return obstacles

    def notes(self, shop: Shop) -> list[str]:
        if has_defect_rates(shop):
            return []
        outcome = "only the final ones" if shop.settings.final_inspection else "none"
        return [
            "This shop has no defect rates, so nothing rewards an inspection and the best plans "
            f"have {outcome}. Add a defect_rate column to operations to weigh inspections against "
            "scrap_time."
        ]

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        from problems.inspection.problem import InspectionProblem

        return InspectionProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        production, inspection = super().check(shop, plan), check_inspections(shop, plan)
        return CheckResult(
            production.values | inspection.values, production.breaches + inspection.breaches
        )

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.inspection.tables import inspection_tables

        return inspection_tables(shop, plan)


KIND = Inspection()
