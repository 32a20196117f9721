"""The elementary moves of loading's local search. Each can be undone from the undo log."""

import numpy as np

from operators.arrays import Stream
from operators.jit import inline, noalloc_kernel
from operators.streams import random_below, uniform
from problems.loading.data import IDLE_TIME, LOAD_DEVIATION, MAX_WORKLOAD, UNBALANCE
from problems.loading.local_search.solution import (
    ASSIGN,
    UNASSIGN,
    WorkingSolution,
    apply_step,
    current_alternative,
    toggle_part,
    undo,
)

#: When a machine is chosen, the cost of taking up a free slot, as a share of a slot too many.
_SLOT_COST = 0.3
#: How many mounted tools are drawn to find one to evict.
_TOURNAMENT_SIZE = 4


@noalloc_kernel
def add_part(solution: WorkingSolution, part: int, max_excess: float, stream: Stream) -> bool:
    """Add a part, and choose its machines greedily, starting at a random operation.

    Returns False, with no change, if that would add more than `max_excess`.
    """
    first, mark = solution.parts[part].first, solution.state[0].steps
    length = solution.parts[part].stop - first
    offset = random_below(stream, length)
    for _ in range(length):
        offset = offset + 1 if offset + 1 < length else 0
        alternative, excess = _best_alternative(
            solution, first + offset, int(np.int64(-1)), max_excess, stream
        )
        if alternative < 0:
            undo(solution, mark)
            return False
        max_excess -= excess
        apply_step(solution, alternative, ASSIGN)
    toggle_part(solution, part)
    return True


@noalloc_kernel
def drop_part(solution: WorkingSolution, part: int) -> None:
    """Take a part out of the batch."""
    for operation in range(solution.parts[part].first, solution.parts[part].stop):
        apply_step(solution, current_alternative(solution, operation), UNASSIGN)
    toggle_part(solution, part)


@noalloc_kernel
def reassign(solution: WorkingSolution, operation: int, max_excess: float, stream: Stream) -> bool:
    """Move an operation to its best other machine that adds at most `max_excess`, if any does."""
    old = current_alternative(solution, operation)
    new, _ = _best_alternative(solution, operation, old, max_excess, stream)
    if new >= 0:
        apply_step(solution, old, UNASSIGN)
        apply_step(solution, new, ASSIGN)
    return new >= 0


@inline
def user_of(solution: WorkingSolution, entry: int) -> int:
    """The operation in this entry of a mount's users, or -1 if it is not using the mount now."""
    alternative = solution.requirements[entry].user
    operation = solution.alternatives[alternative].operation
    made = solution.genome[len(solution.operations) + solution.operations[operation].part]
    in_use = made and current_alternative(solution, operation) == alternative
    return int(operation if in_use else -1)


@inline
def least_used_mount(solution: WorkingSolution, stream: Stream) -> int:
    """Choose a mounted tool to evict, by tournament; -1 if no operation drawn needs a tool.

    It prefers one that few operations use, and one that is part of a violated limit.
    """
    chosen, least = -1, np.inf
    for _ in range(_TOURNAMENT_SIZE):
        operation = random_made_operation(solution, stream)
        alternative = solution.alternatives[current_alternative(solution, operation)]
        if alternative.first == alternative.stop:
            continue
        drawn = alternative.first + random_below(stream, alternative.stop - alternative.first)
        requirement, machine = solution.requirements[drawn], solution.machines[alternative.machine]
        violated = machine.free < 0 or solution.tools[requirement.tool].spare < 0
        usage = solution.mounts[requirement.mount].uses * (1.0 if violated else 2.0)
        if usage < least:
            chosen, least = requirement.mount, usage
    return chosen


@inline
def operation_on_same_machine(solution: WorkingSolution, operation: int, stream: Stream) -> int:
    """Another random operation on the same machine, or -1 if a few draws find none."""
    alternatives = solution.alternatives
    machine = alternatives[current_alternative(solution, operation)].machine
    for _ in range(2 * len(solution.machines)):
        other = random_made_operation(solution, stream)
        same_machine = alternatives[current_alternative(solution, other)].machine == machine
        if same_machine and other != operation:
            return other
    return -1


@inline
def random_made_part(solution: WorkingSolution, stream: Stream) -> int:
    return int(solution.parts[random_below(stream, solution.state[0].made)].listed)


@inline
def random_unmade_part(solution: WorkingSolution, stream: Stream) -> int:
    made = solution.state[0].made
    return int(solution.parts[made + random_below(stream, len(solution.parts) - made)].listed)


@inline
def random_made_operation(solution: WorkingSolution, stream: Stream) -> int:
    part = solution.parts[random_made_part(solution, stream)]
    return int(part.first + random_below(stream, part.stop - part.first))


@inline
def _best_alternative(
    solution: WorkingSolution, operation: int, excluded: int, max_excess: float, stream: Stream
) -> tuple[int, float]:
    """The alternative of least noisy cost, or -1 if none is allowed, and the excess it adds."""
    state = solution.state[0]
    best, best_excess, least = -1, 0.0, np.inf
    for row in range(solution.operations[operation].first, solution.operations[operation].stop):
        if row == excluded:
            continue
        slots, excess = _added_excess(solution, row)
        cost = state.penalty * (excess + _SLOT_COST * slots) + _load_cost(solution, row)
        cost += state.noise * uniform(stream)
        if excess <= max_excess and cost < least:
            best, best_excess, least = row, excess, cost
    return best, best_excess


@inline
def _added_excess(solution: WorkingSolution, row: int) -> tuple[int, float]:
    """The slots that an alternative would take up, and the excess that it would add."""
    alternative, state = solution.alternatives[row], solution.state[0]
    slots = extra_copies = 0
    for requirement in range(alternative.first, alternative.stop):
        tool = solution.tools[solution.requirements[requirement].tool]
        new = int(solution.mounts[solution.requirements[requirement].mount].uses == 0)
        slots += new * tool.slots
        extra_copies += new & int(tool.spare <= 0)
    machine, duration = solution.machines[alternative.machine], alternative.duration
    extra_slots = min(max(slots - machine.free, 0), slots)
    overload = min(max(machine.load + duration - machine.load_limit, 0.0), duration)
    return slots, extra_slots + state.copy_weight * extra_copies + state.overload_weight * overload


@inline
def _load_cost(solution: WorkingSolution, row: int) -> float:
    """What an alternative's work adds to the weighted sum; an estimate where all loads matter."""
    alternative = solution.alternatives[row]
    machine, duration = solution.machines[alternative.machine], alternative.duration
    weights, spare = solution.state[0].weights, machine.capacity - machine.load
    cost = weights[UNBALANCE] * (abs(spare - duration) - abs(spare)) - weights[IDLE_TIME] * duration
    peak = max(machine.load + duration - solution.state[0].values[MAX_WORKLOAD], 0.0)
    return float(cost + (weights[LOAD_DEVIATION] + weights[MAX_WORKLOAD]) * peak)
