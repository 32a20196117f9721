"""The working solution of loading's local search, with running totals and an undo log.

The solution may be infeasible. Its *excess* is the slots, tool copies and load beyond the limits,
all converted to slots.

It is a few arrays of records. With an array for each field, handing them from kernel to kernel
takes longer than a move does, and compiling takes several times as long.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Indices
from operators.jit import inline, noalloc_kernel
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

#: The kinds of step in the undo log. With plain numbers, Numba would compile once for each.
ASSIGN, UNASSIGN, TOGGLE = np.int64(1), np.int64(-1), np.int64(0)

_STATE = np.dtype(
    [
        ("made", np.int64),  # the number of parts in the batch
        ("extra_copies", np.int64),  # the copies of tools in use beyond those that exist
        ("steps", np.int64),  # the length of the undo log
        ("work", np.int64),  # what the sweeps have done, in screened moves
        ("throughput", float),
        ("mean_load", float),  # as of the last `evaluate`
        ("temperature", float),
        ("noise", float),  # the most that is added at random to an alternative's cost
        ("penalty", float),  # the cost of a unit of excess
        ("relaxed_penalty", float),  # what that was before the sweeps hardened the limits
        ("width", float),  # the slots within which a sweep softens a magazine's limit
        ("copy_weight", float),  # the excess of one copy too many, in slots
        ("overload_weight", float),  # the excess of a unit of overload, in slots
        ("weights", float, len(OBJECTIVES)),
        ("values", float, len(OBJECTIVES)),  # the minimised objectives, as of the last `evaluate`
    ]
)


class WorkingSolution(NamedTuple):
    """Each array has a record per item that it is named for, with the fields that are listed.

    A *mount* is one tool on one machine, and a *requirement* is one tool of one alternative. The
    fields `first` and `stop` give the item's range in the next array.
    """

    genome: Choices  # (operations + parts,)
    #: first, stop, value. `listed` is a permutation of the parts with the made ones first, and
    #: `place` is its inverse. Sweeps pass it over while it is `resting`.
    parts: Array
    operations: Array  # first, stop, part
    #: first, stop, operation, machine, duration, and for sweeps the slots of its `missing` tools
    alternatives: Array
    #: tool, mount, and `sharers`: how many operations of its part could use the mount. `user` is a
    #: separate list: the alternatives, grouped by mount, each with its share of the tool's slots.
    requirements: Array
    #: first and stop in that list, slots, `uses`: how many operations use it now, and
    #: `noted_missing`: 1 if it counts in its users' `missing`
    mounts: Array
    tools: Array  # slots, and the `spare` copies, which are negative if too many are in use
    machines: Array  # capacity, load_limit, load, and the `free` slots, which may be negative
    state: Array  # one record of `_STATE`
    undo_log: Indices  # the steps of the current move, each as 4 × its subject + its kind + 1

    def copy(self) -> "WorkingSolution":
        return WorkingSolution._make(array.copy() for array in self)


def empty_solution(data: LoadingData) -> WorkingSolution:
    """The solution in which no part is made."""
    parts, operations = np.arange(len(data.part_value)), np.arange(len(data.part))
    alternative = np.repeat(np.arange(len(data.machine)), np.diff(data.first_tool))
    pairs = data.machine[alternative].astype(np.int64) * len(data.slots) + data.tool
    mounted, mount = np.unique(pairs, return_inverse=True)
    by_mount = np.argsort(mount, kind="stable")
    operation = np.repeat(operations, np.diff(data.first_alternative))
    of_part = mount * len(parts) + data.part[operation[alternative]]
    _, group, sizes = np.unique(of_part, return_inverse=True, return_counts=True)
    sharers = sizes[group]
    # A little stricter than in scoring, since a running sum of fractions drifts.
    margin = 1 + CAPACITY_TOLERANCE / 2
    return WorkingSolution(
        genome=np.zeros(len(operations) + len(parts), np.int16),
        parts=_records(
            **_ranges(data.first_operation),
            value=data.part_value,
            listed=parts,
            place=parts,
            resting=0,
        ),
        operations=_records(**_ranges(data.first_alternative), part=data.part),
        alternatives=_records(
            **_ranges(data.first_tool),
            operation=operation,
            machine=data.machine,
            duration=data.duration,
            missing=0,
        ),
        requirements=_records(
            tool=data.tool,
            mount=mount,
            sharers=sharers,
            user=alternative[by_mount],
            user_slots=(data.slots[data.tool] // sharers)[by_mount].astype(int),
        ),
        mounts=_records(
            **_ranges(np.append(0, np.bincount(mount).cumsum())),
            slots=data.slots[mounted % max(len(data.slots), 1)].astype(int),
            uses=0,
            noted_missing=0,
        ),
        tools=_records(
            slots=data.slots.astype(int),
            spare=np.minimum(data.copies, len(data.capacity)).astype(int),
        ),
        machines=_records(
            capacity=data.capacity,
            load_limit=data.capacity * (margin if data.overload_forbidden else np.inf),
            load=0.0,
            free=(data.tool_slots * margin).astype(int),
        ),
        state=_state(data),
        # One move may reassign an operation (two steps), drop its part, and add that again.
        undo_log=np.zeros(4 * (len(operations) + len(parts)), np.int32),
    )


def _state(data: LoadingData) -> Array:
    slots = data.slots[data.tool]
    copy_weight = float(slots.mean()) if slots.any() else 1.0
    state = np.zeros(1, _STATE)
    state["copy_weight"] = copy_weight
    state["overload_weight"] = 2 * copy_weight / (float(data.duration.mean()) or 1.0)
    return state


def _ranges(first: Array) -> dict[str, Array]:
    return {"first": first[:-1], "stop": first[1:]}


def _records(**fields: Array | float) -> Array:
    """An array of records with these fields, each float64 or int64."""
    types = [
        (name, float if np.asarray(field).dtype.kind == "f" else np.int64)
        for name, field in fields.items()
    ]
    records = np.zeros(np.size(next(iter(fields.values()))), types)
    for name, field in fields.items():
        records[name] = field
    return records


@inline
def current_alternative(solution: WorkingSolution, operation: int) -> int:
    """The alternative that an operation has, or would have if its part were made."""
    return int(solution.operations[operation].first + solution.genome[operation])


@inline
def apply_step(solution: WorkingSolution, alternative: int, step: np.int64) -> None:
    """`ASSIGN` an alternative's work and tools to its machine, or `UNASSIGN` them."""
    _log(solution, alternative, step)
    _update_totals(solution, alternative, step)


@inline
def toggle_part(solution: WorkingSolution, part: int) -> None:
    """Put a part into the batch or take it out. Its operations are (un)assigned separately."""
    _log(solution, part, TOGGLE)
    _toggle_part(solution, part)


@noalloc_kernel
def undo(solution: WorkingSolution, keep: int) -> None:
    """Undo all but the first `keep` steps in the undo log."""
    state = solution.state[0]
    while state.steps > keep:
        state.steps -= 1
        entry = solution.undo_log[state.steps]
        subject, step = entry >> 2, (entry & 3) - 1
        if step == TOGGLE:
            _toggle_part(solution, subject)
        else:
            _update_totals(solution, subject, -step)


@noalloc_kernel
def evaluate(solution: WorkingSolution) -> tuple[float, float]:
    """Update the objectives from the running totals. Returns the weighted sum and the excess."""
    state, machines = solution.state[0], solution.machines
    total = unbalance = idle = greatest = deviation = overload = 0.0
    extra_slots = 0
    for index in range(len(machines)):
        machine = machines[index]
        total += machine.load
        unbalance += abs(machine.capacity - machine.load)
        idle += machine.capacity - machine.load
        greatest = max(greatest, machine.load)
        overload += max(machine.load - machine.load_limit, 0.0)
        extra_slots += max(-machine.free, 0)
    mean = state.mean_load = total / len(machines)
    for index in range(len(machines)):
        deviation += abs(machines[index].load - mean)
    values = state.values
    values[THROUGHPUT], values[PART_TYPES] = -state.throughput, -state.made
    values[UNBALANCE], values[IDLE_TIME] = unbalance, idle
    values[LOAD_DEVIATION], values[MAX_WORKLOAD] = deviation, greatest
    cost = 0.0
    for objective in range(len(values)):
        cost += state.weights[objective] * values[objective]
    tool_excess = extra_slots + state.copy_weight * state.extra_copies
    return cost, tool_excess + state.overload_weight * overload


@inline
def _log(solution: WorkingSolution, subject: int, step: np.int64) -> None:
    state = solution.state[0]
    solution.undo_log[state.steps] = 4 * subject + step + 1
    state.steps += 1


@inline
def _update_totals(solution: WorkingSolution, row: int, sign: np.int64) -> None:
    """Add an alternative to the loads and the tools' counts, or with sign -1 subtract it."""
    alternative = solution.alternatives[row]
    solution.genome[alternative.operation] = row - solution.operations[alternative.operation].first
    slots = extra_copies = 0
    for index in range(alternative.first, alternative.stop):
        requirement = solution.requirements[index]
        mount, tool = solution.mounts[requirement.mount], solution.tools[requirement.tool]
        change = int(mount.uses + sign > 0) - int(mount.uses > 0)
        mount.uses += sign
        extra_copies += min(tool.spare, 0) - min(tool.spare - change, 0)
        tool.spare -= change
        slots += change * tool.slots
    machine = solution.machines[alternative.machine]
    machine.free -= slots
    machine.load += sign * alternative.duration
    solution.state[0].extra_copies += extra_copies


@inline
def _toggle_part(solution: WorkingSolution, part: int) -> None:
    """Swap the part across the boundary between the made and the unmade parts in `listed`."""
    state, parts = solution.state[0], solution.parts
    made = int(parts[part].place < state.made)
    boundary = state.made - made
    other = parts[boundary].listed
    parts[parts[part].place].listed, parts[other].place = other, parts[part].place
    parts[boundary].listed, parts[part].place = part, boundary
    state.made += 1 - 2 * made
    state.throughput += (1 - 2 * made) * parts[part].value
    solution.genome[len(solution.operations) + part] = 1 - made
