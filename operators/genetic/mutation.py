"""Random genomes, random-reset mutation for choices, and swap mutation for permutations."""

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.jit import kernel
from operators.plans import Genomes
from operators.streams import logarithm, random_below, random_bits, uniform_at


@kernel
def random_genomes(count: int, sizes: Indices, order_length: int, stream: Stream) -> Genomes:
    """Uniformly random genomes. `sizes` gives the number of values of each choice."""
    choices = np.empty((count, len(sizes)), np.int16)
    order = np.empty((count, order_length), np.int32)
    for row in range(count):
        for gene in range(len(sizes)):
            choices[row, gene] = random_below(stream, int(np.int64(sizes[gene])))
        for item in range(order_length):  # the inside-out Fisher-Yates shuffle
            position = random_below(stream, item + 1)
            order[row, item] = order[row, position]
            order[row, position] = item
    return Genomes(choices, order)


@kernel
def mutation_sites(total: int, rate: float, stream: Stream) -> tuple[Counts, Floats]:
    """Select each of `total` genes with probability `rate`, by drawing the geometric gaps between.

    Returns the selected genes in ascending order, and at least as many uniform numbers in [0, 1).
    """
    expected = total * rate
    capacity = min(int(expected + 6.0 * np.sqrt(expected)) + 12, total)  # too few once in 10**9
    draws, sites, seed = np.empty(capacity), np.empty(capacity, np.int64), random_bits(stream)
    scale = 1.0 / max(-logarithm(1.0 - rate), 1e-300) if rate < 1.0 else 0.0
    for index in range(capacity):  # the gaps, which the next loop turns into their running sum
        sites[index] = np.int64(min(-logarithm(1.0 - uniform_at(seed, index)) * scale, 2.0**40))
        draws[index] = uniform_at(seed, capacity + index)
    count, site = 0, -1
    while count < capacity and rate > 0:
        site += 1 + sites[count]
        if site >= total:
            break
        sites[count] = site
        count += 1
    return sites[:count], draws


@kernel
def mutate(genomes: Genomes, sizes: Indices, rate: float, stream: Stream) -> None:
    """Mutate each gene with probability `rate`: redraw a choice, or swap two items of the order."""
    choices, order = genomes
    width, length = choices.shape[1], order.shape[1]
    sites, draws = mutation_sites(choices.size, rate, stream)
    for index in range(len(sites)):
        row, gene = sites[index] // width, sites[index] % width
        choices[row, gene] = int(draws[index] * sizes[gene])
    sites, draws = mutation_sites(order.size, rate, stream)
    for index in range(len(sites)):
        row, position = sites[index] // length, sites[index] % length
        other = int(draws[index] * length)
        order[row, position], order[row, other] = order[row, other], order[row, position]
