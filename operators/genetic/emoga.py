"""The operators of EMOGA (Chen and Ho 2005): GPSIFF fitness, the elite set, and a generation.

GPSIFF, the generalised Pareto-based scale-independent fitness function, counts the plans that each
plan dominates and is dominated by. It is computed without comparing pairs. Sorted by one objective,
the plans that are no worse than a given one form a prefix, which is kept as a bit set. Intersecting
those sets over the objectives leaves the plans that weakly dominate it.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.genetic.crossover import cross
from operators.genetic.mutation import mutate
from operators.genetic.selection import select_parents
from operators.genetic.sorting import SCRATCH_PER_KEY, sort_keys
from operators.jit import inline, kernel
from operators.pareto.dominance import count_bits, effective_violation, non_dominated_rows
from operators.plans import Genomes, Plans
from operators.rows import copy_plan
from operators.streams import random_below

#: The 64-bit words in a bit set: a vector register's worth. More plans take several passes.
WORDS = 4
PLANS_PER_PASS = 64 * WORDS


class EmogaParameters(NamedTuple):
    """What stays the same from one generation to the next."""

    sizes: Indices  # [gene]: the number of values of each choice
    segments: Indices  # the boundaries of the runs of choices that each get a crossover point
    from_elite: int  # how many parents are drawn from the elite set
    crossover_rate: float  # per pair of parents
    mutation_rate: float  # per gene
    tolerance: float  # a constraint violation up to this counts as none


class _Ranks(NamedTuple):
    """The plans ranked on each axis: the objectives, then the violation if any plan has one."""

    order: Indices  # [axis, rank]: the plan, best first
    better: Indices  # [axis, plan]: how many plans are better
    no_worse: Indices  # [axis, plan]: how many are better or equal


@kernel
def next_generation(
    population: Plans, elite: Plans, members: Counts, parameters: EmogaParameters, stream: Stream
) -> Genomes:
    """Steps 3 to 7 of the paper: fitness, elite update, selection, crossover and mutation.

    Returns the offspring. The elite set and its size, `members[0]`, change in place. The steps are
    one kernel because islands on threads wait for the GIL after every call.
    """
    tolerance = parameters.tolerance
    fitness, non_dominated = gpsiff(population, tolerance)
    members[0] = update_elite(elite, members[0], population, non_dominated, tolerance, stream)
    genomes = select_parents(population, fitness, elite, members[0], parameters.from_elite, stream)
    cross(genomes, parameters.segments, parameters.crossover_rate, stream)
    mutate(genomes, parameters.sizes, parameters.mutation_rate, stream)
    return genomes


@kernel
def update_elite(
    elite: Plans, members: int, plans: Plans, candidates: Counts, tolerance: float, stream: Stream
) -> int:
    """Add candidate rows of `plans` to the elite set, drop the dominated, and truncate at random.

    The elite set is the first `members` rows of `elite`, whose length is its limit. Returns the
    new number of members.
    """
    rows = non_dominated_rows(elite, members, plans, candidates, tolerance)
    count = len(rows)
    while count > len(elite.violation):
        rows[random_below(stream, count)] = rows[count - 1]
        count -= 1
    # Members that already lie in the first `count` rows stay there, and the rest fill the gaps.
    stays = np.zeros(count + 1, np.bool_)
    for row in rows[:count]:
        stays[min(row, count) if row < members else count] = True
    place = 0
    for row in rows[:count]:
        if row >= min(members, count):
            while stays[place]:
                place += 1
            if row < members:
                copy_plan(elite, row, elite, place)
            else:
                copy_plan(plans, row - members, elite, place)
            place += 1
    return count


@kernel
def gpsiff(plans: Plans, tolerance: float) -> tuple[Counts, Counts]:
    """Each plan's fitness p - q + c, and the rows of the non-dominated plans.

    The plan dominates p plans and is dominated by q, and c is the number of plans.
    """
    size, objectives = plans.objectives.shape
    ranks = _rank_plans(plans, tolerance)
    fitness, is_dominated = np.zeros(size, np.int64), np.zeros(size, np.int64)
    prefixes, sets = np.zeros(WORDS * (size + 1), np.int64), np.empty(2 * WORDS * size, np.int64)
    for first in range(0, size, PLANS_PER_PASS):
        for index in range(len(sets)):
            sets[index] = -1
        for axis in range(len(ranks.order)):
            _intersect_axis(ranks, axis, first, prefixes, sets, axis == objectives)
        for row in range(size):
            for word in range(WORDS):
                dominating = sets[2 * WORDS * row + word]
                dominated = sets[2 * WORDS * row + WORDS + word] & prefixes[WORDS * size + word]
                fitness[row] += count_bits(dominated) - count_bits(dominating)  # equals cancel out
                is_dominated[row] |= dominating & ~dominated
    non_dominated, count = np.empty(size, np.int64), 0
    for row in range(size):
        fitness[row] += size
        non_dominated[count] = row
        count += is_dominated[row] == 0
    return fitness, non_dominated[:count]


@kernel
def _rank_plans(plans: Plans, tolerance: float) -> _Ranks:
    """Rank by each objective, and by the violation too if any plan's exceeds the tolerance."""
    size, objectives = plans.objectives.shape
    axes = objectives
    for row in range(size):
        axes = objectives + 1 if plans.violation[row] > tolerance else axes
    tables = np.empty((3, axes, size), np.int32)
    ranks = _Ranks(tables[0], tables[1], tables[2])
    keys, scratch = np.empty(size), np.empty(SCRATCH_PER_KEY * size + 1, np.int32)
    for axis in range(axes):
        for row in range(size):
            violation = effective_violation(plans.violation[row], tolerance)
            keys[row] = plans.objectives[row, axis] if axis < objectives else violation
        _rank_axis(keys, ranks, axis, scratch)
    return ranks


@inline
def _rank_axis(keys: Floats, ranks: _Ranks, axis: int, scratch: Indices) -> None:
    """Fill in one axis of the ranks. Plans with equal keys get equal counts."""
    order, size = ranks.order[axis], len(keys)
    sort_keys(keys, order, scratch)
    count, previous = 0, np.nan
    for rank in range(size):
        row = order[rank]
        count, previous = count if keys[row] == previous else rank, keys[row]
        ranks.better[axis, row] = count
    previous = np.nan
    for step in range(size):
        row = order[size - 1 - step]
        count, previous = count if keys[row] == previous else size - step, keys[row]
        ranks.no_worse[axis, row] = count


@inline
def _intersect_axis(
    ranks: _Ranks, axis: int, first: int, prefixes: Counts, sets: Counts, is_violation: bool
) -> None:
    """Narrow each plan's two bit sets by one more axis. Bit 0 stands for the plan in row `first`.

    `sets` holds, for each plan, those that weakly dominate it and then those that it weakly
    dominates. `prefixes` gets the set of the k best plans on this axis, for each k. The violation
    overrules the objectives wherever it tells two plans apart.
    """
    size = ranks.order.shape[1]
    for rank in range(size):
        bit = ranks.order[axis, rank] - first
        for word in range(WORDS):
            added = np.int64(bit >> 6 == word) << (bit & 63)
            prefixes[WORDS * rank + WORDS + word] = prefixes[WORDS * rank + word] | added
    for row in range(size):
        better_count, no_worse_count = ranks.better[axis, row], ranks.no_worse[axis, row]
        for word in range(WORDS):
            better = prefixes[WORDS * better_count + word]
            no_worse = prefixes[WORDS * no_worse_count + word]
            dominating, dominated = 2 * WORDS * row + word, 2 * WORDS * row + WORDS + word
            sets[dominating] = no_worse & (sets[dominating] | (better if is_violation else 0))
            sets[dominated] = ~better & (sets[dominated] | (~no_worse if is_violation else 0))
