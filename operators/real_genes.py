"""The real-coded chromosome of Mahmudy, Marian and Luong: its decoder and its variation."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Counts, Floats, Indices, Stream
from operators.draws import fill_uniform
from operators.jit import inline, kernel
from operators.streams import below


class BitFields(NamedTuple):
    """Where each choice sits: the bits `mask` at `shift` of a rounded gene, modulo `size`."""

    gene: Indices
    shift: Indices
    mask: Indices
    size: Indices


class Brood(NamedTuple):
    """How one generation's offspring are made."""

    crossed: int
    mutated: int
    extended: bool  # extended-intermediate crossover, or else flat
    exchange: bool  # exchange mutation, or else simple-random
    relative: bool  # simple-random mutation gives p × (1 + a), or else p + a


@kernel
def unpack(reals: Floats, fields: BitFields) -> Choices:
    """The choices of each chromosome."""
    width = len(fields.gene)
    choices = np.empty((len(reals), width), np.int16)
    # A division is slow. For numbers under 2**16 this product gives the same quotient.
    inverse = np.empty(width, np.int64)
    for choice in range(width):
        inverse[choice] = (1 << 32) // fields.size[choice] + 1
    whole, spread = np.empty(reals.shape[1], np.int64), np.empty(width, np.int64)
    for row in range(len(reals)):
        for gene in range(len(whole)):
            whole[gene] = np.int64(np.rint(reals[row, gene]))
        for choice in range(width):
            spread[choice] = whole[np.uint32(fields.gene[choice])]
        for choice in range(width):
            value = (spread[choice] >> fields.shift[choice]) & fields.mask[choice]
            choices[row, choice] = value - (value * inverse[choice] >> 32) * fields.size[choice]
    return choices


@kernel
def ascending(reals: Floats, genes: Indices) -> Indices:
    """For each chromosome, the order that sorts these genes; the earlier first among equals."""
    length = len(genes)
    order = np.empty((len(reals), length), np.int32)
    keys = np.empty(length)
    bucket, starts = np.empty(length, np.int64), np.empty(2 * length + 2, np.int64)
    for row in range(len(reals)):
        for item in range(length):
            keys[item] = reals[row, np.uint32(genes[item])]
        _deal(keys, order[row], bucket, starts)
        _insertion_sort(keys, order[row])
    return order


@inline
def _deal(keys: Floats, order: Indices, bucket: Counts, starts: Counts) -> None:
    """Sort nearly, by dealing the keys into twice as many buckets."""
    low, high = np.inf, -np.inf
    for key in keys:
        low, high = min(low, key), max(high, key)
    scale = 2 * len(keys) / max(high - low, 1e-300)
    for index in range(len(starts)):
        starts[index] = 0
    for item in range(len(keys)):
        bucket[item] = np.int64((keys[item] - low) * scale)
        starts[np.uint64(bucket[item])] += 1
    total = 0
    for index in range(len(starts)):
        starts[index], total = total, total + starts[index]
    for item in range(len(keys)):
        own = np.uint64(bucket[item])
        order[np.uint64(starts[own])] = item
        starts[own] += 1


@inline
def _insertion_sort(keys: Floats, order: Indices) -> None:
    for last in range(1, len(keys)):
        item, place = order[last], last
        while place > 0 and keys[np.uint32(order[place - 1])] > keys[np.uint32(item)]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = item


@kernel
def reproduce(reals: Floats, upper: Floats, brood: Brood, stream: Stream) -> tuple[Floats, Counts]:
    """Offspring of random parents, and each one's two parents: a mutant has the same twice."""
    count, width = brood.crossed + brood.mutated, len(upper)
    children, parents = np.empty((count, width)), np.empty((count, 2), np.int64)
    for row in range(count):
        first = below(stream, len(reals))
        second = below(stream, len(reals)) if row < brood.crossed else first
        parents[row, 0], parents[row, 1] = first, second
        child, one, other = children[row], reals[first], reals[second]
        if row < brood.crossed or not brood.exchange:
            fill_uniform(child, stream)
        if row < brood.crossed:
            reach = 0.25 if brood.extended else 0.0
            for gene in range(width):
                share = child[gene] * (1.0 + 2.0 * reach) - reach
                child[gene] = one[gene] + share * (other[gene] - one[gene])
        elif brood.exchange:
            _exchange(one, child, upper, stream)
        else:
            for gene in range(width):
                step = 0.2 * child[gene] - 0.1
                child[gene] = one[gene] + (step * one[gene] if brood.relative else step)
        for gene in range(width):
            child[gene] = min(max(child[gene], 0.0), upper[gene])
    return children, parents


@inline
def _exchange(parent: Floats, child: Floats, upper: Floats, stream: Stream) -> None:
    """Two genes trade places, each keeping its share of its range."""
    for gene in range(len(parent)):
        child[gene] = parent[gene]
    if len(parent) > 1:
        one, other = below(stream, len(parent)), below(stream, len(parent) - 1)
        other += other >= one
        child[one] = parent[other] * (upper[one] / upper[other])
        child[other] = parent[one] * (upper[other] / upper[one])
