"""Loading: which part types go into the next batch, and on which machines.

The model is that of Mahmudy, Marian and Luong.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from problems.errors import InputError
from problems.kind import CheckResult, Kind, Plan, ShopProblem
from problems.loading.checker import check_loading
from problems.loading.feasibility import parts_that_never_fit
from problems.problem import Objective
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd

#: The objectives of every shop. The first two are the default.
_OBJECTIVES = (
    Objective("throughput", "max"),
    Objective("unbalance"),
    Objective("part_types", "max"),
    Objective("load_deviation"),
    Objective("max_workload"),
)


class Loading(Kind):
    """Part type selection and machine loading, under limits on tool slots and tool copies."""

    name = "loading"
    needs: Mapping[str, tuple[str, ...]] = {"machines": ("capacity", "tool_slots"), "tools": ()}
    times = ("unbalance", "load_deviation", "max_workload", "idle_time")
    meanings: Mapping[str, str] = {
        "throughput": "the value of the batch",
        "unbalance": "idle time and overload, in all",
        "part_types": "how many are in the batch",
        "load_deviation": "how far loads lie from their mean",
        "max_workload": "the largest load",
        "idle_time": "unused capacity, in all",
    }

    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        return (
            _OBJECTIVES if shop.settings.allow_overload else (*_OBJECTIVES, Objective("idle_time"))
        )

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        return _OBJECTIVES[:2]

    def choose_objectives(self, shop: Shop, names: Sequence[str] | None) -> tuple[Objective, ...]:
        if names and "idle_time" in names and shop.settings.allow_overload:
            raise InputError(
                'the objective "idle_time" needs the setting allow_overload=false, or overload '
                'would count as less than no idle time. Set it, or choose "unbalance".'
            )
        return super().choose_objectives(shop, names)

    def notes(self, shop: Shop) -> list[str]:
        return [
            f'part "{shop.parts.names[part]}" can never fit into a batch: {reason}'
            for part, reason in parts_that_never_fit(shop).items()
        ]

    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        from problems.loading.problem import LoadingProblem

        return LoadingProblem(shop, objectives)

    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        return check_loading(shop, plan)

    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        from problems.loading.tables import loading_tables

        return loading_tables(shop, plan)


KIND = Loading()
