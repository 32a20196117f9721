"""A model in which each choice adds its own effect to a score, and the changes that it suggests.

A row of `values` has a plan's objectives, and then its excess over its limits, which is negative
where there is slack. The columns of the effects are the same.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Floats, Indices, Stream
from operators.jit import inline, kernel
from operators.streams import random_below

#: A change that is not a mate's is the most promising of so many random ones.
DRAWS = 6
#: An excess from here on only says that a plan is ruled out, and is not learnt from.
RULED_OUT = 1e50


class AdditiveModel(NamedTuple):
    effects: Floats  # a row for each value of each choice
    first: Counts  # each choice's first row
    sizes: Indices
    free: Indices  # the choices that have several values


@inline
def effect(model: AdditiveModel, gene: int, old: int, new: int, column: int) -> float:
    """What a choice's change from one value to another adds."""
    first = model.first[gene]
    return float(model.effects[first + new, column] - model.effects[first + old, column])


@kernel
def learn(
    model: AdditiveModel,
    old_choices: Choices,
    old_values: Floats,
    parents: Counts,
    choices: Choices,
    values: Floats,
) -> None:
    """Correct the effects by each offspring's difference from its parent (Kaczmarz's method)."""
    genes = np.empty(len(model.sizes) + 1, np.int32)
    for row, parent in enumerate(parents):
        old, new, count = old_choices[parent], choices[row], 0
        for gene in range(len(old)):
            genes[count] = gene
            count += old[gene] != new[gene]
        if count and max(abs(values[row, -1]), abs(old_values[parent, -1])) < RULED_OUT:
            for column in range(values.shape[1]):
                rise = values[row, column] - old_values[parent, column]
                _correct(model, genes[:count], old, new, column, rise)


@inline
def _correct(
    model: AdditiveModel, genes: Indices, old: Array, new: Array, column: int, rise: float
) -> None:
    for gene in genes:
        rise -= effect(model, gene, old[gene], new[gene], column)
    for gene in genes:
        model.effects[model.first[gene] + new[gene], column] += rise / (2 * len(genes))
        model.effects[model.first[gene] + old[gene], column] -= rise / (2 * len(genes))


@inline
def draw_changes(
    model: AdditiveModel,
    own: Array,
    mate: Array,
    weights: Floats,
    changes: Counts,
    differing: Indices,
    stream: Stream,
) -> int:
    """Write distinct genes and their new values, most from the mate. Returns how many."""
    found = count = 0
    for gene in range(len(own)):
        differing[found] = gene
        found += own[gene] != mate[gene]
    for _ in range(changes.shape[1]):
        if found and random_below(stream, 3):
            drawn = random_below(stream, found)
            gene, found = int(np.int64(differing[drawn])), found - 1
            differing[drawn], value = differing[found], int(np.int64(mate[gene]))
        else:
            gene, value = _promising_change(model, own, weights, stream)
        is_new = True
        for earlier in changes[0, :count]:
            is_new &= earlier != gene
        if is_new:
            changes[0, count], changes[1, count], count = gene, value, count + 1
    return count


@inline
def _promising_change(
    model: AdditiveModel, own: Array, weights: Floats, stream: Stream
) -> tuple[int, int]:
    """Of a few random changes, the one that gains most at a random price for its excess."""
    best, least, price = (0, 0), np.inf, -1.0
    for _ in range(DRAWS):
        gene = int(np.int64(model.free[random_below(stream, len(model.free))]))
        size = int(np.int64(model.sizes[gene]))
        value = (own[gene] + 1 + random_below(stream, size - 1)) % size
        rise, excess = 0.0, effect(model, gene, own[gene], value, len(weights))
        for axis in range(len(weights)):
            rise += weights[axis] * effect(model, gene, own[gene], value, axis)
        if price < 0:  # The first change is taken to be at the margin.
            price, best = abs(rise / excess) if excess else 0.0, (gene, value)
        if rise + price * excess < least:
            best, least = (gene, value), rise + price * excess
    return best
