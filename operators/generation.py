"""A generation of EMOGA in one call. Islands on threads wait for the GIL after every call."""

from typing import NamedTuple

from operators.arrays import Counts, Indices, Stream
from operators.crossover import cross
from operators.elite import update_elite
from operators.gpsiff import gpsiff
from operators.jit import kernel
from operators.mutation import mutate
from operators.plans import Genomes, Plans
from operators.selection import select_parents


class Breeding(NamedTuple):
    sizes: Indices
    segments: Indices
    from_elite: int
    crossover_rate: float
    mutation_rate: float
    tolerance: float


@kernel
def next_generation(
    population: Plans, elite: Plans, members: Counts, breeding: Breeding, stream: Stream
) -> Genomes:
    """Steps 3 to 7 of Chen and Ho (2005). The elite and its count of members change in place."""
    fitness, leaders = gpsiff(population, breeding.tolerance)
    members[0] = update_elite(elite, members[0], population, leaders, breeding.tolerance, stream)
    children = select_parents(population, fitness, elite, members[0], breeding.from_elite, stream)
    cross(children, breeding.segments, breeding.crossover_rate, stream)
    mutate(children, breeding.sizes, breeding.mutation_rate, stream)
    return children
