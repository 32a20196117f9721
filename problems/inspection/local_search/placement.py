"""Optimal inspections for given machines, and each machine's cost under given inspections.

A dynamic program places one part's inspections. Only `max_inspections` ties the parts together,
and a Lagrange multiplier on the number of inspections takes its place.
"""

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline, kernel, noalloc_kernel
from problems.inspection.data import InspectionData
from problems.production.data import ProductionData

#: The columns of the weights here: inspection time, the number of inspections, and scrap time.
TIME, COUNT, SCRAP = range(3)
#: The rows of the dynamic program's table. Column k is about a part's first k operations: their
#: work, their defect rates, and their least cost if an inspection follows the last of them.
_WORK, _RATES, _LEAST = range(3)
#: The most steps in the search for the multiplier.
_BISECTIONS = 24


@kernel
def place_inspections(
    data: ProductionData, inspection: InspectionData, choices: Choices, weight_rows: Floats
) -> None:
    """Set each row's inspection flags to the best for its machines and its row of weights.

    If that makes too many inspections, bisection finds the least multiplier that keeps the limit.
    """
    operations, limit = len(data.has_predecessor), inspection.max_inspections
    table, previous = np.zeros((3, operations + 1)), np.zeros(operations + 1, np.int32)
    for row in range(len(choices)):
        genome, weights = choices[row], weight_rows[row]
        if _place(data, inspection, genome, weights, 0.0, np.inf, table, previous) <= limit:
            continue
        low, high = 0.0, weights[SCRAP] * _scrap_upper_bound(data, inspection, genome) + 1e-300
        slack = 0.0
        for _ in range(_BISECTIONS):
            middle = low + (high - low) / (2 if low else 8)
            count = _place(data, inspection, genome, weights, middle, np.inf, table, previous)
            if count > limit:
                low = middle
            else:
                high, slack = middle, limit - count
                if not slack:
                    break
        else:
            # No multiplier meets the limit exactly: parts take more inspections while any are left.
            count = _place(data, inspection, genome, weights, high, np.inf, table, previous)
            _place(data, inspection, genome, weights, low, limit - count, table, previous)


@inline
def _operation_range(data: ProductionData, part: int) -> tuple[int, int]:
    """A part's first operation and the one after its last, signed so that they can count down."""
    first = data.first_operation
    return int(np.int64(first[part])), int(np.int64(first[part + 1]))


@inline
def _scrap_upper_bound(data: ProductionData, inspection: InspectionData, genome: Choices) -> float:
    """An upper bound on the scrap time of any one part, however it is inspected."""
    work = rates = most = 0.0
    for operation in range(len(data.has_predecessor)):
        chosen = data.first_alternative[operation] + genome[operation]
        work = work * data.has_predecessor[operation] + data.duration[chosen]
        rates = rates * data.has_predecessor[operation] + inspection.defect_rate[chosen]
        most = max(most, work * rates)
    return most * (1.0 + inspection.escape_factor)


@noalloc_kernel
def _place(
    data: ProductionData,
    inspection: InspectionData,
    genome: Choices,
    weights: Floats,
    multiplier: float,
    slack: float,
    table: Floats,
    previous: Indices,
) -> float:
    """Give each part its best inspections, each at the further cost `multiplier`.

    All parts together gain at most `slack` inspections: one that would exceed it keeps what it
    has. Returns the number of inspections in the plan.
    """
    total = 0
    for part in range(len(data.first_operation) - 1):
        begin, end = _operation_range(data, part)
        flags = genome[len(data.has_predecessor) + begin : len(data.has_predecessor) + end]
        for step in range(end - begin):
            chosen = data.first_alternative[begin + step] + genome[begin + step]
            table[_WORK, step + 1] = table[_WORK, step] + data.duration[chosen]
            table[_RATES, step + 1] = table[_RATES, step] + inspection.defect_rate[chosen]
        last = _best_placement(inspection, weights, multiplier, len(flags), table, previous)
        old_count, count, position = 0, 0, last
        for flag in flags:
            old_count += flag
        while position:
            count, position = count + 1, previous[position]
        if count - old_count > slack:
            total += old_count
            continue
        total, slack = total + count, slack - (count - old_count)
        for step in range(len(flags)):
            flags[step] = 0
        while last:
            flags[last - 1], last = 1, previous[last]
    return float(total)


@inline
def _best_placement(
    inspection: InspectionData,
    weights: Floats,
    multiplier: float,
    length: int,
    table: Floats,
    previous: Indices,
) -> int:
    """The dynamic program for a part of `length` operations.

    Returns the position of the last inspection, as the number of operations before it, or 0 for
    none. `previous` leads from each inspection's position to that of the one before it.
    """
    work, rates, least = table[_WORK], table[_RATES], table[_LEAST]
    escape = weights[SCRAP] * inspection.escape_factor * work[length]
    last, lowest, earliest = 0, escape * rates[length], 0
    for position in range(1, length + 1):
        least[position] = np.inf
        # The best previous inspection never moves back as `position` moves on.
        for earlier in range(earliest, position):
            scrap = weights[SCRAP] * (rates[position] - rates[earlier]) * work[position]
            cost = least[earlier] + scrap
            if cost < least[position]:
                least[position], earliest = cost, earlier
        previous[position] = earliest
        least[position] += weights[COUNT] + multiplier
        cost = least[position] + weights[TIME] * inspection.inspection_ratio * work[position]
        cost += escape * (rates[length] - rates[position])
        if cost < lowest:
            last, lowest = position, cost
    return length if inspection.final_inspection else last


@kernel
def inspection_costs(
    data: ProductionData, inspection: InspectionData, genome: Choices, weights: Floats
) -> Floats:
    """By alternative: the change in weighted inspection and scrap time if it alone is chosen.

    The inspections and the other operations' machines stay as they are in the genome.
    """
    first, operations = data.first_alternative, len(data.has_predecessor)
    costs, work = np.zeros(len(data.machine)), np.zeros(operations)
    for operation in range(operations):
        earlier = work[operation - 1] if data.has_predecessor[operation] else 0.0
        work[operation] = earlier + data.duration[first[operation] + genome[operation]]
    for part in range(len(data.first_operation) - 1):
        begin, end = _operation_range(data, part)
        # `risk` sums the defect rates, each times its factor, that would waste an operation's work.
        # `detector` is the operation after which its own defects are found, or the part's last.
        risk, factor, covered, detector = 0.0, inspection.escape_factor, 0.0, end - 1
        for operation in range(end - 1, begin - 1, -1):
            if genome[operations + operation]:
                factor, covered, detector = 1.0, 1.0, operation
            if detector == operation:
                risk += factor * _rates_found_at(data, inspection, genome, detector, begin)
            current = first[operation] + genome[operation]
            for alternative in range(first[operation], first[operation + 1]):
                longer = data.duration[alternative] - data.duration[current]
                riskier = inspection.defect_rate[alternative] - inspection.defect_rate[current]
                scrap = longer * risk + riskier * factor * (work[detector] + longer)
                time_cost = weights[TIME] * inspection.inspection_ratio * covered * longer
                costs[alternative] = weights[SCRAP] * scrap + time_cost
    return costs


@inline
def _rates_found_at(
    data: ProductionData, inspection: InspectionData, genome: Choices, last: int, begin: int
) -> float:
    """The defect rates of the operations up to `last` that no earlier inspection covers."""
    rates = 0.0
    for operation in range(last, begin - 1, -1):
        if operation < last and genome[len(data.has_predecessor) + operation]:
            break
        rates += inspection.defect_rate[data.first_alternative[operation] + genome[operation]]
    return rates
