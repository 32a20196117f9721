"""The variation of Zhang and Gen (2006), on a priority vector and a machine vector.

A genome's order is the inverse of the priority vector: the operation of priority 0 comes first.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from operators.arrays import Counts, Floats, Indices, Stream
from operators.crossover import cut_between, exchange_heads, rearrange
from operators.jit import inline, kernel, lean
from operators.plans import Genomes, Plans
from operators.pools import copy_genome, genomes_like
from operators.streams import below, uniform

#: A neighbour search tries at most this many other values of its gene.
MOST_NEIGHBOURS = 32


class Variation(NamedTuple):
    sizes: Indices
    open_genes: Indices  # the choices that a neighbour search may change
    neighbours: int  # the most rows that one such search adds
    crossover_rate: float
    mutation_rate: float
    cross_choices: bool


@inline
def mapped_crossover(order: Indices, mate: Indices, cut: int, scratch: Indices) -> None:
    """Operations from `cut` on keep their set of priorities, but rank as they do in the mate."""
    for operation in range(len(order)):
        scratch[0, operation] = operation >= cut
    rearrange(order, scratch[0], mate, scratch[1])


@inline
def _add_pair(
    plans: Plans, children: Genomes, count: int, pair: Counts, scratch: Indices, stream: Stream
) -> None:
    cut = cut_between(int64(0), plans.order.shape[1], stream)
    for side in range(2):
        copy_genome(plans, pair[side], children, count + side)
        mapped_crossover(children.order[count + side], plans.order[pair[1 - side]], cut, scratch)


@inline
def _swap_two(order: Indices, stream: Stream) -> None:
    one, other = below(stream, len(order)), below(stream, len(order) - 1)
    other += other >= one
    order[one], order[other] = order[other], order[one]


@inline
def _add_neighbours(
    plans: Plans, row: int, children: Genomes, count: int, variation: Variation, stream: Stream
) -> int:
    """Add a copy for each other value of one random gene, and say how many those are."""
    gene = variation.open_genes[below(stream, len(variation.open_genes))]
    size = int64(variation.sizes[gene])
    added, offset = min(size - 1, variation.neighbours), below(stream, size - 1)
    for index in range(added):
        copy_genome(plans, row, children, count + index)
        step = 1 + (offset + index) % (size - 1)
        children.choices[count + index, gene] = (plans.choices[row, gene] + step) % size
    return added


@kernel
def offspring(plans: Plans, variation: Variation, stream: Stream) -> tuple[Genomes, Counts]:
    """At least one child, and each one's family: those of one neighbour search share theirs."""
    size, length = plans.order.shape
    room = size * (2 + variation.neighbours) + 1
    children, family = genomes_like(plans, room), np.empty(room, np.int64)
    scratch, pair = np.empty((2, length + 1), np.int32), np.empty(2, np.int64)
    count = int64(0)
    for row in range(0, size - 1, 2):
        if uniform(stream) < variation.crossover_rate:
            pair[0], pair[1] = row, row + 1
            _add_pair(plans, children, count, pair, scratch, stream)
            if variation.cross_choices:
                cut = cut_between(int64(0), len(variation.sizes), stream)
                exchange_heads(children.choices, count, int64(0), cut)
            count += 2
    for row in range(size):
        if length > 1 and uniform(stream) < variation.mutation_rate:
            copy_genome(plans, row, children, count)
            _swap_two(children.order[count], stream)
            count += 1
    for child in range(count + 1):
        family[child] = child
    for row in range(size):
        if len(variation.open_genes) and uniform(stream) < variation.mutation_rate:
            added = _add_neighbours(plans, row, children, count, variation, stream)
            for child in range(count, count + added):
                family[child] = count
            count += added
    if count == 0:
        copy_genome(plans, below(stream, size), children, count)
        count += 1
    return Genomes(children.choices[:count], children.order[:count]), family[:count]


@lean
def keep_best_of_families(costs: Floats, family: Counts) -> None:
    """Make the cost infinite of all but the best child of each family."""
    best = 0
    for child in range(1, len(costs)):
        if family[child] != family[best]:
            best = child
        elif costs[child] < costs[best]:
            costs[best], best = np.inf, child
        else:
            costs[child] = np.inf
