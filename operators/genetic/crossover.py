"""One-point crossover for choices, and order crossover for permutations.

Both work in place: two adjacent rows hold the parents before, and their two offspring after.
"""

import numpy as np
from numba import int64

from operators.arrays import Choices, Indices, Stream
from operators.jit import inline, kernel
from operators.plans import Genomes
from operators.streams import random_below, uniform


@inline
def one_point_crossover(choices: Choices, row: int, start: int, cut: int) -> None:
    """Exchange the genes from `start` up to `cut` between this row and the next."""
    one, other = choices[row, start:cut], choices[row + 1, start:cut]
    for gene in range(len(one)):
        one[gene], other[gene] = other[gene], one[gene]


@inline
def random_cut(start: int, stop: int, stream: Stream) -> int:
    """A cut point in a segment, with genes on both sides. A single gene falls on either side."""
    if stop - start < 2:
        return start + random_below(stream, stop - start + 1)
    return start + 1 + random_below(stream, stop - start - 1)


@inline
def reorder_like_mate(order: Indices, moving: Indices, mate: Indices, queue: Indices) -> None:
    """Permute the items marked 1 in `moving` into their order in `mate`. The others stay put.

    `queue` is scratch space, one longer than the order so that neither loop needs a branch.
    """
    count = 0
    for position in range(len(mate)):
        queue[count] = mate[position]
        count += moving[mate[position]]
    count = 0
    for position in range(len(order)):
        item, queued = order[position], queue[count]
        order[position] = item + (queued - item) * moving[item]
        count += moving[item]


@inline
def order_crossover(order: Indices, row: int, start: int, stop: int, scratch: Indices) -> None:
    """This row and the next each keep positions `start:stop`, with the rest in the mate's order."""
    length = order.shape[1]
    first, moving, queue = scratch[0, :length], scratch[1], scratch[2]
    for position in range(length):
        first[position] = order[row, position]
    for side in range(2):
        child, mate = order[row + side], first if side else order[row + 1]
        for position in range(length):
            moving[child[position]] = (position < start) | (position >= stop)
        reorder_like_mate(child, moving, mate, queue)


@kernel
def cross(genomes: Genomes, segments: Indices, rate: float, stream: Stream) -> None:
    """Cross each pair of rows with probability `rate`.

    The choices get a one-point crossover in each segment, and the permutation an order crossover.
    `segments` holds the boundaries of the segments, from 0 to the number of choices.
    """
    length = genomes.order.shape[1]
    scratch = np.empty((3, length + 1), np.int32)
    for row in range(0, len(genomes.choices) - 1, 2):
        if uniform(stream) >= rate:
            continue
        for segment in range(len(segments) - 1):
            start, stop = int64(segments[segment]), int64(segments[segment + 1])
            one_point_crossover(genomes.choices, row, start, random_cut(start, stop, stream))
        if length > 1:
            one, other = random_below(stream, length), random_below(stream, length)
            order_crossover(genomes.order, row, min(one, other), max(one, other) + 1, scratch)
