"""The moves of loading's annealing. Each is tried in all replicas, and each decides for itself."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Stream
from operators.jit import inline
from operators.jit.lanes import Lanes, broadcast, equal, load, maximum, minimum, select, store
from operators.streams import random_below
from problems.loading.data import LOAD_DEVIATION, MAX_WORKLOAD, PART_TYPES, THROUGHPUT
from problems.loading.local_search.replicas import (
    NOT_MADE,
    Energy,
    Model,
    Replicas,
    assign,
    energy_of_adding,
    spread,
)


class Noise(NamedTuple):
    """The source of the Metropolis thresholds. Drawing a row of a table is faster than 16 draws."""

    variates: Array  # rows of lanes: exponential variates with mean 1
    temperature: Array  # one row of lanes
    stream: Stream


@inline
def _threshold(noise: Noise) -> Lanes:
    """By how much a move may raise the energy."""
    row = random_below(noise.stream, len(noise.variates))
    return load(noise.variates, row) * load(noise.temperature, 0)


@inline
def replan_part(
    model: Model, replicas: Replicas, energy: Energy, noise: Noise, part: int, saved: Array
) -> Lanes:
    """Take a part out and route it anew. It then keeps the new route, its old one, or none.

    `saved` is scratch space. Returns what the part adds to the energy on the better route.
    """
    record, weights, choices = model.parts[part], energy.weights, replicas.choices
    was_made = load(choices, record.first) > NOT_MADE
    worth = weights[THROUGHPUT] * record.value + weights[PART_TYPES]
    old = _spread_cost(replicas, energy) - worth
    for operation in range(record.first, record.stop):
        store(saved, operation, load(choices, operation))
        if was_made:
            old -= assign(model, replicas, energy, operation, broadcast(NOT_MADE))
    without, new = _spread_cost(replicas, energy), broadcast(-worth)
    for operation in range(record.first, record.stop):
        choice = _choose(model, replicas, energy, noise, operation)
        new += assign(model, replicas, energy, operation, choice)
    old, new = old - without, new + _spread_cost(replicas, energy) - without
    keeps_route = was_made & (new > old + _threshold(noise))
    added, threshold = select(keeps_route, old, new), _threshold(noise)
    is_made = added < select(was_made, 0.0 - threshold, threshold)
    for operation in range(record.first, record.stop):
        choice = select(keeps_route, load(saved, operation), load(choices, operation))
        assign(model, replicas, energy, operation, select(is_made, choice, NOT_MADE))
    return added


@inline
def displace(model: Model, replicas: Replicas, energy: Energy, noise: Noise) -> bool:
    """Move a random operation to a machine, and another one from there to where it fits best.

    That changes the load by the difference of two durations, which is finer than any other move.
    Returns whether the two operations were so placed in any replica.
    """
    machine = model.machines[random_below(noise.stream, len(model.machines))]
    count = int(np.int64(machine.stop) - np.int64(machine.first))
    if count < 2:
        return False
    coming = model.candidates[machine.first + random_below(noise.stream, count)]
    going = model.candidates[machine.first + random_below(noise.stream, count)]
    one, other = load(replicas.choices, coming.operation), load(replicas.choices, going.operation)
    lanes = (one > NOT_MADE) & ~equal(one, coming.choice) & equal(other, going.choice)
    options = model.operations[going.operation]
    if not lanes or options.stop - options.first == 1 or coming.operation == going.operation:
        return False
    change = 0.0 - _spread_cost(replicas, energy)
    change += assign(model, replicas, energy, going.operation, select(lanes, NOT_MADE, other))
    change += assign(model, replicas, energy, coming.operation, select(lanes, coming.choice, one))
    choice = _choose(model, replicas, energy, noise, going.operation)
    change += assign(model, replicas, energy, going.operation, select(lanes, choice, other))
    accepted = lanes & (change + _spread_cost(replicas, energy) < _threshold(noise))
    assign(model, replicas, energy, going.operation, select(accepted, choice, other))
    assign(model, replicas, energy, coming.operation, select(accepted, coming.choice, one))
    return True


@inline
def _choose(
    model: Model, replicas: Replicas, energy: Energy, noise: Noise, operation: int
) -> Lanes:
    """For an operation that is not made, the choice of least energy, with noise."""
    first, stop = model.operations[operation].first, model.operations[operation].stop
    best, least = broadcast(0.0), broadcast(np.inf)
    if stop - first == 1:
        return best
    for row in range(first, stop):
        change = energy_of_adding(model, replicas, energy, row) - _threshold(noise)
        if _spread_counts(energy):  # an estimate, from the loads at the last `evaluate`
            alternative = model.alternatives[row]
            after = load(replicas.loads, alternative.machine) + alternative.duration
            above_peak = maximum(after - load(replicas.values, MAX_WORKLOAD), 0.0)
            change += above_peak * (energy.weights[LOAD_DEVIATION] + energy.weights[MAX_WORKLOAD])
        best, least = select(change < least, row - first, best), minimum(change, least)
    return best


@inline
def _spread_counts(energy: Energy) -> bool:
    return energy.weights[LOAD_DEVIATION] != 0 or energy.weights[MAX_WORKLOAD] != 0


@inline
def _spread_cost(replicas: Replicas, energy: Energy) -> Lanes:
    if not _spread_counts(energy):
        return broadcast(0.0)
    deviation, peak = spread(replicas)
    return deviation * energy.weights[LOAD_DEVIATION] + peak * energy.weights[MAX_WORKLOAD]
