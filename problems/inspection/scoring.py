"""The kernel that scores batches of inspection plans: routes and inspections in one pass."""

from typing import NamedTuple

from operators.arrays import Array, Choices, Floats
from operators.jit import inline, noalloc_kernel
from operators.jit.direct import direct
from problems.inspection.data import INSPECTION_TIME, INSPECTIONS, SCRAP_TIME, InspectionData
from problems.production.data import ProductionData
from problems.production.scoring import (
    Totals,
    add_operation,
    chosen_alternative,
    start_totals,
    write_objectives,
)


class _PartTotals(NamedTuple):
    """The running totals over one part's operations so far."""

    work: float  # the sum of the durations
    inspected: float  # the work up to its last inspection
    undetected: float  # the sum of the defect rates since then
    scrap: float  # the scrap time of the defects that were detected


@inline
def _add_to_part(
    part: _PartTotals, duration: float, defect_rate: float, flag: float
) -> _PartTotals:
    """Add an operation without a branch, which random flags would keep mispredicting."""
    work, undetected = part.work + duration, part.undetected + defect_rate
    covered = flag * work
    inspected = covered if covered > part.inspected else part.inspected
    return _PartTotals(
        work, inspected, undetected * (1.0 - flag), part.scrap + undetected * covered
    )


@inline
def _score_operations(
    data: ProductionData,
    records: Array,
    inspection: InspectionData,
    genome: Choices,
    load: Floats,
    values: Floats,
) -> tuple[Totals, float]:
    """Fill the loads and the three inspection objectives.

    Returns production's totals, and the number of parts that end with no inspection.
    """
    totals, part = start_totals(load), _PartTotals(0.0, 0.0, 0.0, 0.0)
    flags = genome[len(data.has_predecessor) :]
    time = count = scrap = uninspected = 0.0
    for operation in range(len(data.has_predecessor)):
        chosen, flag = chosen_alternative(data, genome, operation), float(flags[operation])
        part = _add_to_part(part, records[chosen].duration, inspection.defect_rate[chosen], flag)
        totals = add_operation(data, totals, operation, records[chosen], load)
        count += flag
        if inspection.ends_part[operation]:
            time += inspection.inspection_ratio * part.inspected
            scrap += part.scrap + part.undetected * inspection.escape_factor * part.work
            uninspected += 1.0 - flag
            part = _PartTotals(0.0, 0.0, 0.0, 0.0)
    values[INSPECTION_TIME], values[INSPECTIONS], values[SCRAP_TIME] = time, count, scrap
    return totals, uninspected


@noalloc_kernel
def _score_inspections(
    data: ProductionData,
    records: Array,
    inspection: InspectionData,
    choices: Choices,
    penalty: float,
    values: Floats,
    violation: Floats,
    load: Floats,
) -> None:
    """Fill each row's seven objectives and its violation. `load` is scratch space, by machine.

    `penalty` is added to the ratio of each overloaded machine, and `penalty` × `max_inspections` to
    a number of inspections above that limit.
    """
    for row in range(len(choices)):
        totals, uninspected = _score_operations(
            data, records, inspection, choices[row], load, values[row]
        )
        violation[row] = write_objectives(totals, load, data.capacity, penalty, values[row])
        if inspection.final_inspection:
            violation[row] += uninspected
        excess = values[row, INSPECTIONS] - inspection.max_inspections
        if excess > 0:
            violation[row] += excess / max(inspection.max_inspections, 1.0)
            values[row, INSPECTIONS] += penalty * inspection.max_inspections


score_inspections = direct(_score_inspections, trusted=3)
