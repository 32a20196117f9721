"""Holds the rows of a front against the plain checker."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from problems.errors import IslandsError
from problems.kind import Plan, Verdict
from problems.kinds import kind_named

if TYPE_CHECKING:
    from islands.runs.run import Run


def plan_in(row: pd.Series) -> Plan:
    """The lists of a row of the front."""
    types = {"machine": np.int32, "inspect": np.bool_, "start": np.float64, "order": np.int32}
    return Plan(**{name: np.array(row[name], kind) for name, kind in types.items() if name in row})


def rescore(run: Run, row: pd.Series) -> Verdict | None:
    """The checker's verdict, which must agree with the row. A user's own problem has no checker."""
    if run.shop is None:
        return None
    verdict = kind_named(run.shop.kind).check(run.shop, plan_in(row))
    if "violation" in row:  # the least violating plan, which is known to break limits
        return verdict
    faults = [breach.message for breach in verdict.breaches]
    for name in (each.name for each in run.objectives if each.name in verdict.values):
        stored, checked = row[name], verdict.values[name]
        if not math.isclose(stored, checked, rel_tol=1e-7, abs_tol=1e-7):
            faults.append(f"{name} is {checked}, not {stored}")
    if faults:
        raise IslandsError(f"plan {row['plan']} of {run.folder} fails its check: {faults[0]}.")
    return verdict
