"""A loading shop as arrays for the kernels."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats, Indices
from problems.shop.model import Shop

#: The objectives in the order in which the kernels number them.
OBJECTIVES = (
    "throughput",
    "unbalance",
    "part_types",
    "load_deviation",
    "max_workload",
    "idle_time",
)
THROUGHPUT, UNBALANCE, PART_TYPES, LOAD_DEVIATION, MAX_WORKLOAD, IDLE_TIME = range(len(OBJECTIVES))


class LoadingData(NamedTuple):
    """Parts, their alternatives, and the limits that they share."""

    first_operation: Indices  # (parts + 1,): where each part's operations start
    part_value: Floats  # (parts,): quantity × value, which it adds to the throughput
    first_alternative: Indices  # (operations + 1,): where each operation's alternatives start
    part: Indices  # (operations,)
    machine: Indices  # (alternatives,)
    duration: Floats  # (alternatives,): with its own setup
    first_tool: Indices  # (alternatives + 1,): where each alternative's entries in `tool` start
    tool: Indices  # the tools that the alternatives need, one alternative after another
    tool_bits: Array  # (alternatives, words), uint64: the same tools as a bit set
    capacity: Floats  # (machines,)
    tool_slots: Floats  # (machines,): the size of its magazine
    slots: Floats  # (tools,): how many slots it takes
    copies: Floats  # (tools,): on how many machines it can be
    overload_forbidden: bool  # whether a load above capacity is infeasible


def loading_data(shop: Shop) -> LoadingData:
    alternatives = shop.alternatives
    return LoadingData(
        first_operation=np.array(shop.parts.first_operation, np.int32),
        part_value=shop.parts.quantity * shop.parts.value,
        first_alternative=np.array(shop.operations.first_alternative, np.int32),
        part=np.array(shop.operations.part, np.int32),
        machine=np.array(alternatives.machine, np.int32),
        duration=shop.loads(),
        first_tool=np.array(alternatives.first_tool, np.int32),
        tool=np.array(alternatives.tool, np.int32),
        tool_bits=_tool_bits(shop),
        capacity=np.array(shop.machines.capacity, np.float64),
        tool_slots=np.array(shop.machines.tool_slots, np.float64),
        slots=np.array(shop.tools.slots, np.float64),
        copies=np.array(shop.tools.copies, np.float64),
        overload_forbidden=not shop.settings.allow_overload,
    )


def _tool_bits(shop: Shop) -> Array:
    counts = np.diff(shop.alternatives.first_tool)
    bits = np.zeros((len(counts), len(shop.tools.names) // 64 + 1), np.uint64)
    word, bit = np.divmod(shop.alternatives.tool, 64)
    alternative = np.repeat(np.arange(len(counts)), counts)
    np.bitwise_or.at(bits, (alternative, word), np.uint64(1) << bit.astype(np.uint64))
    return bits
