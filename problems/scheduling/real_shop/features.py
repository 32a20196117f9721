"""Which of the two scheduling models a shop needs."""

from collections.abc import Collection

import numpy as np

from problems.scheduling.requirements import scarce_resources
from problems.shop.model import Shop

OBJECTIVES = ("makespan", "total_workload", "max_workload", "tardiness")


def fits_disjunctive_graph(shop: Shop, objectives: Collection[str]) -> bool:
    """Whether the textbook model holds this shop and these objectives.

    Products, work centres, dates, finished work, pinned machines and resources that are never short
    leave nothing that it cannot hold.
    """
    if not set(objectives) <= set(OBJECTIVES):
        return False
    rows, parts = shop.alternatives, shop.parts
    return not (
        any(shop.machines.calendar + shop.resources.calendar)
        or shop.downtime.what
        or any(times.any() for times in (rows.setup, rows.wait, shop.changeovers.time))
        or (shop.setups.time.any() and shop.resources.names)
        or (rows.machine < 0).any()
        or (parts.release > 0).any()
        or ("tardiness" in objectives and (parts.weight != 1).any())
        or len(shop.assembly.before)
        or shop.running().any()
        or not np.isnan(shop.pins.start).all()
        or scarce_resources(shop).any()
    )


def is_textbook_shop(shop: Shop) -> bool:
    """Whether it has nothing that the textbook checker would overlook."""
    tables = (shop.resources, shop.progress, shop.pins, shop.baseline)
    return not any(len(table[0]) for table in tables) and fits_disjunctive_graph(shop, OBJECTIVES)
