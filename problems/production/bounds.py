"""Lower bounds on production's objectives, found without a search."""

import numpy as np

from operators.arrays import Floats
from problems.load_bounds import load_limits, max_load_bound
from problems.plain_checks import operations_of
from problems.production.data import vehicle_loads
from problems.shop.model import Shop

#: The most alternatives × iterations for the Lagrangian bound, so that it never delays a search.
_LAGRANGIAN_BUDGET = 10**6


def production_bounds(shop: Shop) -> dict[str, float]:
    """By objective, a value that no feasible plan can beat.

    For flow time and tool cost, each part takes its shortest route as if it had the shop to itself.
    """
    alternatives, durations = shop.alternatives, shop.durations()
    too_long = np.where(shop.loads() > load_limits(shop)[alternatives.machine], np.inf, 0.0)
    last = shop.parts.first_operation[1:] - 1
    flow_time = shortest_route_costs(shop, durations + too_long, vehicle_loads(shop))
    tool_cost = shortest_route_costs(shop, alternatives.tool_cost + too_long, np.zeros(len(last)))
    bounds = {
        "flow_time": flow_time[last].sum(),
        "unbalance": 0.0,
        "peak_workload": _peak_bound(shop, shop.loads() + too_long),
        "tool_cost": tool_cost[last].sum(),
    }
    return {name: float(bound) for name, bound in bounds.items() if np.isfinite(bound)}


def shortest_route_costs(shop: Shop, costs: Floats, trip_weights: Floats) -> Floats:
    """For each operation, the least cost of its part's route up to and including it.

    `costs` is by alternative, and `trip_weights` is each part's cost per unit of trip time. The
    result is infinite for an operation that no route reaches.
    """
    trips, machine = shop.trips(), shop.alternatives.machine
    forbidden = np.where(np.isinf(trips), np.inf, 0.0)
    times = np.where(np.isinf(trips), 0.0, trips)
    first = shop.operations.first_alternative
    least = np.empty(len(first) - 1)
    for part, weight in enumerate(trip_weights):
        distance, sources = np.zeros(0), machine[:0]
        for operation in operations_of(shop, part):
            rows = slice(first[operation], first[operation + 1])
            arcs = sources[:, None], machine[rows]
            arrivals = distance[:, None] + weight * times[arcs] + forbidden[arcs]
            distance = costs[rows] + (arrivals.min(axis=0) if len(sources) else 0.0)
            sources, least[operation] = machine[rows], distance.min()
    return least


def _peak_bound(shop: Shop, durations: Floats) -> float:
    """The greatest of four lower bounds on the largest ratio of load to capacity.

    They come from the longest operation, the work that only one machine can do, the least total
    work over the total capacity, and a Lagrangian relaxation.
    """
    machine, operation = shop.alternatives.machine, shop.alternatives.operation
    capacity, first = shop.machines.capacity, shop.operations.first_alternative[:-1]
    share = durations / capacity[machine]
    longest = float(np.minimum.reduceat(share, first).max())
    if not 0 < longest < np.inf:
        return longest
    usable = np.isfinite(share)
    only = usable & (np.bincount(operation, usable)[operation] == 1)
    forced = np.bincount(machine[only], durations[only], len(capacity)) / capacity
    mean = np.minimum.reduceat(durations, first).sum() / capacity[np.unique(machine)].sum()
    lagrangian, _ = max_load_bound(shop, share, min(_LAGRANGIAN_BUDGET // len(share) + 1, 300))
    return float(max(longest, forced.max(), mean, lagrangian * (1 - 1e-12)))
