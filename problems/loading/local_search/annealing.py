"""Greedy insertion, and simulated annealing with an adaptive penalty for infeasible plans."""

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.pareto.bounded_archive import BoundedArchive, offer
from operators.rows import copy_vector
from operators.streams import exponential, random_below, uniform
from problems.loading.local_search.moves import (
    add_part,
    drop_part,
    least_used_mount,
    operation_on_same_machine,
    random_made_operation,
    random_made_part,
    random_unmade_part,
    reassign,
    user_of,
)
from problems.loading.local_search.solution import (
    ASSIGN,
    WorkingSolution,
    apply_step,
    current_alternative,
    evaluate,
    toggle_part,
    undo,
)

#: The cumulative odds of the moves, which `_random_move` describes.
_ADD, _REASSIGN, _SWAP, _REROUTE, _EXCHANGE, _DROP, _EVICT = np.cumsum(
    [30, 20, 3, 5, 4, 10, 8]
).tolist()
#: The excess that one move may add, in tools.
_MAX_EXCESS = 1.5
#: The noise in the choice of machines, in units of temperature. A share of the moves chooses
#: almost at random, or routes that a greedy choice never takes would be out of reach.
_NOISE, _HIGH_NOISE, _HIGH_NOISE_SHARE = 1.5, 100.0, 0.08
#: After this many rejected moves per alternative, the next is accepted whatever it costs.
_PATIENCE = 3
#: The moves between two updates of the temperature and the penalty, and two looks at the halt flag.
_INTERVAL = 64
#: The penalty rises by this factor if an interval ends infeasible, and else falls by it.
_PENALTY_FACTOR = 1.025


@noalloc_kernel
def insert_parts(solution: WorkingSolution, sequence: Indices, keep: bool, stream: Stream) -> None:
    """Add these parts in turn, each if it fits.

    With `keep`, a part stays on the genome's machines if it can. Otherwise it is routed afresh,
    and left out unless it helps the weighted sum.
    """
    for index in range(len(sequence)):
        part = int(np.int64(sequence[index]))
        solution.state[0].steps = 0
        start, (before, _) = solution.state[0].steps, evaluate(solution)
        if keep:
            for operation in range(solution.parts[part].first, solution.parts[part].stop):
                apply_step(solution, current_alternative(solution, operation), ASSIGN)
            toggle_part(solution, part)
            if evaluate(solution)[1] == 0:
                continue
            undo(solution, start)
        if add_part(solution, part, 0.0, stream) and evaluate(solution)[0] > before:
            undo(solution, start)


@noalloc_kernel
def anneal(
    solution: WorkingSolution,
    best: Choices,
    archive: BoundedArchive,
    active: Floats,
    moves: int,
    cooling: float,
    stream: Stream,
    halt: Indices,
) -> int:
    """Search from a solution. Returns the moves scored.

    The temperature falls linearly, by the share `cooling` in all. The feasible genome of least cost
    is written to `best`. Every feasible plan is offered to the archive, which compares the
    objectives where `active` is 1.
    """
    state = solution.state[0]
    cost, excess = evaluate(solution)
    best_cost = np.inf if excess else _record(solution, cost, best, np.inf, archive, active)
    initial, lowest, highest = state.temperature, state.penalty / 50, state.penalty * 1000
    rejected, patience = 0, _PATIENCE * len(solution.alternatives)
    for done in range(0, moves, _INTERVAL):
        if halted(halt):
            return done
        state.temperature = initial * (1 - cooling * done / moves)
        for _ in range(min(_INTERVAL, moves - done)):
            state.steps = 0
            start = state.steps
            _random_move(solution, stream)
            if state.steps == start:
                continue
            new_cost, new_excess = evaluate(solution)
            if new_excess == 0:
                best_cost = _record(solution, new_cost, best, best_cost, archive, active)
            delta = new_cost - cost + state.penalty * (new_excess - excess)
            rejected += 1
            forced = rejected > patience
            if delta <= 0 or forced or delta <= state.temperature * exponential(stream):
                rejected = rejected if delta == 0 else 0
                cost, excess = new_cost, new_excess
            else:
                undo(solution, start)
        penalty = state.penalty * _PENALTY_FACTOR if excess > 0 else state.penalty / _PENALTY_FACTOR
        state.penalty = min(max(penalty, lowest), highest)
    return moves


@noalloc_kernel
def _record(
    solution: WorkingSolution,
    cost: float,
    best: Choices,
    best_cost: float,
    archive: BoundedArchive,
    active: Floats,
) -> float:
    """Offer a feasible solution to the archive and as the best. Returns the new best cost."""
    values = solution.state[0].values
    objectives = (  # a tuple, so that the archive's loops over it are unrolled
        values[0] * active[0],
        values[1] * active[1],
        values[2] * active[2],
        values[3] * active[3],
        values[4] * active[4],
        values[5] * active[5],
    )
    row = offer(archive, objectives, cost, False)
    if row >= 0:
        copy_vector(solution.genome, archive.choices[row])
    if cost < best_cost:
        copy_vector(solution.genome, best)
        return cost
    return best_cost


@inline
def _random_move(solution: WorkingSolution, stream: Stream) -> None:
    """Make one move of a random type, or none if it proves impossible.

    - add: put a part into the batch.
    - reassign: move an operation to another machine.
    - swap: do so, and then reassign another operation from its new machine.
    - reroute: drop a part and add it again.
    - exchange: drop a part and add a random one.
    - drop: take a part out of the batch.
    - evict: take a tool off a machine. Operations that need it there are reassigned, or their parts
      dropped, and up to two parts are added.
    """
    state = solution.state[0]
    made, max_excess = state.made, _MAX_EXCESS * state.copy_weight
    draw = random_below(stream, int(np.int64(_EVICT))) if made else 0
    diversify = uniform(stream) < _HIGH_NOISE_SHARE
    state.noise = state.temperature * (_HIGH_NOISE if diversify else _NOISE)
    insertions = 0
    if draw < _ADD:
        insertions = 1
    elif draw < _SWAP:
        one = random_made_operation(solution, stream)
        moved = reassign(solution, one, max_excess if draw < _REASSIGN else np.inf, stream)
        swapping = moved and draw >= _REASSIGN
        other = operation_on_same_machine(solution, one, stream) if swapping else -1
        if other >= 0:
            reassign(solution, other, np.inf, stream)
    elif draw < _DROP:
        part = random_made_part(solution, stream)
        drop_part(solution, part)
        if draw < _REROUTE:
            add_part(solution, part, max_excess, stream)
        elif draw < _EXCHANGE:
            insertions = 1
    else:
        mount = least_used_mount(solution, stream)
        if mount < 0:
            return
        for entry in range(solution.mounts[mount].first, solution.mounts[mount].stop):
            operation = user_of(solution, entry)
            if operation >= 0 and not reassign(solution, operation, 0.0, stream):
                drop_part(solution, solution.operations[operation].part)
        insertions = 2
    for _ in range(insertions):
        if state.made < len(solution.parts):
            add_part(solution, random_unmade_part(solution, stream), max_excess, stream)
        if state.made > made:
            break
