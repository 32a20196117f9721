"""The tables of a loading plan, in the user's names."""

import numpy as np
import pandas as pd

from problems.kind import Plan
from problems.loading.checker import made_parts, magazines, slots_used, tools_of
from problems.plain_checks import chosen_rows
from problems.plan_tables import machines_table, routing_table, work_table
from problems.shop.model import Shop


def loading_tables(shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
    """The tables `routing`, `machines`, `work`, `parts` and `magazines`."""
    rows = chosen_rows(shop, plan)
    mounted = magazines(shop, rows)
    routing = routing_table(shop, plan)
    routing["tools"] = [
        None if row is None else ", ".join(shop.tools.names[tool] for tool in tools_of(shop, row))
        for row in rows
    ]
    machines = machines_table(shop, plan)
    machines["slots_used"] = [slots_used(shop, tools) for tools in mounted]
    machines["tool_slots"] = shop.machines.tool_slots
    return {
        "routing": routing,
        "machines": machines,
        "work": work_table(plan, routing),
        "parts": _parts(shop, made_parts(shop, rows)),
        "magazines": _magazines(shop, mounted),
    }


def _parts(shop: Shop, made: list[int]) -> pd.DataFrame:
    parts = shop.parts
    return pd.DataFrame(
        {
            "part": list(parts.names),
            "made": np.isin(np.arange(len(parts.names)), made),
            "quantity": parts.quantity,
            "value": parts.value,
            "worth": parts.quantity * parts.value,
        }
    )


def _magazines(shop: Shop, mounted: list[list[int]]) -> pd.DataFrame:
    rows = [
        (machine, shop.tools.names[tool], float(shop.tools.slots[tool]))
        for machine, tools in zip(shop.machines.names, mounted, strict=True)
        for tool in tools
    ]
    return pd.DataFrame(rows, columns=["machine", "tool", "slots"]).astype({"slots": float})
