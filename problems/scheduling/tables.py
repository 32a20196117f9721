"""A schedule in the user's names."""

import numpy as np
import pandas as pd

from problems.kind import Plan
from problems.plan_tables import machines_table, routing_table, work_table
from problems.scheduling.checker import Walk
from problems.shop.model import Shop


def scheduling_tables(shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
    """routing, machines, timetable and parts. A setup is shown just before its operation."""
    walk = Walk(shop, plan)
    start = np.array([job.start for job in walk.jobs])
    setup = np.array([job.setup for job in walk.jobs])
    routing = routing_table(shop, plan).assign(
        setup_start=start - setup,
        setup=setup,
        start=start,
        end=[job.end for job in walk.jobs],
        order=np.argsort(walk.order) + 1,
    )
    work = work_table(Plan(plan.machine, order=np.array(walk.order, np.int32)), routing)
    finish = np.array(walk.finish)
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
