"""Sixteen replicas of a loading plan, one in each SIMD lane, with their running totals.

A replica may be infeasible. Its *excess* is what it has beyond the limits: slots and load on a
machine, and copies of a tool. Its *cost* is the weighted sum of its objectives, and its *energy* is
that cost plus a penalty on each excess.

A *mount* is one tool on one machine, and a *requirement* is one tool of one alternative.
"""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from operators.jit import inline
from operators.jit.lanes import (
    Lanes,
    broadcast,
    equal,
    load,
    maximum,
    minimum,
    rows_of_lanes,
    select,
    store,
)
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

#: The choice of an operation whose part is not in the batch.
NOT_MADE = -1.0
#: Where many parts share tools, each further tool is worth more than the last, and a magazine would
#: fill without end. So from this many tools beyond its limit, a slot costs so many penalties more.
_BARRIER, _BARRIER_SLOPE = 3.0, 30.0


class Model(NamedTuple):
    """The shop as arrays of records. `first` and `stop` give an item's range in the next array.

    Lanes have single precision, so times are whole numbers of a small unit, whose sums are exact.
    """

    parts: Array  # first, stop, value
    operations: Array  # first, stop
    alternatives: Array  # first, stop, machine, duration
    requirements: Array  # mount, tool, slots
    machines: Array  # first, stop, slots, barrier, capacity
    candidates: Array  # operation, choice: the alternatives again, grouped by machine
    mounts: int
    copies: Floats  # (tools,)
    units: Floats  # (objectives,): what 1 is here, in the shop's own numbers
    tool_size: float  # the slots that a required tool takes on average, and at least 1
    overload_slots: float  # the excess of a unit of overload, in slots; 0 if overload is allowed


class Replicas(NamedTuple):
    """Each array has a row of lanes for each item."""

    choices: Array  # by operation: the place of its alternative among its own, or `NOT_MADE`
    uses: Array  # by mount: how many operations use it
    spare: Array  # by tool: the copies that are not mounted, or less than 0 if too many are
    slots: Array  # by machine: the slots in use
    loads: Array  # by machine
    #: By machine the energy of a slot too many, and then by tool that of a copy too many.
    penalties: Array
    values: Array  # by objective: its minimised value, as of the last `evaluate`


class Energy(NamedTuple):
    """The terms of the energy that all replicas share."""

    weights: tuple[float, ...]  # by objective
    #: A magazine's limit is soft: the penalty sets in gradually, within so many slots of it.
    slot_width: float
    #: Likewise, the turn from idle time to overload is spread over this much load on either side.
    load_width: float


def new_model(data: LoadingData) -> Model:
    machines, operations = len(data.capacity), np.arange(len(data.part))
    holder, _, mount = mounts_of(data)
    operation = np.repeat(operations, np.diff(data.first_alternative))
    choice = np.arange(len(operation)) - data.first_alternative[operation]
    by_machine = np.argsort(data.machine, kind="stable")
    # A capacity beyond all work, or work beyond all capacities, would only coarsen the unit.
    longest = 2 * data.capacity.max() if data.overload_forbidden else np.inf
    duration = np.minimum(data.duration, longest)
    capacity = np.minimum(data.capacity, 2 * duration.sum())
    units = np.full(len(OBJECTIVES), _unit(4 * max(capacity.max(), duration.max())))
    units[THROUGHPUT], units[PART_TYPES] = _unit(np.abs(data.part_value).sum()), 1
    # Times that are no whole number of units are rounded so that no overload is missed.
    duration = np.ceil(duration / units[UNBALANCE] - 1e-6)
    capacity = np.floor(capacity / units[UNBALANCE] + 1e-6)
    slots = np.minimum(data.slots[data.tool], data.tool_slots.max() + 1)
    tool_size = max(float(slots.sum()) / max(len(slots), 1), 1.0)
    return Model(
        parts=_records(**_ranges(data.first_operation), value=data.part_value / units[THROUGHPUT]),
        operations=_records(**_ranges(data.first_alternative)),
        alternatives=_records(**_ranges(data.first_tool), machine=data.machine, duration=duration),
        requirements=_records(mount=mount, tool=data.tool, slots=slots),
        machines=_records(
            **_ranges(np.searchsorted(data.machine[by_machine], np.arange(machines + 1))),
            slots=data.tool_slots,
            barrier=data.tool_slots + _BARRIER * tool_size,
            capacity=capacity,
        ),
        candidates=_records(operation=operation[by_machine], choice=choice[by_machine]),
        mounts=len(holder),
        copies=np.minimum(data.copies, machines),
        units=units,
        tool_size=tool_size,
        overload_slots=data.overload_forbidden * 2 * tool_size / (float(duration.mean()) or 1),
    )


def mounts_of(data: LoadingData) -> tuple[Array, Array, Array]:
    """The machine and the tool of each mount, and the mount of each requirement."""
    machine, tools = np.repeat(data.machine, np.diff(data.first_tool)), max(len(data.slots), 1)
    mounts, mount = np.unique(machine.astype(np.int64) * tools + data.tool, return_inverse=True)
    return mounts // tools, mounts % tools, mount


def _unit(greatest: float) -> float:
    """The least power of ten in which single precision counts exactly up to this number."""
    return float(f"1e{math.ceil(math.log10((greatest or 1) / 2**24))}")


def _ranges(first: Array) -> dict[str, Array]:
    return {"first": first[:-1], "stop": first[1:]}


def _records(**fields: Array) -> Array:
    """Records with these fields. Unsigned indices spare Numba's test for a negative one."""
    types = [(name, "f4" if field.dtype.kind == "f" else "u4") for name, field in fields.items()]
    return np.asarray(np.rec.fromarrays(list(fields.values()), np.dtype(types)), types)


def empty_replicas(model: Model) -> Replicas:
    """Replicas in which no part is made, with penalties of 0."""
    tools, machines = len(model.copies), len(model.machines)
    rows = len(model.operations), model.mounts, tools, machines, machines, machines + tools
    replicas = Replicas._make(map(rows_of_lanes, (*rows, len(OBJECTIVES))))
    replicas.choices[:], replicas.spare[:] = NOT_MADE, model.copies[:, None]
    return replicas


@inline
def assign(model: Model, replicas: Replicas, energy: Energy, operation: int, new: Lanes) -> Lanes:
    """Give an operation these choices. Returns the change in the machines' and tools' energy."""
    old, change = load(replicas.choices, operation), broadcast(0.0)
    store(replicas.choices, operation, new)
    first = model.operations[operation].first
    for row in range(first, model.operations[operation].stop):
        comes, goes = equal(new, row - first), equal(old, row - first)
        if comes == goes:
            continue
        alternative, sign = (
            model.alternatives[row],
            select(comes, 1.0, 0.0) - select(goes, 1.0, 0.0),
        )
        slots = broadcast(0.0)
        for index in range(alternative.first, alternative.stop):
            needed = model.requirements[index]
            uses, spare = load(replicas.uses, needed.mount), load(replicas.spare, needed.tool)
            mounted = minimum(uses + sign, 1.0) - minimum(uses, 1.0)
            store(replicas.uses, needed.mount, uses + sign)
            store(replicas.spare, needed.tool, spare - mounted)
            extra_copies = minimum(spare, 0.0) - minimum(spare - mounted, 0.0)
            change += extra_copies * load(replicas.penalties, len(model.machines) + needed.tool)
            slots += mounted * needed.slots
        machine, work = alternative.machine, sign * alternative.duration
        change += _machine_change(model, replicas, energy, machine, slots, work)
        store(replicas.slots, machine, load(replicas.slots, machine) + slots)
        store(replicas.loads, machine, load(replicas.loads, machine) + work)
    return change


@inline
def energy_of_adding(model: Model, replicas: Replicas, energy: Energy, row: int) -> Lanes:
    """What `assign` would return for this alternative of an operation that is not made."""
    alternative, slots, change = model.alternatives[row], broadcast(0.0), broadcast(0.0)
    for index in range(alternative.first, alternative.stop):
        needed = model.requirements[index]
        missing = load(replicas.uses, needed.mount) < 1.0
        lacking = missing & (load(replicas.spare, needed.tool) < 1.0)
        change += select(lacking, load(replicas.penalties, len(model.machines) + needed.tool), 0.0)
        slots += select(missing, needed.slots, 0.0)
    work = broadcast(alternative.duration)
    return change + _machine_change(model, replicas, energy, alternative.machine, slots, work)


@inline
def _machine_change(
    model: Model, replicas: Replicas, energy: Energy, machine: int, slots: Lanes, work: Lanes
) -> Lanes:
    """The energy of more slots and work on a machine, but for the spread of the loads."""
    limits, weights = model.machines[machine], energy.weights
    used = load(replicas.slots, machine)
    extra_slots = _soft_rise(used - limits.slots, slots, energy.slot_width)
    extra_slots += _BARRIER_SLOPE * (
        maximum(used + slots, limits.barrier) - maximum(used, limits.barrier)
    )
    overload = _soft_rise(load(replicas.loads, machine) - limits.capacity, work, energy.load_width)
    excess = extra_slots + model.overload_slots * overload
    cost = 2 * weights[UNBALANCE] * overload - (weights[UNBALANCE] + weights[IDLE_TIME]) * work
    return cost + excess * load(replicas.penalties, machine)


@inline
def _soft_rise(over: Lanes, step: Lanes, width: float) -> Lanes:
    """What a step adds to max(over, 0), if a parabola rounds its corner within ± `width`."""
    after = over + step
    near_before = maximum(width - maximum(over, 0.0 - over), 0.0)
    near_after = maximum(width - maximum(after, 0.0 - after), 0.0)
    rounding = (near_after * near_after - near_before * near_before) * (0.25 / width)
    return maximum(after, 0.0) - maximum(over, 0.0) + rounding


@inline
def spread(replicas: Replicas) -> tuple[Lanes, Lanes]:
    """The two objectives that are no sum over machines: the load deviation and the peak load."""
    machines = len(replicas.loads)
    total = deviation = peak = broadcast(0.0)
    for machine in range(machines):
        total += load(replicas.loads, machine)
        peak = maximum(peak, load(replicas.loads, machine))
    for machine in range(machines):
        deviation += maximum(load(replicas.loads, machine) * machines - total, 0.0)
    return deviation * (2 / machines), peak


@inline
def machine_excess(model: Model, replicas: Replicas, machine: int) -> Lanes:
    """The slots and the load that a machine has beyond its limits, together in slots."""
    limits = model.machines[machine]
    overload = maximum(load(replicas.loads, machine) - limits.capacity, 0.0)
    extra_slots = maximum(load(replicas.slots, machine) - limits.slots, 0.0)
    return extra_slots + model.overload_slots * overload


@inline
def evaluate(model: Model, replicas: Replicas) -> int:
    """Update the objectives' values. Returns the lanes that are feasible."""
    worth = count = unbalance = idle = excess = broadcast(0.0)
    for part in model.parts:
        made = load(replicas.choices, part.first) > NOT_MADE
        worth -= select(made, part.value, 0.0)
        count -= select(made, 1.0, 0.0)
    for machine in range(len(model.machines)):
        spare = model.machines[machine].capacity - load(replicas.loads, machine)
        unbalance += maximum(spare, 0.0 - spare)
        idle += spare
        excess += machine_excess(model, replicas, machine)
    for tool in range(len(replicas.spare)):
        excess -= minimum(load(replicas.spare, tool), 0.0)
    deviation, peak = spread(replicas)
    store(replicas.values, THROUGHPUT, worth)
    store(replicas.values, PART_TYPES, count)
    store(replicas.values, UNBALANCE, unbalance)
    store(replicas.values, IDLE_TIME, idle)
    store(replicas.values, LOAD_DEVIATION, deviation)
    store(replicas.values, MAX_WORKLOAD, peak)
    return int(equal(excess, 0.0))
