"""A shop as the production kernels see it."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from problems.production.paths import carriers
from problems.shop.model import Shop


class Routes(NamedTuple):
    """Indices are unsigned, which spares every look-up Numba's test for a negative one."""

    first_operation: Array  # by part
    first_alternative: Array  # by operation
    carriers: Floats  # by operation: the vehicle loads that arrive, 0 at a part's first
    fed: Floats  # by operation: 0 at a part's first, else 1
    machine: Array  # by alternative, as are the next three
    duration: Floats
    share: Floats  # duration / capacity
    tool_cost: Floats
    capacity: Floats  # by machine
    trip: Floats  # from machine to machine; 0 where there is no way
    barred: Floats  # from machine to machine; 1 where there is no way, else 0
    any_barred: bool


def routes_of(shop: Shop) -> Routes:
    fed = np.ones(len(shop.operations.names))
    fed[shop.parts.first_operation[:-1]] = 0.0
    trips, durations = shop.trips(), shop.durations()
    return Routes(
        first_operation=shop.parts.first_operation.astype(np.uint32),
        first_alternative=shop.operations.first_alternative.astype(np.uint32),
        carriers=carriers(shop)[shop.operations.part] * fed,
        fed=fed,
        machine=shop.alternatives.machine.astype(np.uint32),
        duration=durations,
        share=durations / shop.machines.capacity[shop.alternatives.machine],
        tool_cost=shop.alternatives.tool_cost.copy(),
        capacity=shop.machines.capacity.copy(),
        trip=np.where(np.isinf(trips), 0.0, trips),
        barred=np.isinf(trips).astype(np.float64),
        any_barred=bool(np.isinf(trips).any()),
    )
