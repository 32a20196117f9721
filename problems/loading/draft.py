"""The plan that the local search is changing, with running totals and a journal to undo a move.

It is a few arrays of records. With an array for each field, handing them from kernel to kernel
takes longer than a move does, and compiling takes several times as long.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Indices
from operators.jit import inline, lean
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

#: The steps in the journal. As plain numbers, Numba would compile a function anew for each.
PUT, TAKE, SWITCH = np.int64(1), np.int64(-1), np.int64(0)


class Draft(NamedTuple):
    """A *seat* is a tool on a machine, and a *need* is one tool of one alternative."""

    genome: Choices
    parts: Array
    operations: Array
    alternatives: Array
    needs: Array
    seats: Array
    tools: Array
    machines: Array
    state: Array  # one record
    journal: Indices

    def copy(self) -> "Draft":
        return Draft._make(array.copy() for array in self)


def empty_draft(floor: Floor) -> Draft:
    """No part is made. Fields named `first` and `stop` give a range of the next finer array."""
    parts, operations = np.arange(len(floor.worth)), np.arange(len(floor.part))
    owner = np.repeat(np.arange(len(floor.machine)), np.diff(floor.first_tool))
    pairs = floor.machine[owner].astype(np.int64) * len(floor.slots) + floor.tool
    seat = np.unique(pairs, return_inverse=True)[1]
    # A little stricter than in scoring, since a running sum of fractions drifts.
    margin = 1 + CAPACITY_TOLERANCE / 2
    return Draft(
        genome=np.zeros(len(operations) + len(parts), np.int16),
        # `listed` has the parts that are made first; `place` says where each part is in it.
        parts=_records(
            **_ranges(floor.first_operation), worth=floor.worth, listed=parts, place=parts
        ),
        operations=_records(**_ranges(floor.first_alternative), part=floor.part),
        alternatives=_records(
            **_ranges(floor.first_tool),
            operation=np.repeat(operations, np.diff(floor.first_alternative)),
            machine=floor.machine,
            duration=floor.duration,
        ),
        # `user` lists the alternatives again, by seat.
        needs=_records(tool=floor.tool, seat=seat, user=owner[np.argsort(seat, kind="stable")]),
        seats=_records(**_ranges(np.append(0, np.bincount(seat).cumsum())), uses=0),
        tools=_records(
            slots=floor.slots.astype(int),
            spare=np.minimum(floor.copies, len(floor.capacity)).astype(int),
        ),
        machines=_records(
            capacity=floor.capacity,
            load_limit=floor.capacity * (margin if floor.capped else np.inf),
            load=0.0,
            free=(floor.magazine * margin).astype(int),
        ),
        state=_state(floor),
        # One move may shift an operation (two steps), drop its part, and add that again.
        journal=np.zeros(4 * (len(operations) + len(parts)), np.int32),
    )


def _state(floor: Floor) -> Array:
    slots = floor.slots[floor.tool]
    tool_size = float(slots.mean()) if slots.any() else 1.0
    counts = [(name, np.int64) for name in ("made", "surplus", "steps")]
    amounts = [
        (name, float) for name in ("worth", "heat", "blur", "penalty", "tool_size", "time_size")
    ]
    vectors = [(name, float, len(NAMES)) for name in ("weights", "values")]
    state = np.zeros(1, np.dtype([*counts, *amounts, *vectors]))
    # What a copy too many and a unit of overload weigh, in slots.
    state["tool_size"] = tool_size
    state["time_size"] = 2 * tool_size / (float(floor.duration.mean()) or 1.0)
    return state


def _ranges(first: Array) -> dict[str, Array]:
    return {"first": first[:-1], "stop": first[1:]}


def _records(**fields: Array | float) -> Array:
    types = [
        (name, float if np.asarray(field).dtype.kind == "f" else np.int64)
        for name, field in fields.items()
    ]
    records = np.zeros(np.size(next(iter(fields.values()))), types)
    for name, field in fields.items():
        records[name] = field
    return records


@inline
def current(draft: Draft, operation: int) -> int:
    """The alternative that an operation has, or would have if its part were made."""
    return int(draft.operations[operation].first + draft.genome[operation])


@inline
def count(draft: Draft, alternative: int, step: np.int64) -> None:
    """`PUT` an alternative's work and tools on its machine, or `TAKE` them off."""
    _note(draft, alternative, step)
    _count(draft, alternative, step)


@inline
def switch(draft: Draft, part: int) -> None:
    """Count a part in or out. Its operations are put or taken separately."""
    _note(draft, part, SWITCH)
    _switch(draft, part)


@lean
def undo(draft: Draft, keep: int) -> None:
    """Take back all but the first `keep` steps in the journal."""
    state = draft.state[0]
    while state.steps > keep:
        state.steps -= 1
        subject, step = draft.journal[state.steps] >> 2, (draft.journal[state.steps] & 3) - 1
        if step == SWITCH:
            _switch(draft, subject)
        else:
            _count(draft, subject, -step)


@lean
def weigh(draft: Draft) -> tuple[float, float]:
    """The weighted sum, and the excess: how far the draft is over its limits, in slots."""
    state, machines = draft.state[0], draft.machines
    total = unbalance = idle = greatest = deviation = overload = 0.0
    cramped = 0
    for index in range(len(machines)):
        machine = machines[index]
        total += machine.load
        unbalance += abs(machine.capacity - machine.load)
        idle += machine.capacity - machine.load
        greatest = max(greatest, machine.load)
        overload += max(machine.load - machine.load_limit, 0.0)
        cramped += max(-machine.free, 0)
    for index in range(len(machines)):
        deviation += abs(machines[index].load - total / len(machines))
    values = state.values
    values[THROUGHPUT], values[PART_TYPES] = -state.worth, -state.made
    values[UNBALANCE], values[IDLE_TIME] = unbalance, idle
    values[LOAD_DEVIATION], values[MAX_WORKLOAD] = deviation, greatest
    cost = 0.0
    for objective in range(len(values)):
        cost += state.weights[objective] * values[objective]
    return cost, cramped + state.tool_size * state.surplus + state.time_size * overload


@inline
def _note(draft: Draft, subject: int, step: np.int64) -> None:
    state = draft.state[0]
    draft.journal[state.steps] = 4 * subject + step + 1
    state.steps += 1


@inline
def _count(draft: Draft, row: int, sign: np.int64) -> None:
    alternative = draft.alternatives[row]
    draft.genome[alternative.operation] = row - draft.operations[alternative.operation].first
    slots = surplus = 0
    for need in range(alternative.first, alternative.stop):
        seat, tool = draft.seats[draft.needs[need].seat], draft.tools[draft.needs[need].tool]
        change = int(seat.uses + sign > 0) - int(seat.uses > 0)
        seat.uses += sign
        surplus += min(tool.spare, 0) - min(tool.spare - change, 0)
        tool.spare -= change
        slots += change * tool.slots
    machine = draft.machines[alternative.machine]
    machine.free -= slots
    machine.load += sign * alternative.duration
    draft.state[0].surplus += surplus


@inline
def _switch(draft: Draft, part: int) -> None:
    state, parts = draft.state[0], draft.parts
    made = int(parts[part].place < state.made)
    edge = state.made - made
    other = parts[edge].listed
    parts[parts[part].place].listed, parts[other].place = other, parts[part].place
    parts[edge].listed, parts[part].place = part, edge
    state.made += 1 - 2 * made
    state.worth += (1 - 2 * made) * parts[part].worth
    draft.genome[len(draft.operations) + part] = 1 - made
