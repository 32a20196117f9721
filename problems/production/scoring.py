"""Score batches of routings in full."""

import numpy as np

from operators.arrays import Array, Choices, Floats
from operators.jit import inline, lean
from problems.production.routes import Routes
from problems.shop.model import CAPACITY_TOLERANCE

#: The columns that `score_routes` fills.
FLOW_TIME, UNBALANCE, PEAK_WORKLOAD, TOOL_COST = range(4)
#: An unbalance below this is the rounding noise of equal ratios.
_LEVEL = 1e-26


def offers_of(routes: Routes) -> Array:
    """What scoring needs of each alternative, side by side, so that one look-up finds it all."""
    fields = [("duration", "f8"), ("tool_cost", "f8"), ("machine", "u4")]
    offers = np.zeros(len(routes.machine), np.dtype(fields, align=True))
    for name, _ in fields:
        offers[name] = getattr(routes, name)
    return offers


@lean
def score_routes(
    routes: Routes,
    offers: Array,
    choices: Choices,
    surcharge: float,
    values: Floats,
    violation: Floats,
    load: Floats,
) -> None:
    """Fill each row's first four values, and its violation. `load` is scratch space.

    The ratio of an overloaded machine counts as `surcharge` higher than it is.
    """
    for row in range(len(choices)):
        for machine in range(len(load)):
            load[machine] = 0.0
        transport = tool_cost = missing = 0.0
        source = np.uint64(0)
        for operation in range(len(routes.fed)):
            offer = offers[routes.first_alternative[operation] + np.uint16(choices[row, operation])]
            target = np.uint64(offer.machine)
            load[target] += offer.duration
            tool_cost += offer.tool_cost
            transport += routes.carriers[operation] * routes.trip[source, target]
            if routes.any_barred:
                missing += routes.fed[operation] * routes.barred[source, target]
            source = target
        values[row, FLOW_TIME] = transport
        values[row, TOOL_COST] = tool_cost
        violation[row] = missing + _add_loads(load, routes.capacity, surcharge, values[row])


@inline
def _add_loads(load: Floats, capacity: Floats, surcharge: float, values: Floats) -> float:
    """Enter what follows from the loads, which become ratios. Returns the overload."""
    work = total = peak = overload = 0.0
    for machine in range(len(load)):
        work += load[machine]
        ratio = load[machine] / capacity[machine]
        if load[machine] - capacity[machine] > capacity[machine] * CAPACITY_TOLERANCE:
            overload += ratio - 1.0
            ratio += surcharge
        load[machine] = ratio
        total += ratio
        peak = max(peak, ratio)
    mean, unbalance = total / len(load), 0.0
    for machine in range(len(load)):
        unbalance += (load[machine] - mean) * (load[machine] - mean)
    values[FLOW_TIME] += work
    values[UNBALANCE] = 0.0 if unbalance < _LEVEL * mean * mean else unbalance
    values[PEAK_WORKLOAD] = peak
    return overload
