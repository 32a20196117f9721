"""The moves of the local search. Each changes the draft, and can be undone from its journal."""

import numpy as np

from operators.arrays import Stream
from operators.jit import inline, lean
from operators.streams import below, uniform
from problems.loading.arrays import IDLE_TIME, LOAD_DEVIATION, MAX_WORKLOAD, UNBALANCE
from problems.loading.draft import PUT, TAKE, Draft, count, current, switch, undo

#: What taking up a free slot costs when a machine is chosen, as a share of a slot too many.
_SLOT_PRICE = 0.3
#: How many mounted tools are drawn to find one to evict.
_SUSPECTS = 4


@lean
def add(draft: Draft, part: int, room: float, stream: Stream) -> bool:
    """Route a part greedily. Gives up, with no change, once it adds more than `room` of excess."""
    first, mark = draft.parts[part].first, draft.state[0].steps
    length = draft.parts[part].stop - first
    turn = below(stream, length)
    for _ in range(length):
        turn = turn + 1 if turn + 1 < length else 0
        alternative, over = _cheapest(draft, first + turn, int(np.int64(-1)), room, stream)
        if alternative < 0:
            undo(draft, mark)
            return False
        room -= over
        count(draft, alternative, PUT)
    switch(draft, part)
    return True


@lean
def drop(draft: Draft, part: int) -> None:
    for operation in range(draft.parts[part].first, draft.parts[part].stop):
        count(draft, current(draft, operation), TAKE)
    switch(draft, part)


@lean
def shift(draft: Draft, operation: int, room: float, stream: Stream) -> bool:
    """Give an operation the best of its other machines, if one adds at most `room` of excess."""
    old = current(draft, operation)
    new, _ = _cheapest(draft, operation, old, room, stream)
    if new >= 0:
        count(draft, old, TAKE)
        count(draft, new, PUT)
    return new >= 0


@inline
def user_of(draft: Draft, entry: int) -> int:
    """The operation in this entry of a seat's users, or -1 if it is not using the seat now."""
    alternative = draft.needs[entry].user
    operation = draft.alternatives[alternative].operation
    made = draft.genome[len(draft.operations) + draft.operations[operation].part]
    return int(operation if made and current(draft, operation) == alternative else -1)


@inline
def least_needed_seat(draft: Draft, stream: Stream) -> int:
    """A mounted tool that few operations need, best where a limit is broken; -1 if none is met."""
    chosen, least = -1, np.inf
    for _ in range(_SUSPECTS):
        alternative = draft.alternatives[current(draft, made_operation(draft, stream))]
        if alternative.first == alternative.stop:
            continue
        need = draft.needs[alternative.first + below(stream, alternative.stop - alternative.first)]
        pressed = draft.machines[alternative.machine].free < 0 or draft.tools[need.tool].spare < 0
        missed = draft.seats[need.seat].uses * (1.0 if pressed else 2.0)
        if missed < least:
            chosen, least = need.seat, missed
    return chosen


@inline
def neighbour_of(draft: Draft, operation: int, stream: Stream) -> int:
    """Another operation on the same machine, or -1 if none is met."""
    machine = draft.alternatives[current(draft, operation)].machine
    for _ in range(2 * len(draft.machines)):
        other = made_operation(draft, stream)
        if other != operation and draft.alternatives[current(draft, other)].machine == machine:
            return other
    return -1


@inline
def made_part(draft: Draft, stream: Stream) -> int:
    return int(draft.parts[below(stream, draft.state[0].made)].listed)


@inline
def waiting_part(draft: Draft, stream: Stream) -> int:
    made = draft.state[0].made
    return int(draft.parts[made + below(stream, len(draft.parts) - made)].listed)


@inline
def made_operation(draft: Draft, stream: Stream) -> int:
    part = draft.parts[made_part(draft, stream)]
    return int(part.first + below(stream, part.stop - part.first))


@inline
def _cheapest(
    draft: Draft, operation: int, barred: int, room: float, stream: Stream
) -> tuple[int, float]:
    """The best alternative, give or take some noise, and the excess that it adds; -1 if none."""
    state = draft.state[0]
    best, best_over, least = -1, 0.0, np.inf
    for row in range(draft.operations[operation].first, draft.operations[operation].stop):
        if row == barred:
            continue
        slots, over = _strain(draft, row)
        price = state.penalty * (over + _SLOT_PRICE * slots) + _load_price(draft, row)
        price += state.blur * uniform(stream)
        if over <= room and price < least:
            best, best_over, least = row, over, price
    return best, best_over


@inline
def _strain(draft: Draft, row: int) -> tuple[int, float]:
    """The slots that an alternative would take up, and the excess that it would add."""
    alternative, state = draft.alternatives[row], draft.state[0]
    slots = surplus = 0
    for need in range(alternative.first, alternative.stop):
        tool = draft.tools[draft.needs[need].tool]
        new = int(draft.seats[draft.needs[need].seat].uses == 0)
        slots += new * tool.slots
        surplus += new & int(tool.spare <= 0)
    machine, duration = draft.machines[alternative.machine], alternative.duration
    cramped = min(max(slots - machine.free, 0), slots)
    overload = min(max(machine.load + duration - machine.load_limit, 0.0), duration)
    return slots, cramped + state.tool_size * surplus + state.time_size * overload


@inline
def _load_price(draft: Draft, row: int) -> float:
    """What an alternative's work adds to the weighted sum; a guess where all loads matter."""
    machine, duration = (
        draft.machines[draft.alternatives[row].machine],
        draft.alternatives[row].duration,
    )
    weights, spare = draft.state[0].weights, machine.capacity - machine.load
    price = (
        weights[UNBALANCE] * (abs(spare - duration) - abs(spare)) - weights[IDLE_TIME] * duration
    )
    peak = max(machine.load + duration - draft.state[0].values[MAX_WORKLOAD], 0.0)
    return float(price + (weights[LOAD_DEVIATION] + weights[MAX_WORKLOAD]) * peak)
