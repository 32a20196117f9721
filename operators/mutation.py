"""Random genomes, and mutation gene by gene."""

import numpy as np

from operators.arrays import Indices, Stream
from operators.draws import sites
from operators.jit import kernel
from operators.plans import Genomes
from operators.streams import below


@kernel
def random_genomes(count: int, sizes: Indices, order_length: int, stream: Stream) -> Genomes:
    """Genomes drawn evenly from the whole space."""
    choices = np.empty((count, len(sizes)), np.int16)
    order = np.empty((count, order_length), np.int32)
    for row in range(count):
        for gene in range(len(sizes)):
            choices[row, gene] = below(stream, int(np.int64(sizes[gene])))
        for item in range(order_length):
            place = below(stream, item + 1)
            order[row, item] = order[row, place]
            order[row, place] = item
    return Genomes(choices, order)


@kernel
def mutate(genomes: Genomes, sizes: Indices, rate: float, stream: Stream) -> None:
    """With this probability each, redraw a choice and swap a place of the order with another."""
    choices, order = genomes
    width, length = np.uint64(choices.shape[1]), np.uint64(order.shape[1])
    hits, draws = sites(choices.size, rate, stream)
    for index in range(len(hits)):
        row, gene = np.uint64(hits[index]) // width, np.uint64(hits[index]) % width
        choices[row, gene] = int(draws[index] * sizes[gene])
    hits, draws = sites(order.size, rate, stream)
    for index in range(len(hits)):
        row, place = np.uint64(hits[index]) // length, np.uint64(hits[index]) % length
        other = int(draws[index] * order.shape[1])
        order[row, place], order[row, other] = order[row, other], order[row, place]
