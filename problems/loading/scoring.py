"""Scoring in full, and the paper's decoder.

A genome has an alternative for each operation, then a switch for each part.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Array, Choices, Floats, Indices
from operators.direct import direct
from operators.jit import inline, kernel
from problems.loading.arrays import (
    IDLE_TIME,
    LOAD_DEVIATION,
    MAX_WORKLOAD,
    NAMES,
    PART_TYPES,
    THROUGHPUT,
    UNBALANCE,
    Floor,
)
from problems.shop.model import CAPACITY_TOLERANCE

OBJECTIVES = len(NAMES)


@kernel
def _score(floor: Floor, choices: Choices, wanted: Indices) -> tuple[Floats, Floats]:
    """The wanted objectives, minimised, and the violation of each row."""
    objectives = np.empty((len(choices), len(wanted)))
    violation = np.empty(len(choices))
    load = np.empty(len(floor.capacity))
    magazines = np.empty((len(load), floor.tool_bits.shape[1]), np.uint64)
    holders = np.empty(len(floor.slots))
    values = np.empty(OBJECTIVES)
    chosen = np.empty(len(floor.worth), np.int32)
    for row in range(len(choices)):
        count = _switched_on(floor, choices, row, chosen)
        _clear(load, magazines)
        worth = 0.0
        for position in range(count):
            worth += floor.worth[chosen[position]]
            _load_part(floor, choices, row, chosen[position], load, magazines)
        measure(floor, worth, count, load, values)
        for column in range(len(wanted)):
            objectives[row, column] = values[wanted[column]]
        violation[row] = _violation(floor, load, magazines, holders)
    return objectives, violation


@kernel
def _fill(floor: Floor, choices: Choices, sequence: Indices, limit: Indices) -> None:
    """Switch parts on in each row's sequence, until one does not fit or its limit is reached."""
    switches = len(floor.part)
    load = np.empty(len(floor.capacity))
    used = np.empty(len(load))
    magazines = np.empty((len(load), floor.tool_bits.shape[1]), np.uint64)
    holders = np.empty(len(floor.slots))
    for row in range(len(choices)):
        _clear(load, magazines)
        for machine in range(len(used)):
            used[machine] = 0.0
        for tool in range(len(holders)):
            holders[tool] = 0.0
        for part in range(len(floor.worth)):
            choices[row, switches + part] = 0
        for position in range(min(limit[row], sequence.shape[1])):
            part = sequence[row, position]
            fits = True
            for operation in range(floor.first_operation[part], floor.first_operation[part + 1]):
                alternative = floor.first_alternative[operation] + choices[row, operation]
                fits &= _mount(floor, alternative, load, used, magazines, holders)
            if not fits:
                break
            choices[row, switches + part] = 1


score = direct(_score, trusted=1)
fill = direct(_fill, trusted=1)


@inline
def measure(floor: Floor, worth: float, count: int, load: Floats, values: Floats) -> None:
    """Write every objective, minimised, into `values`."""
    total = unbalance = idle = greatest = deviation = 0.0
    for machine in range(len(load)):
        spare = floor.capacity[machine] - load[machine]
        total += load[machine]
        unbalance += abs(spare)
        idle += spare
        greatest = max(greatest, load[machine])
    mean = total / len(load)
    for machine in range(len(load)):
        deviation += abs(load[machine] - mean)
    values[THROUGHPUT] = -worth
    values[UNBALANCE] = unbalance
    values[PART_TYPES] = -float(count)
    values[LOAD_DEVIATION] = deviation
    values[MAX_WORKLOAD] = greatest
    values[IDLE_TIME] = idle


@inline
def above(amount: float, limit: float) -> bool:
    """Whether an amount passes its limit by more than rounding noise."""
    return amount - limit > limit * CAPACITY_TOLERANCE


@inline
def _share(amount: float, limit: float) -> float:
    # A limit of 0 has no shares, so there the excess counts as it is.
    return (amount - limit) / (limit if limit > 0 else 1.0) if above(amount, limit) else 0.0


@inline
def _switched_on(floor: Floor, choices: Choices, row: int, chosen: Indices) -> int:
    """List the chosen parts without a branch, which random switches would keep mispredicting."""
    count = 0
    for part in range(len(floor.worth)):
        chosen[count] = part
        count += int(choices[row, len(floor.part) + part] != 0)
    return count


@inline
def _clear(load: Floats, magazines: Array) -> None:
    for machine in range(len(load)):
        load[machine] = 0.0
        for word in range(magazines.shape[1]):
            magazines[machine, word] = 0


@inline
def _load_part(
    floor: Floor, choices: Choices, row: int, part: int, load: Floats, magazines: Array
) -> None:
    for operation in range(floor.first_operation[part], floor.first_operation[part + 1]):
        alternative = floor.first_alternative[operation] + choices[row, operation]
        machine = floor.machine[alternative]
        load[machine] += floor.duration[alternative]
        magazines[machine, 0] |= floor.tool_bits[alternative, 0]
        for word in range(1, magazines.shape[1]):
            magazines[machine, word] |= floor.tool_bits[alternative, word]


@inline
def _violation(floor: Floor, load: Floats, magazines: Array, holders: Floats) -> float:
    violation = 0.0
    for tool in range(len(holders)):
        holders[tool] = 0.0
    for machine in range(len(load)):
        used = 0.0
        for word in range(magazines.shape[1]):
            bits = magazines[machine, word]
            while bits:
                tool = 64 * word + int(np.int64(trailing_zeros(bits)))
                bits &= bits - np.uint64(1)
                used += floor.slots[tool]
                holders[tool] += 1.0
        violation += _share(used, floor.magazine[machine])
        if floor.capped:
            violation += _share(load[machine], floor.capacity[machine])
    for tool in range(len(holders)):
        violation += _share(holders[tool], floor.copies[tool])
    return violation


@inline
def _mount(
    floor: Floor, alternative: int, load: Floats, used: Floats, magazines: Array, holders: Floats
) -> bool:
    """Add an operation with the tools that its machine lacks, and say whether all still fits."""
    machine = floor.machine[alternative]
    load[machine] += floor.duration[alternative]
    fits = not (floor.capped and above(load[machine], floor.capacity[machine]))
    for word in range(magazines.shape[1]):
        bits = floor.tool_bits[alternative, word] & ~magazines[machine, word]
        magazines[machine, word] |= bits
        while bits:
            tool = 64 * word + int(np.int64(trailing_zeros(bits)))
            bits &= bits - np.uint64(1)
            used[machine] += floor.slots[tool]
            holders[tool] += 1.0
            fits &= not above(holders[tool], floor.copies[tool])
    return fits and not above(used[machine], floor.magazine[machine])
