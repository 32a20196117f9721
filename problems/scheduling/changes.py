"""What a schedule changes in the shop's baseline, as tables in the user's names."""

import numpy as np
import pandas as pd

from problems.plan_tables import as_dates
from problems.scheduling.baseline import baseline_finishes, parts_on_time
from problems.scheduling.checker import CheckedSchedule
from problems.scheduling.checker.open_time import is_before


def changes_tables(schedule: CheckedSchedule) -> dict[str, pd.DataFrame]:
    """`changes` and `newly_late`, or nothing for a shop that has no baseline."""
    if not schedule.shop.baseline.machine:
        return {}
    return {"changes": _changed_operations(schedule), "newly_late": _newly_late(schedule)}


def _changed_operations(schedule: CheckedSchedule) -> pd.DataFrame:
    """The operations that `changes` counts, and the new ones, by their starts."""
    shop, plan, baseline = schedule.shop, schedule.plan(), schedule.shop.baseline
    assert plan.start is not None
    old_machine = np.full(len(plan.machine), None, object)
    old_start = np.full(len(plan.machine), np.nan)
    old_machine[baseline.operation] = baseline.machine
    old_start[baseline.operation] = baseline.start
    is_listed = plan.machine >= 0
    is_listed[baseline.operation] = False
    is_listed[schedule.changed()] = True
    rows = np.array([each for each in schedule.order if is_listed[each]], np.int64)
    was, machine = old_machine[rows], np.array(shop.machines.names, object)[plan.machine[rows]]
    kinds = np.where(was == machine, "other turn", "other machine")
    return pd.DataFrame(
        {
            "part": [shop.parts.names[part] for part in shop.operations.part[rows]],
            "operation": [shop.operations.names[each] for each in rows],
            "change": np.where(pd.isna(was), "new", kinds),
            "old_machine": was,
            "new_machine": machine,
            "old_start": as_dates(shop, old_start[rows]),
            "new_start": as_dates(shop, plan.start[rows]),
        }
    )


def _newly_late(schedule: CheckedSchedule) -> pd.DataFrame:
    """The late orders that the baseline has on time, the latest first."""
    shop, finish = schedule.shop, np.array(schedule.completion)
    due = shop.parts.due
    rows = np.flatnonzero(parts_on_time(shop) & list(map(is_before, due, finish)))
    rows = rows[np.argsort((due - finish)[rows], kind="stable")]
    return pd.DataFrame(
        {
            "part": [shop.parts.names[part] for part in rows],
            "due": as_dates(shop, due[rows]),
            "old_finish": as_dates(shop, baseline_finishes(shop)[rows]),
            "new_finish": as_dates(shop, finish[rows]),
            "tardiness": (finish - due)[rows],
        }
    )
