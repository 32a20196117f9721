"""The operators of RCGA, the real-coded genetic algorithm of Mahmudy, Marian and Luong.

A chromosome is a row of reals, each between 0 and its `upper` bound. This file has its decoder, two
crossovers, two mutations, and the two selection methods that no other algorithm uses.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Counts, Floats, Indices, Stream
from operators.genetic.sorting import SCRATCH_PER_KEY, sort_keys
from operators.jit import inline, kernel
from operators.streams import random_below, random_bits, uniform_at


class BitFields(NamedTuple):
    """How each choice is encoded: it is `(round(chromosome[gene]) >> shift & mask) % size`."""

    gene: Indices  # [choice]
    shift: Indices  # [choice]
    mask: Indices  # [choice]: at most 16 bits
    size: Indices  # [choice]: its number of values


class ReproductionParameters(NamedTuple):
    """How one generation's offspring are made."""

    crossed: int  # offspring by crossover
    mutated: int  # offspring by mutation
    extended: bool  # extended-intermediate crossover, or else flat
    exchange: bool  # exchange mutation, or else simple-random
    relative: bool  # simple-random mutation gives p × (1 + a), or else p + a


@kernel
def decode_choices(reals: Floats, fields: BitFields) -> Choices:
    """The choices that each chromosome encodes."""
    width = len(fields.gene)
    choices = np.empty((len(reals), width), np.int16)
    # For numbers under 2**16, multiplying by this inverse gives the same quotient as a division.
    # With a division, `rcga` takes 26 % longer. For the unsigned indices, see sorting.py.
    inverse, gene_per_choice = np.empty(width, np.int64), True
    for choice in range(width):
        gene_per_choice &= fields.gene[choice] == choice
        inverse[choice] = (1 << 32) // fields.size[choice] + 1
    integers = np.empty(reals.shape[1], np.int64)
    per_choice = integers if gene_per_choice else np.empty(width, np.int64)
    for row in range(len(reals)):
        for gene in range(len(integers)):
            integers[gene] = np.int64(np.rint(reals[row, gene]))
        for choice in range(0 if gene_per_choice else width):
            per_choice[choice] = integers[np.uint32(fields.gene[choice])]
        for choice in range(width):
            value = (per_choice[choice] >> fields.shift[choice]) & fields.mask[choice]
            choices[row, choice] = value - (value * inverse[choice] >> 32) * fields.size[choice]
    return choices


@kernel
def decode_order(reals: Floats, genes: Indices) -> Indices:
    """Random-key decoding: for each chromosome, the stable ascending order of these genes."""
    length = len(genes)
    order = np.empty((len(reals), length), np.int32)
    keys, scratch = np.empty(length), np.empty(SCRATCH_PER_KEY * length + 1, np.int32)
    for row in range(len(reals)):
        for item in range(length):
            keys[item] = reals[row, np.uint32(genes[item])]
        sort_keys(keys, order[row], scratch)
    return order


@kernel
def reproduce(
    reals: Floats, upper: Floats, parameters: ReproductionParameters, stream: Stream
) -> tuple[Floats, Counts]:
    """Make offspring from random parents, first by crossover and then by mutation.

    Returns them with the rows of their two parents. A mutant lists the same parent twice.
    """
    count, width = parameters.crossed + parameters.mutated, len(upper)
    offspring, parents = np.empty((count, width)), np.empty((count, 2), np.int64)
    for row in range(count):
        first = random_below(stream, len(reals))
        second = random_below(stream, len(reals)) if row < parameters.crossed else first
        parents[row, 0], parents[row, 1] = first, second
        child, one, other = offspring[row], reals[first], reals[second]
        if row < parameters.crossed:
            _intermediate_crossover(
                one, other, child, upper, 0.25 if parameters.extended else 0.0, stream
            )
        elif parameters.exchange:
            _exchange_mutation(one, child, upper, stream)
        else:
            _simple_random_mutation(one, child, upper, parameters.relative, stream)
    return offspring, parents


@inline
def _clip(gene: float, upper: float) -> float:
    return min(max(gene, 0.0), upper)


@inline
def _intermediate_crossover(
    one: Floats, other: Floats, child: Floats, upper: Floats, extension: float, stream: Stream
) -> None:
    """Draw each gene between the parents', or beyond them by `extension` times their distance.

    With an extension of 0 this is flat crossover.
    """
    seed = random_bits(stream)
    for gene in range(len(child)):
        share = uniform_at(seed, gene) * (1.0 + 2.0 * extension) - extension
        child[gene] = _clip(one[gene] + share * (other[gene] - one[gene]), upper[gene])


@inline
def _simple_random_mutation(
    parent: Floats, child: Floats, upper: Floats, relative: bool, stream: Stream
) -> None:
    """Move each gene by up to ±0.1, times its own value if `relative`."""
    seed = random_bits(stream)
    for gene in range(len(child)):
        step = (0.2 * uniform_at(seed, gene) - 0.1) * (parent[gene] if relative else 1.0)
        child[gene] = _clip(parent[gene] + step, upper[gene])


@inline
def _exchange_mutation(parent: Floats, child: Floats, upper: Floats, stream: Stream) -> None:
    """Exchange two random genes, each rescaled to its new range."""
    for gene in range(len(parent)):
        child[gene] = parent[gene]
    if len(parent) > 1:
        one, other = random_below(stream, len(parent)), random_below(stream, len(parent) - 1)
        other += other >= one
        child[one] = _clip(parent[other] * (upper[one] / upper[other]), upper[one])
        child[other] = _clip(parent[one] * (upper[other] / upper[one]), upper[other])


@kernel
def parent_offspring_tournaments(costs: Floats, size: int, stream: Stream) -> Counts:
    """The winners of `size` binary tournaments, each of one population member and one offspring.

    `costs` has the population's `size` rows first, and then the offspring's.
    """
    rows = np.empty(size, np.int64)
    for place in range(size):
        member, child = random_below(stream, size), size + random_below(stream, len(costs) - size)
        rows[place] = child if costs[child] < costs[member] else member
    return rows


@kernel
def replacement_selection(
    costs: Floats, offspring_costs: Floats, parents: Counts
) -> tuple[Counts, Counts]:
    """Let each offspring in turn replace the worse of its two parents, if it is better.

    Updates the population's `costs`. Returns the rows that changed, and the offspring now in each.
    """
    replaced_by = np.zeros(len(costs), np.int64)  # 1 + the offspring in each row, or 0
    places, count = np.empty(len(offspring_costs), np.int64), 0
    for child in range(len(offspring_costs)):
        one, other = parents[child, 0], parents[child, 1]
        place = other if costs[other] > costs[one] else one
        if offspring_costs[child] < costs[place]:
            places[count] = place
            count += replaced_by[place] == 0
            costs[place], replaced_by[place] = offspring_costs[child], child + 1
    offspring = np.empty(count, np.int64)
    for index in range(count):
        offspring[index] = replaced_by[places[index]] - 1
    return places[:count], offspring
