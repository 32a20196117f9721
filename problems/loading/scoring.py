"""The kernels that score batches of loading plans and decode the paper's part sequences.

A genome has an alternative for each operation, then a switch for each part. `magazines` has a bit
set of tools for each machine, and `holders` counts the machines that hold each tool.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Array, Choices, Floats, Indices
from operators.jit import inline, kernel
from operators.jit.direct import direct
from problems.loading.data import (
    IDLE_TIME,
    LOAD_DEVIATION,
    MAX_WORKLOAD,
    OBJECTIVES,
    PART_TYPES,
    THROUGHPUT,
    UNBALANCE,
    LoadingData,
)
from problems.shop.model import CAPACITY_TOLERANCE

#: Counted here, since a kernel that read the names would have to compile strings.
_OBJECTIVE_COUNT = len(OBJECTIVES)


@kernel
def _score(
    data: LoadingData, choices: Choices, objective_columns: Indices
) -> tuple[Floats, Floats]:
    """Each row's objectives in these columns of `OBJECTIVES`, minimised, and its violation."""
    objectives = np.empty((len(choices), len(objective_columns)))
    violation = np.empty(len(choices))
    load = np.empty(len(data.capacity))
    magazines = np.empty((len(load), data.tool_bits.shape[1]), np.uint64)
    holders = np.empty(len(data.slots))
    values = np.empty(_OBJECTIVE_COUNT)
    chosen = np.empty(len(data.part_value), np.int32)
    for row in range(len(choices)):
        count = _switched_on(data, choices, row, chosen)
        _clear(load, magazines)
        throughput = 0.0
        for position in range(count):
            throughput += data.part_value[chosen[position]]
            _load_part(data, choices, row, chosen[position], load, magazines)
        _write_objectives(data, throughput, count, load, values)
        for column in range(len(objective_columns)):
            objectives[row, column] = values[objective_columns[column]]
        violation[row] = _violation(data, load, magazines, holders)
    return objectives, violation


@kernel
def _fill(data: LoadingData, choices: Choices, sequence: Indices, limit: Indices) -> None:
    """Switch parts on in each row's sequence, until one does not fit or its limit is reached."""
    switches = len(data.part)
    load = np.empty(len(data.capacity))
    used = np.empty(len(load))
    magazines = np.empty((len(load), data.tool_bits.shape[1]), np.uint64)
    holders = np.empty(len(data.slots))
    for row in range(len(choices)):
        _clear(load, magazines)
        for machine in range(len(used)):
            used[machine] = 0.0
        for tool in range(len(holders)):
            holders[tool] = 0.0
        for part in range(len(data.part_value)):
            choices[row, switches + part] = 0
        for position in range(min(limit[row], sequence.shape[1])):
            part = sequence[row, position]
            fits = True
            for operation in range(data.first_operation[part], data.first_operation[part + 1]):
                alternative = data.first_alternative[operation] + choices[row, operation]
                fits &= _mount(data, alternative, load, used, magazines, holders)
            if not fits:
                break
            choices[row, switches + part] = 1


score = direct(_score, trusted=1)
fill = direct(_fill, trusted=1)


@inline
def _write_objectives(
    data: LoadingData, throughput: float, count: int, load: Floats, values: Floats
) -> None:
    """Write every objective, minimised, into `values`."""
    total = unbalance = idle = greatest = deviation = 0.0
    for machine in range(len(load)):
        spare = data.capacity[machine] - load[machine]
        total += load[machine]
        unbalance += abs(spare)
        idle += spare
        greatest = max(greatest, load[machine])
    mean = total / len(load)
    for machine in range(len(load)):
        deviation += abs(load[machine] - mean)
    values[THROUGHPUT] = -throughput
    values[UNBALANCE] = unbalance
    values[PART_TYPES] = -float(count)
    values[LOAD_DEVIATION] = deviation
    values[MAX_WORKLOAD] = greatest
    values[IDLE_TIME] = idle


@inline
def _exceeds(amount: float, limit: float) -> bool:
    """Whether an amount exceeds its limit by more than rounding noise."""
    return amount - limit > limit * CAPACITY_TOLERANCE


@inline
def _relative_excess(amount: float, limit: float) -> float:
    """The excess over a limit as a share of it. Over a limit of 0, the excess counts as it is."""
    return (amount - limit) / (limit if limit > 0 else 1.0) if _exceeds(amount, limit) else 0.0


@inline
def _switched_on(data: LoadingData, choices: Choices, row: int, chosen: Indices) -> int:
    """List the chosen parts without a branch, which random switches would keep mispredicting."""
    count = 0
    for part in range(len(data.part_value)):
        chosen[count] = part
        count += int(choices[row, len(data.part) + part] != 0)
    return count


@inline
def _clear(load: Floats, magazines: Array) -> None:
    for machine in range(len(load)):
        load[machine] = 0.0
        for word in range(magazines.shape[1]):
            magazines[machine, word] = 0


@inline
def _load_part(
    data: LoadingData, choices: Choices, row: int, part: int, load: Floats, magazines: Array
) -> None:
    """Add a part's durations to the loads, and its tools to the magazines."""
    for operation in range(data.first_operation[part], data.first_operation[part + 1]):
        alternative = data.first_alternative[operation] + choices[row, operation]
        machine = data.machine[alternative]
        load[machine] += data.duration[alternative]
        magazines[machine, 0] |= data.tool_bits[alternative, 0]
        for word in range(1, magazines.shape[1]):
            magazines[machine, word] |= data.tool_bits[alternative, word]


@inline
def _violation(data: LoadingData, load: Floats, magazines: Array, holders: Floats) -> float:
    """The sum of the relative excesses of tool slots, capacities and tool copies."""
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
                used += data.slots[tool]
                holders[tool] += 1.0
        violation += _relative_excess(used, data.tool_slots[machine])
        if data.overload_forbidden:
            violation += _relative_excess(load[machine], data.capacity[machine])
    for tool in range(len(holders)):
        violation += _relative_excess(holders[tool], data.copies[tool])
    return violation


@inline
def _mount(
    data: LoadingData,
    alternative: int,
    load: Floats,
    used: Floats,
    magazines: Array,
    holders: Floats,
) -> bool:
    """Add an operation with the tools that its machine lacks, and say whether all still fits."""
    machine = data.machine[alternative]
    load[machine] += data.duration[alternative]
    fits = not (data.overload_forbidden and _exceeds(load[machine], data.capacity[machine]))
    for word in range(magazines.shape[1]):
        bits = data.tool_bits[alternative, word] & ~magazines[machine, word]
        magazines[machine, word] |= bits
        while bits:
            tool = 64 * word + int(np.int64(trailing_zeros(bits)))
            bits &= bits - np.uint64(1)
            used[machine] += data.slots[tool]
            holders[tool] += 1.0
            fits &= not _exceeds(holders[tool], data.copies[tool])
    return fits and not _exceeds(used[machine], data.tool_slots[machine])
