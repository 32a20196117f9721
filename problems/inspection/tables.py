"""The tables of an inspection plan, in the user's names."""

import numpy as np
import pandas as pd

from problems.inspection.checker import flags_of, has_defect_rates
from problems.kind import Plan
from problems.plan_tables import chosen_values
from problems.production.tables import production_tables
from problems.shop.model import Shop


def inspection_tables(shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
    """Production's tables with a column `inspect`, and the table `inspections`."""
    tables = production_tables(shop, plan, inspect=np.array(flags_of(plan)))
    return tables | {"inspections": _inspections(shop, plan, tables["routing"])}


def _inspections(shop: Shop, plan: Plan, routing: pd.DataFrame) -> pd.DataFrame:
    """A row per inspection, with the operations that it is the first to cover."""
    flags, part = routing["inspect"].to_numpy(), shop.operations.part
    segment = [part, np.cumsum(flags) - flags]
    durations = routing["duration"].fillna(0.0)
    table = routing[["part", "operation", "machine"]].assign(
        operations_covered=durations.groupby(segment).transform("size"),
        inspection_time=shop.settings.inspection_ratio * durations.groupby(segment).cumsum(),
    )
    if has_defect_rates(shop):
        rates = pd.Series(chosen_values(shop, plan, shop.alternatives.defect_rate)).fillna(0.0)
        table["defect_rate"] = rates.groupby(segment).cumsum()
        table["scrap_time"] = table["defect_rate"] * durations.groupby(part).cumsum()
    return table[flags].reset_index(drop=True)
