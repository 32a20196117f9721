"""Score batches of routings in full."""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats
from operators.direct import direct
from operators.jit import inline, lean
from problems.production.routes import Routes
from problems.shop.model import CAPACITY_TOLERANCE

#: The columns that `score_routes` fills.
FLOW_TIME, UNBALANCE, PEAK_WORKLOAD, TOOL_COST = range(4)
#: An unbalance below this is the rounding noise of equal ratios.
_LEVEL = 1e-26
#: An index of this type spares its look-up Numba's test for a negative one.
unsigned: Any = np.uint64


class Tour(NamedTuple):
    """What a plan's operations add up to so far."""

    transport: float
    tool_cost: float
    missing: float  # trips with no way
    machine: int  # of the last operation


def offers_of(routes: Routes) -> Array:
    """What scoring needs of each alternative, side by side, so that one look-up finds it all."""
    fields = [("duration", "f8"), ("tool_cost", "f8"), ("machine", "u4")]
    offers = np.zeros(len(routes.machine), np.dtype(fields, align=True))
    for name, _ in fields:
        offers[name] = getattr(routes, name)
    return offers


@inline
def set_out(load: Floats) -> Tour:
    """Empty the machines, for a plan's first operation."""
    for machine in range(len(load)):
        load[machine] = 0.0
    return Tour(0.0, 0.0, 0.0, unsigned(0))


@inline
def visit(routes: Routes, tour: Tour, operation: int, offer: Any, load: Floats) -> Tour:
    """Go on to the next operation, on this alternative."""
    machine, tool_cost, missing = unsigned(offer.machine), offer.tool_cost, tour.missing
    transport = routes.carriers[operation] * routes.trip[tour.machine, machine]
    if routes.any_barred:
        missing += routes.fed[operation] * routes.barred[tour.machine, machine]
    load[machine] += offer.duration
    return Tour(tour.transport + transport, tour.tool_cost + tool_cost, missing, machine)


@lean
def _score_routes(
    routes: Routes,
    offers: Array,
    choices: Choices,
    surcharge: float,
    values: Floats,
    violation: Floats,
    load: Floats,
) -> None:
    """Fill each row's first four values, and its violation. `load` is scratch space."""
    for row in range(len(choices)):
        genome, tour = choices[row], set_out(load)
        for operation in range(len(routes.fed)):
            offer = offers[alternative(routes, genome, operation)]
            tour = visit(routes, tour, operation, offer, load)
        violation[row] = add_up(tour, load, routes.capacity, surcharge, values[row])


score_routes = direct(_score_routes, trusted=2)


@inline
def alternative(routes: Routes, genome: Choices, operation: int) -> int:
    return unsigned(routes.first_alternative[operation]) + unsigned(np.uint16(genome[operation]))


@inline
def add_up(tour: Tour, load: Floats, capacity: Floats, surcharge: float, values: Floats) -> float:
    """Fill the first four values, and return the violation. The loads become ratios.

    The ratio of an overloaded machine counts as `surcharge` higher than it is.
    """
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
    values[FLOW_TIME] = tour.transport + work
    values[UNBALANCE] = 0.0 if unbalance < _LEVEL * mean * mean else unbalance
    values[PEAK_WORKLOAD] = peak
    values[TOOL_COST] = tour.tool_cost
    return tour.missing + overload
