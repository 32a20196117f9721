"""The real-coded chromosome of Mahmudy, Marian and Luong: its decoder and its variation."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Counts, Floats, Indices, Stream
from operators.draws import uniform_at
from operators.jit import inline, kernel
from operators.sorting import SCRATCH, sort_keys
from operators.streams import below, bits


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
    inverse, one_each = np.empty(width, np.int64), True
    for choice in range(width):
        one_each &= fields.gene[choice] == choice
        inverse[choice] = (1 << 32) // fields.size[choice] + 1
    whole = np.empty(reals.shape[1], np.int64)
    spread = whole if one_each else np.empty(width, np.int64)
    for row in range(len(reals)):
        for gene in range(len(whole)):
            whole[gene] = np.int64(np.rint(reals[row, gene]))
        for choice in range(0 if one_each else width):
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
    keys, scratch = np.empty(length), np.empty(SCRATCH * length + 1, np.int32)
    for row in range(len(reals)):
        for item in range(length):
            keys[item] = reals[row, np.uint32(genes[item])]
        sort_keys(keys, order[row], scratch)
    return order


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
        if row < brood.crossed:
            _blend(one, other, child, upper, 0.25 if brood.extended else 0.0, stream)
        elif brood.exchange:
            _exchange(one, child, upper, stream)
        else:
            _shift(one, child, upper, brood.relative, stream)
    return children, parents


@inline
def _within(gene: float, upper: float) -> float:
    return min(max(gene, 0.0), upper)


@inline
def _blend(
    one: Floats, other: Floats, child: Floats, upper: Floats, reach: float, stream: Stream
) -> None:
    """Each gene lies between the parents', or beyond by up to this share of their distance."""
    origin = bits(stream)
    for gene in range(len(child)):
        share = uniform_at(origin, gene) * (1.0 + 2.0 * reach) - reach
        child[gene] = _within(one[gene] + share * (other[gene] - one[gene]), upper[gene])


@inline
def _shift(parent: Floats, child: Floats, upper: Floats, relative: bool, stream: Stream) -> None:
    """Each gene moves by up to a tenth: of itself, or else of 1."""
    origin = bits(stream)
    for gene in range(len(child)):
        step = (0.2 * uniform_at(origin, gene) - 0.1) * (parent[gene] if relative else 1.0)
        child[gene] = _within(parent[gene] + step, upper[gene])


@inline
def _exchange(parent: Floats, child: Floats, upper: Floats, stream: Stream) -> None:
    """Two genes trade places, each keeping its share of its range."""
    for gene in range(len(parent)):
        child[gene] = parent[gene]
    if len(parent) > 1:
        one, other = below(stream, len(parent)), below(stream, len(parent) - 1)
        other += other >= one
        child[one] = _within(parent[other] * (upper[one] / upper[other]), upper[one])
        child[other] = _within(parent[one] * (upper[other] / upper[one]), upper[other])
