"""The kernel that scores batches of production plans. Inspection's kernel reuses its steps."""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats
from operators.jit import inline, noalloc_kernel
from operators.jit.direct import direct
from problems.production.data import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE, ProductionData
from problems.shop.model import CAPACITY_TOLERANCE

#: An unbalance below this × the squared mean ratio is the rounding noise of equal ratios.
_UNBALANCE_NOISE = 1e-26
#: An index of this type spares its look-up Numba's test for a negative one.
unsigned: Any = np.uint64


class Totals(NamedTuple):
    """The running totals over a plan's operations so far."""

    transport: float  # the time of the trips
    tool_cost: float
    forbidden_trips: float
    machine: int  # of the last operation


def alternative_records(data: ProductionData) -> Array:
    """A record per alternative with what scoring needs of it, so that one look-up finds it all."""
    fields = [("duration", "f8"), ("setup", "f8"), ("tool_cost", "f8"), ("machine", "u4")]
    records = np.zeros(len(data.machine), np.dtype(fields, align=True))
    for name, _ in fields:
        records[name] = getattr(data, name)
    return records


@noalloc_kernel
def _score_production(
    data: ProductionData,
    records: Array,
    choices: Choices,
    penalty: float,
    values: Floats,
    violation: Floats,
    load: Floats,
) -> None:
    """Fill each row's four objectives and its violation. `load` is scratch space, by machine.

    `penalty` is added to the ratio of each overloaded machine.
    """
    for row in range(len(choices)):
        genome, totals = choices[row], start_totals(load)
        for operation in range(len(data.has_predecessor)):
            record = records[chosen_alternative(data, genome, operation)]
            totals = add_operation(data, totals, operation, record, load)
        violation[row] = write_objectives(totals, load, data.capacity, penalty, values[row])


score_production = direct(_score_production, trusted=2)


@inline
def chosen_alternative(data: ProductionData, genome: Choices, operation: int) -> int:
    return unsigned(data.first_alternative[operation]) + unsigned(np.uint16(genome[operation]))


@inline
def start_totals(load: Floats) -> Totals:
    """Zero the loads, and return the totals before a plan's first operation."""
    for machine in range(len(load)):
        load[machine] = 0.0
    return Totals(0.0, 0.0, 0.0, unsigned(0))


@inline
def add_operation(
    data: ProductionData, totals: Totals, operation: int, record: Any, load: Floats
) -> Totals:
    """Add the next operation to the loads and the totals, on the alternative with this record."""
    machine, tool_cost = unsigned(record.machine), record.tool_cost
    forbidden = totals.forbidden_trips
    transport = data.vehicle_loads[operation] * data.trip_time[totals.machine, machine]
    if data.any_forbidden:
        forbidden += data.has_predecessor[operation] * data.forbidden[totals.machine, machine]
    load[machine] += record.duration
    if data.any_setup:  # the flow time is taken from the loads, so the setup comes off here
        load[machine] += record.setup
        transport -= record.setup
    return Totals(totals.transport + transport, totals.tool_cost + tool_cost, forbidden, machine)


@inline
def write_objectives(
    totals: Totals, load: Floats, capacity: Floats, penalty: float, values: Floats
) -> float:
    """Fill the first four values, and return the violation. The loads are turned into ratios."""
    work = total = peak = overload = 0.0
    for machine in range(len(load)):
        work += load[machine]
        ratio = load[machine] / capacity[machine]
        if load[machine] - capacity[machine] > capacity[machine] * CAPACITY_TOLERANCE:
            overload += ratio - 1.0
            ratio += penalty
        load[machine] = ratio
        total += ratio
        peak = max(peak, ratio)
    mean, unbalance = total / len(load), 0.0
    for machine in range(len(load)):
        unbalance += (load[machine] - mean) * (load[machine] - mean)
    values[FLOW_TIME] = totals.transport + work
    values[UNBALANCE] = 0.0 if unbalance < _UNBALANCE_NOISE * mean * mean else unbalance
    values[PEAK_WORKLOAD] = peak
    values[TOOL_COST] = totals.tool_cost
    return totals.forbidden_trips + overload
