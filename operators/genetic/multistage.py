"""The operators of the multistage operation-based GA (Zhang and Gen 2006).

The paper's chromosome is a priority vector and a machine vector. A genome's choices are the machine
vector, and its order is the inverse of the priority vector: the operation of priority 0 is first.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from operators.arrays import Counts, Floats, Indices, Stream
from operators.genetic.crossover import one_point_crossover, random_cut, reorder_like_mate
from operators.jit import inline, kernel, noalloc_kernel
from operators.plans import Genomes, Plans
from operators.rows import copy_genome, genomes_like
from operators.streams import random_below, uniform

#: A neighbour search tries at most this many other values of its gene.
MAX_NEIGHBOURS = 32


class MultistageParameters(NamedTuple):
    """What stays the same from one generation to the next."""

    sizes: Indices  # [gene]: the number of values of each choice
    searched_genes: Indices  # the choices that a neighbour search may change
    neighbours: int  # the most offspring that one neighbour search adds
    crossover_rate: float  # per pair of parents
    mutation_rate: float  # per parent, for a swap and again for a neighbour search
    cross_choices: bool  # whether to cross the machine vectors too, which the paper does not


@inline
def _mapped_crossover(order: Indices, mate: Indices, cut: int, scratch: Indices) -> None:
    """Operations from `cut` on keep their set of priorities, but are ranked as in the mate."""
    for operation in range(len(order)):
        scratch[0, operation] = operation >= cut
    reorder_like_mate(order, scratch[0], mate, scratch[1])


@inline
def _add_crossed_pair(
    plans: Plans, offspring: Genomes, count: int, pair: Counts, scratch: Indices, stream: Stream
) -> None:
    """Write the two offspring of this pair of parents to rows `count` and `count + 1`."""
    cut = random_cut(int64(0), plans.order.shape[1], stream)
    for side in range(2):
        copy_genome(plans, pair[side], offspring, count + side)
        _mapped_crossover(offspring.order[count + side], plans.order[pair[1 - side]], cut, scratch)


@inline
def _swap_mutation(order: Indices, stream: Stream) -> None:
    """Exchange the priorities of two different operations."""
    one, other = random_below(stream, len(order)), random_below(stream, len(order) - 1)
    other += other >= one
    order[one], order[other] = order[other], order[one]


@inline
def _add_neighbours(
    plans: Plans,
    row: int,
    offspring: Genomes,
    count: int,
    parameters: MultistageParameters,
    stream: Stream,
) -> int:
    """Neighbour search: add a copy of the parent for each other value of one random gene.

    They are written from row `count` on. Returns how many there are.
    """
    gene = parameters.searched_genes[random_below(stream, len(parameters.searched_genes))]
    size = int64(parameters.sizes[gene])
    added, offset = min(size - 1, parameters.neighbours), random_below(stream, size - 1)
    for index in range(added):
        copy_genome(plans, row, offspring, count + index)
        step = 1 + (offset + index) % (size - 1)
        offspring.choices[count + index, gene] = (plans.choices[row, gene] + step) % size
    return added


@kernel
def multistage_offspring(
    plans: Plans, parameters: MultistageParameters, stream: Stream
) -> tuple[Genomes, Counts]:
    """Make at least one offspring, by crossover, swap mutation and neighbour search.

    Returns them with a neighbourhood label each. Only those of one neighbour search share a label.
    """
    size, length = plans.order.shape
    capacity = size * (2 + parameters.neighbours) + 1
    offspring, neighbourhood = genomes_like(plans, capacity), np.empty(capacity, np.int64)
    scratch, pair = np.empty((2, length + 1), np.int32), np.empty(2, np.int64)
    count = int64(0)
    for row in range(0, size - 1, 2):
        if uniform(stream) < parameters.crossover_rate:
            pair[0], pair[1] = row, row + 1
            _add_crossed_pair(plans, offspring, count, pair, scratch, stream)
            if parameters.cross_choices:
                cut = random_cut(int64(0), len(parameters.sizes), stream)
                one_point_crossover(offspring.choices, count, int64(0), cut)
            count += 2
    for row in range(size):
        if length > 1 and uniform(stream) < parameters.mutation_rate:
            copy_genome(plans, row, offspring, count)
            _swap_mutation(offspring.order[count], stream)
            count += 1
    for child in range(count + 1):
        neighbourhood[child] = child
    for row in range(size):
        if len(parameters.searched_genes) and uniform(stream) < parameters.mutation_rate:
            added = _add_neighbours(plans, row, offspring, count, parameters, stream)
            for child in range(count, count + added):
                neighbourhood[child] = count
            count += added
    if count == 0:
        copy_genome(plans, random_below(stream, size), offspring, count)
        count += 1
    return Genomes(offspring.choices[:count], offspring.order[:count]), neighbourhood[:count]


@noalloc_kernel
def keep_best_neighbours(costs: Floats, neighbourhood: Counts) -> None:
    """Set the cost to infinity for all but the best offspring of each neighbourhood."""
    best = 0
    for child in range(1, len(costs)):
        if neighbourhood[child] != neighbourhood[best]:
            best = child
        elif costs[child] < costs[best]:
            costs[best], best = np.inf, child
        else:
            costs[child] = np.inf
