"""What plainly cannot work in a scheduling shop, found before any search."""

from itertools import combinations

import numpy as np

from problems.plain_checks import operation_label
from problems.scheduling.bounds import least_heads
from problems.scheduling.routes import least_per_operation, topological_order, trip_times
from problems.shop.model import Shop


def plant_faults(shop: Shop) -> list[str]:
    """A message for each pair of plants between which the shop gives no trip time."""
    if shop.settings.interplant_time is not None:
        return []
    plant = shop.machines.plant
    listed = np.argwhere(~np.isnan(shop.listed_trips())).tolist()
    joined = {frozenset((plant[source], plant[target])) for source, target in listed}
    return [
        f"nothing says how long a trip takes between {_plant_label(one)} and "
        f"{_plant_label(other)}: give the setting interplant_time, or rows in transport"
        for one, other in combinations(dict.fromkeys(plant), 2)
        if frozenset((one, other)) not in joined
    ]


def route_obstacles(shop: Shop) -> list[str]:
    """A message for each part that has no route, naming its first unreachable operation."""
    if np.isfinite(trip_times(shop)).all():
        return []
    unreachable = np.isinf(least_per_operation(shop, least_heads(shop)))
    first: dict[int, int] = {}
    for operation in topological_order(shop):
        if unreachable[operation]:
            first.setdefault(int(shop.operations.part[operation]), operation)
    return [
        f"there is no way to any machine that can do {operation_label(shop, operation)}, from the "
        "machines that can do the operations before it"
        for operation in first.values()
    ]


def _plant_label(plant: str) -> str:
    return f'plant "{plant}"' if plant else "the machines with no plant"
