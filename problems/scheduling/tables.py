"""A schedule as tables, in the user's names."""

import numpy as np
import pandas as pd

from problems.kind import Plan
from problems.plan_tables import machines_table, routing_table, work_table
from problems.scheduling.checker import CheckedSchedule
from problems.shop.model import Shop


def scheduling_tables(shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
    """The routing, machines, timetable and parts tables. A setup ends as its operation starts."""
    schedule = CheckedSchedule(shop, plan)
    start = np.array([operation.start for operation in schedule.operations])
    setup = np.array([operation.setup for operation in schedule.operations])
    routing = routing_table(shop, plan).assign(
        setup_start=start - setup,
        setup=setup,
        start=start,
        end=[operation.end for operation in schedule.operations],
        order=np.argsort(schedule.order) + 1,
    )
    work = work_table(Plan(plan.machine, order=np.array(schedule.order, np.int32)), routing)
    finish = np.array(schedule.completion)
    parts = {
        "part": list(shop.parts.names),
        "finish": finish,
        "due": shop.parts.due,
        "tardiness": np.fmax(finish - shop.parts.due, 0.0),
    }
    return {
        "routing": routing,
        "machines": machines_table(shop, plan),
        "timetable": work[["machine", "part", "operation", "setup_start", "setup", "start", "end"]],
        "parts": pd.DataFrame(parts),
    }
