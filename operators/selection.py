"""Choosing parents by fitness, where more is better."""

import numpy as np

from operators.arrays import Counts, Stream
from operators.jit import inline, kernel
from operators.plans import Genomes, Plans
from operators.pools import copy_genome, genomes_like
from operators.streams import below


@inline
def tournament(fitness: Counts, stream: Stream) -> int:
    """The fitter of two rows drawn at random."""
    one, other = below(stream, len(fitness)), below(stream, len(fitness))
    return one + (other - one) * int(fitness[other] > fitness[one])


@kernel
def select_parents(
    population: Plans, fitness: Counts, elite: Plans, members: int, wanted: int, stream: Stream
) -> Genomes:
    """As many parents as the population has, in random order.

    Up to `wanted` are distinct plans from the elite's first `members`. The rest win binary
    tournaments among the rows that have a fitness: the population's, then perhaps the elite's.
    """
    size = len(population.violation)
    rows = np.empty(size, np.int64)
    for place in range(size):
        rows[place] = tournament(fitness, stream)
    wanted, undrawn = min(wanted, members, size), np.empty(members, np.int64)
    for member in range(members):
        undrawn[member] = size + member
    for place in range(wanted - 1, -1, -1):  # each takes a random place among those after it
        drawn, other = below(stream, members), place + below(stream, size - place)
        rows[place] = rows[other]
        rows[other] = undrawn[drawn]
        members -= 1
        undrawn[drawn] = undrawn[members]
    parents = genomes_like(population, size)
    for place in range(size):
        if rows[place] < size:
            copy_genome(population, rows[place], parents, place)
        else:
            copy_genome(elite, rows[place] - size, parents, place)
    return parents
