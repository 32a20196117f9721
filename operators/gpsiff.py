"""The GPSIFF fitness of Chen and Ho (2005), with dominance as `operators.dominance` has it.

No two plans are compared. Sorted by one objective, the plans that are nowhere worse than a given
one are a prefix, which is kept as a set of bits. Those sets are intersected over the objectives.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Floats, Indices
from operators.dominance import count_bits, excess
from operators.jit import inline, kernel
from operators.plans import Plans
from operators.sorting import SCRATCH, sort_keys

#: The sets are made for so many words of plans at a time, a vector register's worth.
WORDS = 4
CHUNK = 64 * WORDS


class _Ranks(NamedTuple):
    """A row per objective, then one for the violation, and a column per plan."""

    order: Indices
    better: Indices  # how many plans are better
    no_worse: Indices  # how many are better or equal


@inline
def _rank(keys: Floats, ranks: _Ranks, axis: int, scratch: Indices) -> None:
    order, size = ranks.order[axis], len(keys)
    sort_keys(keys, order, scratch)
    edge, previous = 0, np.nan
    for place in range(size):
        row = np.uint32(order[place])
        edge, previous = edge if keys[row] == previous else place, keys[row]
        ranks.better[axis, row] = edge
    previous = np.nan
    for step in range(size):
        row = np.uint32(order[np.uint64(size - 1 - step)])
        edge, previous = edge if keys[row] == previous else size - step, keys[row]
        ranks.no_worse[axis, row] = edge


@inline
def _narrow(
    ranks: _Ranks, axis: int, first: int, prefixes: Counts, sets: Counts, top: bool
) -> None:
    """Bring one more axis into each plan's sets: the plans that cover it, and those it covers.

    An axis on `top` overrules the earlier ones wherever it tells two plans apart.
    """
    size = ranks.order.shape[1]
    for place in range(size):
        bit = ranks.order[axis, place] - first
        for word in range(WORDS):
            added = np.int64(bit >> 6 == word) << (bit & 63)
            prefixes[WORDS * place + WORDS + word] = prefixes[WORDS * place + word] | added
    for row in range(size):
        better, no_worse = ranks.better[axis, row], ranks.no_worse[axis, row]
        for word in range(WORDS):
            ahead = prefixes[np.uint32(WORDS * better + word)]
            level = prefixes[np.uint32(WORDS * no_worse + word)]
            covering, covered = 2 * WORDS * row + word, 2 * WORDS * row + WORDS + word
            sets[covering] = level & (sets[covering] | (ahead if top else 0))
            sets[covered] = ~ahead & (sets[covered] | (~level if top else 0))


@kernel
def _ranks_of(plans: Plans, tolerance: float) -> _Ranks:
    """Rank by each objective, and by the violation too if any plan has one that counts."""
    size, width = plans.objectives.shape
    axes = width
    for row in range(size):
        axes = width + 1 if plans.violation[row] > tolerance else axes
    tables = np.empty((3, axes, size), np.int32)
    ranks = _Ranks(tables[0], tables[1], tables[2])
    keys, scratch = np.empty(size), np.empty(SCRATCH * size + 1, np.int32)
    for axis in range(axes):
        for row in range(size):
            key = excess(plans.violation[row], tolerance)
            keys[row] = plans.objectives[row, axis] if axis < width else key
        _rank(keys, ranks, axis, scratch)
    return ranks


@kernel
def gpsiff(plans: Plans, tolerance: float) -> tuple[Counts, Counts]:
    """Each plan's fitness (dominated - dominating + their number), and the non-dominated rows."""
    size, width = plans.objectives.shape
    ranks = _ranks_of(plans, tolerance)
    fitness, dominators = np.zeros(size, np.int64), np.zeros(size, np.int64)
    prefixes, sets = np.zeros(WORDS * (size + 1), np.int64), np.empty(2 * WORDS * size, np.int64)
    for first in range(0, size, CHUNK):
        for index in range(len(sets)):
            sets[index] = -1
        for axis in range(len(ranks.order)):
            _narrow(ranks, axis, first, prefixes, sets, axis == width)
        for row in range(size):
            for word in range(WORDS):
                covering = sets[2 * WORDS * row + word]
                covered = sets[2 * WORDS * row + WORDS + word] & prefixes[WORDS * size + word]
                fitness[row] += count_bits(covered) - count_bits(covering)  # equals cancel out
                dominators[row] |= covering & ~covered
    leaders, count = np.empty(size, np.int64), 0
    for row in range(size):
        fitness[row] += size
        leaders[count] = row
        count += dominators[row] == 0
    return fitness, leaders[:count]
