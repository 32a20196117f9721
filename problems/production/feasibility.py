"""Reasons why a production shop has no feasible plan, found without a search."""

import numpy as np

from problems.load_bounds import capacity_obstacles
from problems.plain_checks import operation_label
from problems.production.bounds import shortest_route_costs
from problems.production.data import vehicle_loads
from problems.shop.model import Shop


def production_obstacles(shop: Shop) -> list[str]:
    """A message for each shortage of capacity, and for each part that has no route."""
    return capacity_obstacles(shop) + _transport_obstacles(shop)


def _transport_obstacles(shop: Shop) -> list[str]:
    """For each part that cannot get through the shop, the first operation out of its reach."""
    if np.isfinite(shop.trips()).all():
        return []
    costs = np.zeros(len(shop.alternatives.machine))
    unreachable = np.flatnonzero(np.isinf(shortest_route_costs(shop, costs, vehicle_loads(shop))))
    _, firsts = np.unique(shop.operations.part[unreachable], return_index=True)
    return [
        f"the transport table has no way to a machine for {operation_label(shop, operation)} "
        "from any machine on which the part can be before it"
        for operation in unreachable[firsts].tolist()
    ]
