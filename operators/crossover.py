"""Crossovers of choices and of permutations. Two neighbouring rows become their two children."""

import numpy as np
from numba import int64

from operators.arrays import Choices, Indices, Stream
from operators.jit import inline, kernel
from operators.plans import Genomes
from operators.streams import below, uniform


@inline
def exchange_heads(choices: Choices, row: int, start: int, cut: int) -> None:
    """One-point crossover: this row and the next trade their genes from `start` up to `cut`."""
    one, other = choices[row, start:cut], choices[row + 1, start:cut]
    for gene in range(len(one)):
        one[gene], other[gene] = other[gene], one[gene]


@inline
def cut_between(start: int, stop: int, stream: Stream) -> int:
    """A cut with genes on both sides. A lone gene falls on either side."""
    if stop - start < 2:
        return start + below(stream, stop - start + 1)
    return start + 1 + below(stream, stop - start - 1)


@inline
def rearrange(order: Indices, moving: Indices, mate: Indices, queue: Indices) -> None:
    """Put the items marked 1 in `moving` into the order that they have in `mate`, in place.

    The queue has one place more than the order, so that neither loop needs a branch.
    """
    count = 0
    for place in range(len(mate)):
        queue[count] = mate[place]
        count += moving[mate[place]]
    count = 0
    for place in range(len(order)):
        item, queued = order[place], queue[count]
        order[place] = item + (queued - item) * moving[item]
        count += moving[item]


@inline
def order_crossover(order: Indices, row: int, start: int, stop: int, scratch: Indices) -> None:
    """Each row keeps its stretch from `start` to `stop`, and takes the rest in its mate's order."""
    length = order.shape[1]
    first, moving, queue = scratch[0, :length], scratch[1], scratch[2]
    for place in range(length):
        first[place] = order[row, place]
    for side in range(2):
        child, mate = order[row + side], first if side else order[row + 1]
        for place in range(length):
            moving[child[place]] = (place < start) | (place >= stop)
        rearrange(child, moving, mate, queue)


@kernel
def cross(genomes: Genomes, segments: Indices, rate: float, stream: Stream) -> None:
    """Cross each pair with this probability: a cut in each segment, and order crossover."""
    length = genomes.order.shape[1]
    scratch = np.empty((3, length + 1), np.int32)
    for row in range(0, len(genomes.choices) - 1, 2):
        if uniform(stream) >= rate:
            continue
        for segment in range(len(segments) - 1):
            start, stop = int64(segments[segment]), int64(segments[segment + 1])
            exchange_heads(genomes.choices, row, start, cut_between(start, stop, stream))
        if length > 1:
            one, other = below(stream, length), below(stream, length)
            order_crossover(genomes.order, row, min(one, other), max(one, other) + 1, scratch)
