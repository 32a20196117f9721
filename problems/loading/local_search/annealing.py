"""The Metropolis algorithm on the replicas, in sweeps over the parts, with adaptive penalties."""

from functools import cache
from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.jit import inline, noalloc_kernel
from operators.jit.halt import halted
from operators.jit.lanes import (
    equal,
    first_lane,
    load,
    maximum,
    minimum,
    rows_of_lanes,
    select,
    store,
)
from operators.jit.simd import FULL_MASK
from operators.pareto.bounded_archive import BoundedArchive, new_archive, offer
from operators.streams import exponential, new_stream, random_below
from problems.loading.data import OBJECTIVES
from problems.loading.local_search.moves import Noise, displace, replan_part
from problems.loading.local_search.replicas import (
    NOT_MADE,
    Energy,
    Model,
    Replicas,
    assign,
    empty_replicas,
    evaluate,
    machine_excess,
)

#: The range of a penalty, where a part is worth about 1. At the upper end, a limit is hard.
_LEAST_PENALTY, HARD_PENALTY = 1e-3, 1e12
#: The most by which a penalty changes in a sweep, as a share of itself.
_PENALTY_RATE = 0.03
#: A tool may lack a copy this many times as often as a machine may pass its limits.
_TOOL_SHARE = 0.1
#: A part that would add more than so many temperatures to the energy of every replica is passed
#: over for a growing number of sweeps. With 300 parts, a sweep then visits about a quarter of them.
_HOPELESS, _LONGEST_REST = 4.0, 100
#: The most non-dominated plans that a search keeps.
_ARCHIVE_CAPACITY = 48


class Search(NamedTuple):
    """What an annealing keeps from one call to the next."""

    replicas: Replicas
    noise: Noise
    rests: Indices  # (parts, 2): the sweeps that a part still rests, and those of its whole rest
    saved: Array  # scratch space: a row of lanes for each operation
    archive: BoundedArchive  # feasible plans from the ends of sweeps, as the replicas' `choices`
    compared: Floats  # by objective: 1 if the archive compares it, and else 0
    halt: Indices


def new_search(
    model: Model, choices: Choices, objective_columns: Indices, stream: Stream, halt: Indices
) -> Search:
    """A search whose replicas all have these choices."""
    search = Search(
        replicas=empty_replicas(model),
        noise=Noise(_exponential_variates(), rows_of_lanes(1), stream),
        rests=np.zeros((len(model.parts), 2), np.int32),
        saved=rows_of_lanes(len(choices)),
        archive=new_archive(_ARCHIVE_CAPACITY, len(OBJECTIVES), len(choices)),
        compared=np.bincount(objective_columns, minlength=len(OBJECTIVES)).astype(np.float64),
        halt=halt,
    )
    search.saved[:] = choices[:, None]
    _assign_all(model, search.replicas, Energy((0.0,) * len(OBJECTIVES), 1.0, 1.0), search.saved)
    return search


@cache
def _exponential_variates() -> Array:
    variates, stream = rows_of_lanes(1024), new_stream()
    variates.flat[:] = [exponential(stream) for _ in range(variates.size)]
    return variates


@noalloc_kernel
def _assign_all(model: Model, replicas: Replicas, energy: Energy, choices: Array) -> None:
    for operation in range(len(choices)):
        assign(model, replicas, energy, operation, load(choices, operation))


@noalloc_kernel
def anneal(model: Model, search: Search, energy: Energy, exceeded: float, moves: int) -> int:
    """Make so many moves at one temperature, unless halted. Returns the moves made.

    The penalties adapt, so that a machine ends the share `exceeded` of the sweeps with an excess.
    """
    replicas, noise, parts, done = search.replicas, search.noise, len(model.parts), 0
    _record(model, search, energy)
    part = random_below(noise.stream, parts)
    while done < moves and not halted(search.halt):
        before = done
        for _ in range(parts):
            part = part + 1 if part + 1 < parts else 0
            if search.rests[part, 0]:
                search.rests[part, 0] -= 1
            elif done < moves:
                _visit(model, search, energy, part)
                done += 1
                done += done < moves and displace(model, replicas, energy, noise)
        if done > before:
            _record(model, search, energy)
            _adapt_penalties(model, replicas, exceeded)
    return done


@noalloc_kernel
def repair(model: Model, search: Search, energy: Energy) -> None:
    """Make all replicas feasible by dropping parts, first those that use the least used tools."""
    replicas, parts, most_uses = search.replicas, len(model.parts), 0
    while evaluate(model, replicas) != FULL_MASK and most_uses <= len(model.operations):
        most_uses += 1 + most_uses // 4
        offset = random_below(search.noise.stream, parts)
        for step in range(parts):
            part, dropped = model.parts[(offset + step) % parts], 0
            for operation in range(part.first, part.stop):
                dropped |= _adds_to_excess(model, replicas, operation, most_uses)
            for operation in range(part.first, part.stop):
                choice = select(dropped, NOT_MADE, load(replicas.choices, operation))
                assign(model, replicas, energy, operation, choice)


@inline
def _adds_to_excess(model: Model, replicas: Replicas, operation: int, most_uses: int) -> int:
    """The lanes in which its machine is overloaded, or a tool of so few uses passes a limit."""
    first, found = model.operations[operation].first, 0
    for row in range(first, model.operations[operation].stop):
        lanes = equal(load(replicas.choices, operation), row - first)
        if lanes:
            alternative = model.alternatives[row]
            limits = model.machines[alternative.machine]
            overfull = load(replicas.slots, alternative.machine) > limits.slots
            if model.overload_slots:
                found |= lanes & (load(replicas.loads, alternative.machine) > limits.capacity)
            for needed in model.requirements[alternative.first : alternative.stop]:
                exceeds = overfull | (load(replicas.spare, needed.tool) < 0.0)
                found |= lanes & exceeds & (load(replicas.uses, needed.mount) < most_uses + 1)
    return found


@inline
def _visit(model: Model, search: Search, energy: Energy, part: int) -> None:
    """Plan a part anew, and decide how long it then rests."""
    added = replan_part(model, search.replicas, energy, search.noise, part, search.saved)
    is_made = load(search.replicas.choices, model.parts[part].first) > NOT_MADE
    has_hope = is_made | (added < _HOPELESS * load(search.noise.temperature, 0))
    last = search.rests[part, 1]
    rest = last // 4 if has_hope else min(last + last // 2 + 1, _LONGEST_REST)
    search.rests[part, 0] = search.rests[part, 1] = rest


@noalloc_kernel
def _record(model: Model, search: Search, energy: Energy) -> None:
    """Offer the feasible replicas to the archive."""
    feasible, compared = evaluate(model, search.replicas), search.compared
    while feasible:
        lane, cost = first_lane(feasible), 0.0
        feasible &= feasible - 1
        values = search.replicas.values[:, lane]
        for objective in range(len(energy.weights)):
            cost += energy.weights[objective] * values[objective]
        objectives = (  # a tuple, so that the archive's loops over it are unrolled
            values[0] * compared[0],
            values[1] * compared[1],
            values[2] * compared[2],
            values[3] * compared[3],
            values[4] * compared[4],
            values[5] * compared[5],
        )
        row = offer(search.archive, objectives, cost, False)
        if row >= 0:
            for operation in range(len(model.operations)):
                search.archive.choices[row, operation] = search.replicas.choices[operation, lane]


@inline
def _adapt_penalties(model: Model, replicas: Replicas, exceeded: float) -> None:
    """Raise a penalty where its limit is exceeded, and else lower it."""
    machines = len(model.machines)
    for row in range(len(replicas.penalties)):
        if row < machines:
            exceeds, share = machine_excess(model, replicas, row) > 0.0, exceeded
        else:
            exceeds, share = load(replicas.spare, row - machines) < 0.0, _TOOL_SHARE * exceeded
        factor = select(exceeds, 1 + _PENALTY_RATE * (1 - share), 1 - _PENALTY_RATE * share)
        penalty = maximum(load(replicas.penalties, row) * factor, _LEAST_PENALTY)
        store(replicas.penalties, row, minimum(penalty, HARD_PENALTY))
