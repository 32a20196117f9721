"""Choosing parents by fitness, where more is better."""

import numpy as np

from operators.arrays import Counts, Stream
from operators.jit import inline, kernel
from operators.plans import Genomes, Plans
from operators.pools import gather
from operators.streams import below


@inline
def tournament(fitness: Counts, stream: Stream) -> int:
    """The fitter of two rows drawn at random."""
    one, other = below(stream, len(fitness)), below(stream, len(fitness))
    return one if fitness[one] >= fitness[other] else other


@kernel
def select_parents(
    population: Plans, elite: Plans, fitness: Counts, from_elite: int, stream: Stream
) -> Genomes:
    """As many parents as the population has, in random order.

    Up to `from_elite` are distinct members of the elite. The rest win binary tournaments among
    the rows that have a fitness: the population's, and the elite's if it goes on that far.
    """
    size, members = len(population.violation), len(elite.violation)
    rows = np.empty(size, np.int64)
    for place in range(size):
        rows[place] = tournament(fitness, stream)
    wanted, place = min(from_elite, members, size), 0
    for member in range(members):
        if below(stream, members - member) < wanted - place:
            rows[place] = size + member
            place += 1
    for last in range(wanted - 1, -1, -1):  # the winners are in random order already
        other = last + below(stream, size - last)
        rows[last], rows[other] = rows[other], rows[last]
    parents = gather(population, elite, rows)
    return Genomes(parents.choices, parents.order)
