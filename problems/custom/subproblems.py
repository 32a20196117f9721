"""Kernels of the decomposition: offspring for scalar subproblems, and their selection.

A row of `values` is as in `additive_model`.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Indices, Stream
from operators.jit import inline, kernel
from operators.plans import Genomes
from operators.rows import copy_vector
from operators.streams import exponential, random_below, uniform
from problems.custom.additive_model import AdditiveModel, draw_changes, effect
from problems.custom.moves import apply_random_move

#: The operators: a random move; a part of a mate; and the subset of some changes
#: that the additive model predicts to be best.
MUTATION, CROSSOVER, PREDICTION = range(3)
#: The changes whose subsets are compared.
CHANGES = 7
#: The share of the weighted sum in a cost. The rest is the weighted Chebyshev distance.
SUM_SHARE = 0.5


class Subproblems(NamedTuple):
    """A plan for each weight vector."""

    genomes: Genomes
    values: Floats
    weights: Floats  # for the unscaled objectives
    neighbours: Counts  # for each, the others from the nearest on
    ideal: Floats


@inline
def cost(weights: Floats, ideal: Floats, values: Floats) -> float:
    total, worst = 0.0, -np.inf
    for axis in range(len(weights)):
        term = weights[axis] * (values[axis] - ideal[axis])
        total, worst = total + term, max(worst, term)
    return SUM_SHARE * total + (1 - SUM_SHARE) * worst


@kernel
def breed(
    population: Subproblems,
    model: AdditiveModel,
    parents: Counts,
    operators: Counts,
    stream: Stream,
) -> tuple[Genomes, Counts]:
    """An offspring of each parent by its operator, and its mate. A mutant's is its parent."""
    old, mates = population.genomes, parents.copy()
    children = Genomes(old.choices[parents], old.order[parents])
    width = population.values.shape[1]
    scratch, changes = np.empty((CHANGES + 2, width)), np.empty((2, CHANGES), np.int64)
    places = np.empty(max(old.choices.shape[1], old.order.shape[1]), np.int32)
    for row in range(len(parents)):
        parent, choices, order = parents[row], children.choices[row], children.order[row]
        if operators[row] == MUTATION:
            apply_random_move(choices, order, model.sizes, model.free, stream)
            continue
        mates[row] = mate = _neighbour(population, parent, stream)
        if operators[row] == PREDICTION:
            other, weights = old.choices[mate], population.weights[parent]
            count = draw_changes(model, choices, other, weights, changes, places, stream)
            _apply_best_subset(
                population, model, parent, mate, changes[:, :count], scratch, choices, stream
            )
        else:
            _cross(choices, order, old.choices[mate], old.order[mate], places, stream)
            if random_below(stream, 2):
                apply_random_move(choices, order, model.sizes, model.free, stream)
    return children, mates


@inline
def _cross(
    choices: Indices,
    order: Indices,
    other_choices: Indices,
    other_order: Indices,
    scratch: Indices,
    stream: Stream,
) -> None:
    """Take some of the mate's choices, and its order of the items in a range of places."""
    share = uniform(stream) ** 2
    for gene in range(len(choices)):
        if choices[gene] != other_choices[gene] and uniform(stream) < share:
            choices[gene] = other_choices[gene]
    if len(order) > 1:
        length = 2 + int(share * (len(order) - 1))
        place = random_below(stream, len(order) - length + 1)
        scratch[:] = 0
        for item in order[place : place + length]:
            scratch[item] = 1
        for item in other_order:
            if scratch[item]:
                order[place], place = item, place + 1


@inline
def _apply_best_subset(
    population: Subproblems,
    model: AdditiveModel,
    parent: int,
    mate: int,
    changes: Counts,
    scratch: Floats,
    choices: Indices,
    stream: Stream,
) -> None:
    """The subsets are gone through in Gray code, for a weight vector between the two parents'."""
    values, weights, share = scratch[-1], scratch[-2, :-1], uniform(stream) ** 2
    copy_vector(population.values[parent], values)
    for axis in range(len(weights)):
        own = population.weights[parent, axis]
        weights[axis] = own + share * (population.weights[mate, axis] - own)
    for change in range(changes.shape[1]):
        gene, value = changes[0, change], changes[1, change]
        for axis in range(len(values)):
            scratch[change, axis] = effect(model, gene, choices[gene], value, axis)
    best, least_excess, least_cost = 1, np.inf, np.inf
    for number in range(1, 1 << changes.shape[1]):
        change = 0
        while not number >> change & 1:
            change += 1
        for axis in range(len(values)):
            values[axis] += scratch[change, axis]
            scratch[change, axis] = -scratch[change, axis]
        excess = max(values[-1] - 1e-6, 0.0)
        if excess <= least_excess:
            predicted = cost(weights, population.ideal, values)
            if excess < least_excess or predicted < least_cost:
                best, least_excess, least_cost = number ^ number >> 1, excess, predicted
    for change in range(changes.shape[1]):
        if best >> change & 1:
            choices[changes[0, change]] = changes[1, change]


@kernel
def select(
    population: Subproblems,
    parents: Counts,
    mates: Counts,
    children: Genomes,
    values: Floats,
    temperature: float,
    lead: float,
    stream: Stream,
) -> tuple[Floats, Flags]:
    """Each offspring may replace its parent, and one neighbour that it beats by more than `lead`.

    A mutant replaces its parent by the Metropolis rule. Any other must beat both parents, or the
    subproblems would soon share one plan. Returns each offspring's rise over the better parent,
    and whether it replaced its own.
    """
    rises, replaced = np.empty(len(values)), np.zeros(len(values), np.bool_)
    for row in range(len(values)):
        parent, mate = parents[row], mates[row]
        rises[row] = rise = max(
            _rise(population, parent, parent, values[row]),
            _rise(population, parent, mate, values[row]),
        )
        replaced[row] = rise < 0 or (mate == parent and _accepts(rise, temperature, stream))
        if replaced[row]:
            _replace(population, parent, children, values, row)
        for _ in range(2 if max(rise, lead) < np.inf else 0):
            other = _neighbour(population, parent, stream)
            if _rise(population, other, other, values[row]) < -lead:
                _replace(population, other, children, values, row)
                break
    return rises, replaced


@inline
def _accepts(rise: float, temperature: float, stream: Stream) -> bool:
    return rise == 0 or (rise < 8 * temperature and rise < temperature * exponential(stream))


@inline
def _neighbour(population: Subproblems, member: int, stream: Stream) -> int:
    """A random one, and mostly a near one."""
    reach = 1 + random_below(stream, population.neighbours.shape[1])
    return int(population.neighbours[member, random_below(stream, reach)])


@inline
def _rise(population: Subproblems, member: int, rival: int, values: Floats) -> float:
    """The rise in a member's cost from a rival's plan. It is infinite if the violations differ."""
    old, weights = population.values[rival], population.weights[member]
    if max(values[-1], 0.0) != max(old[-1], 0.0) or values[-1] == np.inf:
        return -np.inf if values[-1] < old[-1] else np.inf
    return cost(weights, population.ideal, values) - cost(weights, population.ideal, old)


@inline
def _replace(
    population: Subproblems, member: int, children: Genomes, values: Floats, row: int
) -> None:
    copy_vector(children.choices[row], population.genomes.choices[member])
    copy_vector(children.order[row], population.genomes.order[member])
    copy_vector(values[row], population.values[member])
