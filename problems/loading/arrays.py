"""A loading shop as the kernels see it."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices
from problems.shop.model import Shop

#: The objectives in the order in which the kernels number them.
NAMES = ("throughput", "unbalance", "part_types", "load_deviation", "max_workload", "idle_time")
THROUGHPUT, UNBALANCE, PART_TYPES, LOAD_DEVIATION, MAX_WORKLOAD, IDLE_TIME = range(len(NAMES))


class Floor(NamedTuple):
    """Parts, their alternatives, and the limits that they share."""

    first_operation: Indices  # by part
    worth: Floats
    first_alternative: Indices  # by operation
    part: Indices
    machine: Indices  # by alternative
    duration: Floats
    first_tool: Indices
    tool: Indices
    tool_bits: Array  # the same tools as a row of 64-bit words
    capacity: Floats  # by machine
    magazine: Floats
    slots: Floats  # by tool
    copies: Floats
    capped: bool  # whether a load above capacity is infeasible


def floor_of(shop: Shop) -> Floor:
    alternatives = shop.alternatives
    return Floor(
        first_operation=np.array(shop.parts.first_operation, np.int32),
        worth=shop.parts.quantity * shop.parts.value,
        first_alternative=np.array(shop.operations.first_alternative, np.int32),
        part=np.array(shop.operations.part, np.int32),
        machine=np.array(alternatives.machine, np.int32),
        duration=shop.durations(),
        first_tool=np.array(alternatives.first_tool, np.int32),
        tool=np.array(alternatives.tool, np.int32),
        tool_bits=_tool_bits(shop),
        capacity=np.array(shop.machines.capacity, np.float64),
        magazine=np.array(shop.machines.tool_slots, np.float64),
        slots=np.array(shop.tools.slots, np.float64),
        copies=np.array(shop.tools.copies, np.float64),
        capped=not shop.settings.allow_overload,
    )


def _tool_bits(shop: Shop) -> Array:
    counts = np.diff(shop.alternatives.first_tool)
    bits = np.zeros((len(counts), len(shop.tools.names) // 64 + 1), np.uint64)
    word, bit = np.divmod(shop.alternatives.tool, 64)
    owner = np.repeat(np.arange(len(counts)), counts)
    np.bitwise_or.at(bits, (owner, word), np.uint64(1) << bit.astype(np.uint64))
    return bits
