"""Binary tournament selection by fitness, and roulette wheel selection by cost."""

import numpy as np

from operators.arrays import Counts, Floats, Stream
from operators.jit import inline, kernel
from operators.pareto.scalarisation import INFEASIBLE
from operators.plans import Genomes, Plans
from operators.rows import copy_genome, genomes_like
from operators.streams import random_below, uniform

#: The roulette fitness of the worst feasible plan, and also of the least violating infeasible one.
BOUNDARY_FITNESS = 0.1


@inline
def _binary_tournament(fitness: Counts, stream: Stream) -> int:
    """The row with the higher fitness, of two drawn at random."""
    one, other = random_below(stream, len(fitness)), random_below(stream, len(fitness))
    return one + (other - one) * int(fitness[other] > fitness[one])


@kernel
def select_parents(
    population: Plans, fitness: Counts, elite: Plans, members: int, from_elite: int, stream: Stream
) -> Genomes:
    """A mating pool as large as the population, in random order.

    Up to `from_elite` parents are drawn without replacement from the elite set's first `members`
    rows. The others win binary tournaments. `fitness` covers the population's rows and, if the
    elite set takes part in the tournaments as in SPEA, then its rows too.
    """
    size = len(population.violation)
    rows = np.empty(size, np.int64)
    for place in range(size):
        rows[place] = _binary_tournament(fitness, stream)
    from_elite, undrawn = min(from_elite, members, size), np.empty(members, np.int64)
    for member in range(members):
        undrawn[member] = size + member
    for place in range(from_elite - 1, -1, -1):  # each takes a random place among those after it
        drawn, other = random_below(stream, members), place + random_below(stream, size - place)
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


@inline
def _scale_linearly(costs: Floats, fitness: Floats, feasible: bool) -> None:
    """Set the fitness of the feasible rows, or of the others, from their worst and best costs."""
    low, high = np.inf, -np.inf
    for cost in costs:
        if (cost < INFEASIBLE) == feasible and cost < np.inf:
            low, high = min(low, cost), max(high, cost)
    for row in range(len(costs)):
        if (costs[row] < INFEASIBLE) == feasible and costs[row] < np.inf:
            scaled = (high - costs[row]) / (high - low) if high > low else 1.0
            fitness[row] = BOUNDARY_FITNESS + scaled if feasible else BOUNDARY_FITNESS * scaled


@kernel
def roulette_fitness(costs: Floats, ceiling: float) -> Floats:
    """Turn the costs of `weighted_costs` into fitness values for the roulette wheel.

    A feasible plan gets `ceiling` less its cost or, if the ceiling is NaN, from 0.1 for the worst
    to 1.1 for the best. An infeasible plan gets from 0 to 0.1, and an infinite cost gets 0.
    """
    fitness = np.zeros(len(costs))
    for group in range(2):
        _scale_linearly(costs, fitness, group == 0)
    for row in range(len(costs)):
        if costs[row] < INFEASIBLE and not np.isnan(ceiling):
            fitness[row] = max(ceiling - costs[row], 0.0)
    return fitness


@kernel
def roulette(costs: Floats, count: int, ceiling: float, stream: Stream) -> Counts:
    """Draw `count` rows in proportion to their `roulette_fitness`, or uniformly if all is 0."""
    wheel, size = roulette_fitness(costs, ceiling), len(costs)
    for row in range(1, size):
        wheel[row] += wheel[row - 1]
    rows = np.empty(count, np.int64)
    for place in range(count):
        point = uniform(stream) * wheel[size - 1]
        row, span = 0, size
        while span > 1:  # binary search
            half = span >> 1
            row += half * (wheel[row + half - 1] <= point)
            span -= half
        rows[place] = row if wheel[size - 1] > 0 else random_below(stream, size)
    return rows
