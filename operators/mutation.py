"""Random genomes, and mutation gene by gene."""

import numpy as np

from operators.arrays import Indices, Stream
from operators.jit import inline, kernel, lean
from operators.plans import Genomes
from operators.streams import below, exponential, logarithm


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


@inline
def mean_gap(rate: float) -> float:
    """The scale of the gaps between genes that each mutate with this probability."""
    if rate >= 1.0:
        return 0.0
    return 1.0 / max(-logarithm(1.0 - rate), 1e-300)


@inline
def gap(scale: float, stream: Stream) -> int:
    """How many genes are passed over before the next mutation: one draw, not one for each."""
    return int(min(exponential(stream) * scale, 2.0**60))


@lean
def mutate(genomes: Genomes, sizes: Indices, rate: float, stream: Stream) -> None:
    """With this probability each, redraw a choice and swap a place of the order with another."""
    choices, order = genomes
    width, length = choices.shape[1], order.shape[1]
    scale = mean_gap(rate)
    gene = gap(scale, stream)
    for row in range(len(choices)):
        while gene < width:
            choices[row, gene] = below(stream, int(np.int64(sizes[gene])))
            gene += 1 + gap(scale, stream)
        gene -= width
        while gene < length:
            other = below(stream, length)
            order[row, gene], order[row, other] = order[row, other], order[row, gene]
            gene += 1 + gap(scale, stream)
        gene -= length
