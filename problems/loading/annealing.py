"""Simulated annealing that passes through overfull plans, at a penalty that adapts."""

import numpy as np

from operators.arrays import Indices, Stream
from operators.halt import halted
from operators.jit import inline, lean
from operators.streams import below, exponential, uniform
from problems.loading.draft import PUT, Draft, count, current, switch, undo, weigh
from problems.loading.finds import Finds, offer
from problems.loading.moves import (
    add,
    drop,
    least_needed_seat,
    made_operation,
    made_part,
    neighbour_of,
    shift,
    user_of,
    waiting_part,
)

#: Where each move's share of a draw ends.
_ADD, _SHIFT, _SWAP, _REROUTE, _EXCHANGE, _DROP, _EVICT = np.cumsum(
    [30, 20, 3, 5, 4, 10, 8]
).tolist()
#: The excess that one move may add, in tools.
_ROOM = 1.5
#: The noise in the choice of machines, in units of heat. A few moves choose almost at random, or
#: routes that greed never takes would be out of reach.
_BLUR, _WILD_BLUR, _WILD = 1.5, 100.0, 0.08
#: After this many refused moves per alternative, the next is taken whatever it costs.
_PATIENCE = 3
#: The moves between two looks at the heat, the penalty and the halt flag.
_ROUND = 64
#: The penalty rises by this factor after an overfull round, and falls after a feasible one.
_STERNER = 1.025


@lean
def settle(draft: Draft, sequence: Indices, keep: bool, stream: Stream) -> None:
    """Add these parts in turn, each if it fits.

    With `keep`, a part stays on the genome's machines if it can. Otherwise it is routed afresh,
    and left out unless it helps the weighted sum.
    """
    for index in range(len(sequence)):
        part = int(np.int64(sequence[index]))
        draft.state[0].steps = 0
        start, (before, _) = draft.state[0].steps, weigh(draft)
        if keep:
            for operation in range(draft.parts[part].first, draft.parts[part].stop):
                count(draft, current(draft, operation), PUT)
            switch(draft, part)
            if weigh(draft)[1] == 0:
                continue
            undo(draft, start)
        if add(draft, part, 0.0, stream) and weigh(draft)[0] > before:
            undo(draft, start)


@lean
def anneal(
    draft: Draft, finds: Finds, moves: int, cooling: float, stream: Stream, halt: Indices
) -> int:
    """Search from a feasible draft, losing this share of the heat. Returns the moves scored."""
    state = draft.state[0]
    cost, excess = weigh(draft)
    offer(finds, draft, cost)
    heat, lowest, highest = state.heat, state.penalty / 50, state.penalty * 1000
    stuck, patience = 0, _PATIENCE * len(draft.alternatives)
    for done in range(0, moves, _ROUND):
        if halted(halt):
            return done
        state.heat = heat * (1 - cooling * done / moves)
        for _ in range(min(_ROUND, moves - done)):
            state.steps = 0
            start = state.steps
            _move(draft, stream)
            if state.steps == start:
                continue
            new_cost, new_excess = weigh(draft)
            if new_excess == 0:
                offer(finds, draft, new_cost)
            worsening = new_cost - cost + state.penalty * (new_excess - excess)
            stuck += 1
            if worsening <= 0 or stuck > patience or worsening <= state.heat * exponential(stream):
                stuck = stuck if worsening == 0 else 0
                cost, excess = new_cost, new_excess
            else:
                undo(draft, start)
        penalty = state.penalty * _STERNER if excess > 0 else state.penalty / _STERNER
        state.penalty = min(max(penalty, lowest), highest)
    return moves


@inline
def _move(draft: Draft, stream: Stream) -> None:
    state = draft.state[0]
    made, room = state.made, _ROOM * state.tool_size
    draw = below(stream, int(np.int64(_EVICT))) if made else 0
    wild = uniform(stream) < _WILD
    state.blur = state.heat * (_WILD_BLUR if wild else _BLUR)
    arrivals = 0
    if draw < _ADD:
        arrivals = 1
    elif draw < _SWAP:
        one = made_operation(draft, stream)
        moved = shift(draft, one, room if draw < _SHIFT else np.inf, stream)
        other = neighbour_of(draft, one, stream) if moved and draw >= _SHIFT else -1
        if other >= 0:
            shift(draft, other, np.inf, stream)
    elif draw < _DROP:
        part = made_part(draft, stream)
        drop(draft, part)
        if draw < _REROUTE:
            add(draft, part, room, stream)
        elif draw < _EXCHANGE:
            arrivals = 1
    else:
        seat = least_needed_seat(draft, stream)
        if seat < 0:
            return
        # Take a tool off its machine: what needs it there goes elsewhere, or leaves the batch.
        for entry in range(draft.seats[seat].first, draft.seats[seat].stop):
            operation = user_of(draft, entry)
            if operation >= 0 and not shift(draft, operation, 0.0, stream):
                drop(draft, draft.operations[operation].part)
        arrivals = 2
    for _ in range(arrivals):
        if state.made < len(draft.parts):
            add(draft, waiting_part(draft, stream), room, stream)
        if state.made > made:
            break
