"""Each part's cheapest route when it has the shop to itself: lower bounds and dead ends."""

import numpy as np

from operators.arrays import Floats
from problems.machine_prices import machine_prices
from problems.obstacles import room
from problems.plain import operation_label, operations_of
from problems.shop.model import Shop

#: The most alternatives that are priced for a bound, over all rounds, lest it delay the search.
_PRICED_ROWS = 10**6


def carriers(shop: Shop) -> Floats:
    """How many vehicle loads each part's lot makes."""
    # The factor keeps rounding noise, as in 2.1 / 0.3, from adding a vehicle.
    return np.ceil(shop.parts.quantity / shop.settings.agv_capacity * (1 - 1e-14))


def production_bounds(shop: Shop) -> dict[str, float]:
    """By objective, a value that no feasible plan can beat."""
    offered, durations = shop.alternatives, shop.durations()
    too_long = np.where(durations > room(shop)[offered.machine], np.inf, 0.0)
    last = shop.parts.first_operation[1:] - 1
    flow_time = _cheapest(shop, durations + too_long, carriers(shop))
    tool_cost = _cheapest(shop, offered.tool_cost + too_long, np.zeros(len(last)))
    bounds = {
        "flow_time": flow_time[last].sum(),
        "unbalance": 0.0,
        "peak_workload": _least_peak(shop, durations + too_long),
        "tool_cost": tool_cost[last].sum(),
    }
    return {name: float(bound) for name, bound in bounds.items() if np.isfinite(bound)}


def _least_peak(shop: Shop, durations: Floats) -> float:
    """The most of: one operation, the work that one machine alone can do, and all at its prices."""
    offered, capacity = shop.alternatives, shop.machines.capacity
    first, share = shop.operations.first_alternative[:-1], durations / capacity[offered.machine]
    longest = float(np.minimum.reduceat(share, first).max())
    if not 0 < longest < np.inf:
        return longest
    usable = np.isfinite(share)
    only = usable & (np.bincount(offered.operation, usable)[offered.operation] == 1)
    tied = np.bincount(offered.machine[only], durations[only], len(capacity)) / capacity
    spread = (
        np.minimum.reduceat(durations, first).sum() / capacity[np.unique(offered.machine)].sum()
    )
    priced, _ = machine_prices(shop, share, min(_PRICED_ROWS // len(share) + 1, 300))
    return float(max(longest, tied.max(), spread, priced * (1 - 1e-12)))


def transport_obstacles(shop: Shop) -> list[str]:
    """For each part that cannot get through the shop, the first operation out of its reach."""
    if np.isfinite(shop.trips()).all():
        return []
    costs = np.zeros(len(shop.alternatives.machine))
    stranded = np.flatnonzero(np.isinf(_cheapest(shop, costs, carriers(shop))))
    _, firsts = np.unique(shop.operations.part[stranded], return_index=True)
    return [
        f"the transport table has no way to a machine for {operation_label(shop, operation)} "
        "from any machine on which the part can be before it"
        for operation in stranded[firsts].tolist()
    ]


def _cheapest(shop: Shop, costs: Floats, trip_weights: Floats) -> Floats:
    """For each operation, the least cost of its part's route up to and including it."""
    trips, machine = shop.trips(), shop.alternatives.machine
    barred = np.where(np.isinf(trips), np.inf, 0.0)
    times = np.where(np.isinf(trips), 0.0, trips)
    first = shop.operations.first_alternative
    least = np.empty(len(first) - 1)
    for part, weight in enumerate(trip_weights):
        reached, sources = np.zeros(0), machine[:0]
        for operation in operations_of(shop, part):
            rows = slice(first[operation], first[operation + 1])
            legs = sources[:, None], machine[rows]
            ways = reached[:, None] + weight * times[legs] + barred[legs]
            reached = costs[rows] + (ways.min(axis=0) if len(sources) else 0.0)
            sources, least[operation] = machine[rows], reached.min()
    return least
