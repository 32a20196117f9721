"""The tables of a production plan, in the user's names."""

import numpy as np
import pandas as pd

from operators.arrays import Array, Floats
from problems.kind import Plan
from problems.plan_tables import chosen_values, machines_table, routing_table, work_table
from problems.production.data import vehicle_loads
from problems.shop.model import Shop


def production_tables(shop: Shop, plan: Plan, **columns: Array) -> dict[str, pd.DataFrame]:
    """The tables `routing`, `machines` and `work`. `columns` are added to `routing`."""
    routing = routing_table(shop, plan).assign(
        transport=_transport(shop, plan),
        tool_cost=chosen_values(shop, plan, shop.alternatives.tool_cost),
        **columns,
    )
    machines = machines_table(shop, plan)
    return {"routing": routing, "machines": machines, "work": work_table(plan, routing)}


def _transport(shop: Shop, plan: Plan) -> Floats:
    """The vehicle time that brings the lot to each operation; NaN where there is no way."""
    source, target = np.roll(plan.machine, 1), plan.machine
    trips = shop.trips()[source, target]
    trips[np.isinf(trips) | (source < 0) | (target < 0)] = np.nan
    trips[shop.parts.first_operation[:-1]] = 0.0
    return np.asarray(trips * vehicle_loads(shop)[shop.operations.part])
