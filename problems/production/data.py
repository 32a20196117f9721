"""A production shop as arrays for the kernels."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from problems.shop.model import Shop

#: The objectives in the order in which the kernels number them.
OBJECTIVES = ("flow_time", "unbalance", "peak_workload", "tool_cost")
FLOW_TIME, UNBALANCE, PEAK_WORKLOAD, TOOL_COST = range(len(OBJECTIVES))


class ProductionData(NamedTuple):
    """Indices are unsigned, which spares every look-up Numba's test for a negative one.

    A machine's *ratio* is its load over its capacity. A trip is *forbidden* if the transport table
    has no way for it. Flags are 0.0 or 1.0, so that a kernel can multiply in place of a branch.
    """

    first_operation: Array  # (parts + 1,): where each part's operations start
    first_alternative: Array  # (operations + 1,): where each operation's alternatives start
    vehicle_loads: Floats  # (operations,): the trips that bring the lot; 0 at a part's first
    has_predecessor: Floats  # (operations,): 0 at a part's first, else 1
    machine: Array  # (alternatives,)
    duration: Floats  # (alternatives,)
    setup: Floats  # (alternatives,): its own, which counts in the load but not in the flow time
    share: Floats  # (alternatives,): load / capacity, which it adds to its machine's ratio
    tool_cost: Floats  # (alternatives,)
    capacity: Floats  # (machines,)
    trip_time: Floats  # (machines, machines): from, to; 0 if forbidden
    forbidden: Floats  # (machines, machines): 1 if the trip is forbidden, else 0
    any_forbidden: bool
    any_setup: bool


def production_data(shop: Shop) -> ProductionData:
    has_predecessor = np.ones(len(shop.operations.names))
    has_predecessor[shop.parts.first_operation[:-1]] = 0.0
    trips, durations = shop.trips(), shop.durations()
    return ProductionData(
        first_operation=shop.parts.first_operation.astype(np.uint32),
        first_alternative=shop.operations.first_alternative.astype(np.uint32),
        vehicle_loads=vehicle_loads(shop)[shop.operations.part] * has_predecessor,
        has_predecessor=has_predecessor,
        machine=shop.alternatives.machine.astype(np.uint32),
        duration=durations,
        setup=shop.alternatives.setup.copy(),
        share=shop.loads() / shop.machines.capacity[shop.alternatives.machine],
        tool_cost=shop.alternatives.tool_cost.copy(),
        capacity=shop.machines.capacity.copy(),
        trip_time=np.where(np.isinf(trips), 0.0, trips),
        forbidden=np.isinf(trips).astype(np.float64),
        any_forbidden=bool(np.isinf(trips).any()),
        any_setup=bool(shop.alternatives.setup.any()),
    )


def vehicle_loads(shop: Shop) -> Floats:
    """How many vehicle loads each part's lot makes."""
    # The factor keeps rounding noise, as in 2.1 / 0.3, from adding a vehicle.
    return np.ceil(shop.parts.quantity / shop.settings.agv_capacity * (1 - 1e-14))
