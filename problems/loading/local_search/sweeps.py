"""Annealing for large shops, in sweeps over the parts and with soft limits on the magazines.

A magazine's slots get a price that rises smoothly from well below its limit to well above it. That
keeps the batch fluid where a hard limit would jam it. Nearly all moves are hopeless, so each is
first screened by an estimate that changes nothing and takes a few nanoseconds. Where a part's
operations could share a tool, the estimate takes it that they do.
"""

import numpy as np

from operators.arrays import Choices, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.rows import copy_vector
from operators.streams import exp, exponential, random_below, uniform
from problems.loading.data import (
    IDLE_TIME,
    LOAD_DEVIATION,
    MAX_WORKLOAD,
    PART_TYPES,
    THROUGHPUT,
    UNBALANCE,
)
from problems.loading.local_search.moves import drop_part
from problems.loading.local_search.solution import (
    ASSIGN,
    UNASSIGN,
    WorkingSolution,
    apply_step,
    current_alternative,
    evaluate,
    toggle_part,
    undo,
)

#: The penalty rises by this factor in a sweep with too much excess, and else falls by it.
_PENALTY_FACTOR = 1.002
#: So many moves that are only screened take as long as one that is scored, and count as one.
_SCREENED_PER_MOVE = 5
#: After this share of the sweeps, the temperature, the penalty and the width of the limits change
#: by factors with these logarithms in all.
_RELAXED_SHARE, _HARDENING = 0.8, (-0.6, 1.1, -1.6)
#: A part that cannot be added rests for so many sweeps for each temperature by which it misses.
#: On 300 parts that makes a sweep 2.4 times as fast, and no worse.
_REST, _LONGEST_REST = 3.0, 100.0
#: The noise in the choice of machines, in units of temperature.
_NOISE = 3.0


@noalloc_kernel
def run_sweeps(
    solution: WorkingSolution,
    best: Choices,
    moves: int,
    target: float,
    stream: Stream,
    halt: Indices,
) -> int:
    """In each sweep, try to add each part that is not made, and to change each that is.

    At first the penalty adapts, so that the excess stays near its `target`. In the last sweeps the
    limits harden. The feasible genome of least cost is written to `best`, unless it was seen in the
    first quarter. Returns the moves spent.
    """
    state, best_cost = solution.state[0], np.inf
    temperature, width, state.work = state.temperature, state.width, 0
    for mount in range(len(solution.mounts)):
        _note_mount(solution, mount)
    while state.work < moves * _SCREENED_PER_MOVE and not halted(halt):
        spent = state.work / (moves * _SCREENED_PER_MOVE)
        cost, excess = evaluate(solution)
        if excess == 0 and cost < best_cost and spent > 0.25:
            best_cost = cost
            copy_vector(solution.genome, best)
        hardened = max(spent - _RELAXED_SHARE, 0.0) / (1 - _RELAXED_SHARE)
        if hardened == 0:
            state.relaxed_penalty *= _PENALTY_FACTOR if excess > target else 1 / _PENALTY_FACTOR
        state.temperature = temperature * exp(_HARDENING[0] * hardened)
        state.penalty = state.relaxed_penalty * exp(_HARDENING[1] * hardened)
        state.width = width * exp(_HARDENING[2] * hardened)
        energy = _energy(solution)
        for part in range(len(solution.parts)):
            if solution.parts[part].resting > 0:
                solution.parts[part].resting -= 1
                continue
            state.work += 1
            if solution.parts[part].place < state.made:
                energy = _reroute_or_drop(solution, part, energy, stream)
            else:
                energy = _try_to_add(solution, part, energy, stream)
    return int(min(state.work // _SCREENED_PER_MOVE, moves))


@inline
def _try_to_add(solution: WorkingSolution, part: int, energy: float, stream: Stream) -> float:
    """Returns the new energy, as all moves do. A part that is far from fitting then rests."""
    state, record = solution.state[0], solution.parts[part]
    estimate = -_worth(solution, part)
    for operation in range(record.first, record.stop):
        least = np.inf
        for row in range(solution.operations[operation].first, solution.operations[operation].stop):
            least = min(least, _cost_of_adding(solution, row))
        estimate += least
    allowed = _allowed_rise(solution, estimate, stream)
    if estimate > allowed:
        record.resting = int(min(_REST * (estimate / state.temperature - 2), _LONGEST_REST))
        return energy
    estimate = -_worth(solution, part)
    for operation in range(record.first, record.stop):
        estimate += _choose_alternative(solution, operation, stream)
    if estimate > allowed:
        return energy
    state.steps = 0
    for operation in range(record.first, record.stop):
        apply_step(solution, current_alternative(solution, operation), ASSIGN)
    toggle_part(solution, part)
    return _decide(solution, energy, allowed)


@inline
def _choose_alternative(solution: WorkingSolution, index: int, stream: Stream) -> float:
    """Give an operation that is not made the alternative of least noisy cost. Returns that cost."""
    operation, noise = solution.operations[index], _NOISE * solution.state[0].temperature
    least = chosen = np.inf
    for row in range(operation.first, operation.stop):
        cost = _cost_of_adding(solution, row) + _cost_of_copies(solution, row)
        noisy = cost + noise * uniform(stream)
        if noisy < least:
            least, chosen = noisy, cost
            solution.genome[index] = row - operation.first
    return chosen


@inline
def _reroute_or_drop(solution: WorkingSolution, part: int, energy: float, stream: Stream) -> float:
    """Try another machine for one of a part's operations, and then try to drop the part."""
    state, record = solution.state[0], solution.parts[part]
    estimate = _worth(solution, part)
    rerouted = record.first + random_below(stream, record.stop - record.first)
    removing = 0.0
    for index in range(record.first, record.stop):
        cost = _cost_of_removing(solution, current_alternative(solution, index))
        estimate += cost
        removing = cost if index == rerouted else removing
    allowed = _allowed_rise(solution, estimate, stream)
    state.steps = 0
    if estimate <= allowed:
        drop_part(solution, part)
        return _decide(solution, energy, allowed)
    operation, old = solution.operations[rerouted], current_alternative(solution, rerouted)
    if operation.stop - operation.first == 1:
        return energy
    new = operation.first + random_below(stream, operation.stop - operation.first - 1)
    new += new >= old
    estimate = removing + _cost_of_adding(solution, new)
    allowed = _allowed_rise(solution, estimate, stream)
    if estimate > allowed:
        return energy
    apply_step(solution, old, UNASSIGN)
    apply_step(solution, new, ASSIGN)
    return _decide(solution, energy, allowed)


@inline
def _allowed_rise(solution: WorkingSolution, estimate: float, stream: Stream) -> float:
    """The Metropolis threshold for a move. It is not drawn for one that has next to no chance."""
    temperature = solution.state[0].temperature
    return float(temperature * exponential(stream) if estimate < 7 * temperature else 0.0)


@noalloc_kernel
def _decide(solution: WorkingSolution, energy: float, allowed: float) -> float:
    """Keep the move in the undo log if it raises the energy by no more than is allowed."""
    state = solution.state[0]
    mean_load, peak = state.mean_load, state.values[MAX_WORKLOAD]
    new = _energy(solution)
    if new > energy + allowed:
        undo(solution, int(np.int64(0)))
        state.mean_load, state.values[MAX_WORKLOAD] = mean_load, peak
        return energy
    for entry in solution.undo_log[: state.steps]:
        if entry & 3 != 1:  # not a part's toggle
            alternative = solution.alternatives[entry >> 2]
            for index in range(alternative.first, alternative.stop):
                _note_mount(solution, solution.requirements[index].mount)
    return new


@noalloc_kernel
def _energy(solution: WorkingSolution) -> float:
    """The weighted sum, and the penalty on an excess in which the magazines' limits are soft."""
    state = solution.state[0]
    state.work += _SCREENED_PER_MOVE
    cost, excess = evaluate(solution)
    for index in range(len(solution.machines)):
        over = -float(solution.machines[index].free)
        excess += _soft_excess(over, state.width) - max(over, 0.0)
    return float(cost + state.penalty * excess)


@inline
def _soft_excess(over: float, width: float) -> float:
    """max(over, 0), with its corner rounded by a parabola."""
    near = max(width - abs(over), 0.0)
    return max(over, 0.0) + near * near * (0.25 / width)


@inline
def _note_mount(solution: WorkingSolution, index: int) -> None:
    """If a tool has come or gone, update the `missing` slots of the alternatives that need it."""
    mount = solution.mounts[index]
    change = int(mount.uses == 0) - mount.noted_missing
    if change != 0:
        mount.noted_missing += change
        for entry in range(mount.first, mount.stop):
            requirement = solution.requirements[entry]
            solution.alternatives[requirement.user].missing += change * requirement.user_slots


@inline
def _worth(solution: WorkingSolution, part: int) -> float:
    weights = solution.state[0].weights
    return float(weights[THROUGHPUT] * solution.parts[part].value + weights[PART_TYPES])


@inline
def _cost_of_adding(solution: WorkingSolution, row: int) -> float:
    """An estimate of what an alternative adds to the energy. It leaves out the tools' copies."""
    alternative = solution.alternatives[row]
    return _cost_of_change(solution, alternative.machine, alternative.missing, alternative.duration)


@inline
def _cost_of_copies(solution: WorkingSolution, row: int) -> float:
    """The penalty for the copies of tools that an alternative needs beyond those that exist."""
    alternative, state, copies = solution.alternatives[row], solution.state[0], 0
    for index in range(alternative.first, alternative.stop):
        requirement = solution.requirements[index]
        is_missing = (solution.mounts[requirement.mount].uses == 0) & (requirement.sharers == 1)
        copies += is_missing & (solution.tools[requirement.tool].spare <= 0)
    return float(state.penalty * state.copy_weight * copies)


@inline
def _cost_of_removing(solution: WorkingSolution, row: int) -> float:
    alternative, state = solution.alternatives[row], solution.state[0]
    slots = copies = 0
    for index in range(alternative.first, alternative.stop):
        requirement = solution.requirements[index]
        mount = solution.mounts[requirement.mount]
        may_go = mount.uses <= requirement.sharers
        slots += may_go * mount.slots
        copies += may_go & (solution.tools[requirement.tool].spare < 0)
    cost = _cost_of_change(solution, alternative.machine, -slots, -alternative.duration)
    return float(cost - state.penalty * state.copy_weight * copies)


@inline
def _cost_of_change(solution: WorkingSolution, index: int, slots: int, work: float) -> float:
    """Of more slots and work on one machine. It takes the mean load to stay as it is."""
    machine, state = solution.machines[index], solution.state[0]
    over, weights = -float(machine.free), state.weights
    excess = _soft_excess(over + slots, state.width) - _soft_excess(over, state.width)
    room, spare = machine.load_limit - machine.load, machine.capacity - machine.load
    excess += state.overload_weight * (max(work - room, 0.0) - max(-room, 0.0))
    cost = weights[UNBALANCE] * (abs(spare - work) - abs(spare)) - weights[IDLE_TIME] * work
    above, peak = machine.load - state.mean_load, state.values[MAX_WORKLOAD]
    cost += weights[LOAD_DEVIATION] * (abs(above + work) - abs(above))
    to_peak = peak - machine.load
    cost += weights[MAX_WORKLOAD] * (max(work - to_peak, 0.0) if to_peak > 0 else work)
    return float(cost + state.penalty * excess)
