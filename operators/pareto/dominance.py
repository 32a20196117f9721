"""Constrained Pareto dominance, tested between one plan and a SIMD block of others at once.

Of two plans the less violating one dominates, and at equal violation the objectives decide.
A violation up to `tolerance` counts as none, so that penalised objectives can decide instead.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Counts, Floats
from operators.jit import inline, kernel
from operators.jit.simd import SIMD_WIDTH, at_least, at_most
from operators.plans import Plans


@inline
def effective_violation(violation: float, tolerance: float) -> float:
    """The violation, or 0 if it is within the tolerance."""
    return violation if violation > tolerance else 0.0


@inline
def count_bits(mask: int) -> int:
    """The number of plans in a bit mask. LLVM compiles this loop to one instruction."""
    bits, count = np.uint64(mask), 0
    while bits:
        bits &= bits - np.uint64(1)
        count += 1
    return count


@kernel
def new_table(capacity: int, objectives: int) -> Floats:
    """An empty table of scores for `compare_with_block`, indexed [block, objective, lane].

    The violation follows the last objective. In an empty lane it is NaN, which fails every test.
    """
    table = np.zeros((capacity // SIMD_WIDTH + 1, objectives + 1, SIMD_WIDTH))
    for block in range(len(table)):
        for lane in range(SIMD_WIDTH):
            table[block, objectives, lane] = np.nan
    return table


@inline
def store_plan(table: Floats, place: int, plans: Plans, row: int, tolerance: float) -> None:
    """Write a plan's scores into this place of the table."""
    block, lane, objectives = place // SIMD_WIDTH, place % SIMD_WIDTH, plans.objectives.shape[1]
    for objective in range(objectives):
        table[block, objective, lane] = plans.objectives[row, objective]
    table[block, objectives, lane] = effective_violation(plans.violation[row], tolerance)


@inline
def compare_with_block(
    table: Floats, block: int, plans: Plans, row: int, tolerance: float
) -> tuple[int, int]:
    """Bit masks of the block's plans that weakly dominate this row, and that it weakly dominates.

    A plan with equal scores is in both.
    """
    objectives = plans.objectives.shape[1]
    nowhere_worse = nowhere_better = -1
    for objective in range(objectives):
        value = plans.objectives[row, objective]
        nowhere_worse &= at_most(table, block, objective, value)
        nowhere_better &= at_least(table, block, objective, value)
    violation = effective_violation(plans.violation[row], tolerance)
    no_more = at_most(table, block, objectives, violation)
    no_less = at_least(table, block, objectives, violation)
    return no_more & (nowhere_worse | ~no_less), no_less & (nowhere_better | ~no_more)


@kernel
def non_dominated_rows(
    elite: Plans, members: int, plans: Plans, candidates: Counts, tolerance: float
) -> Counts:
    """Merge candidate rows of `plans` into a non-dominated set: the first `members` of `elite`.

    Returns the rows that stay non-dominated, with `members` added to a candidate's row. Of plans
    with equal scores, the first stays.
    """
    table = new_table(members + len(candidates), elite.objectives.shape[1])
    rows, count = np.empty(members + len(candidates), np.int64), members
    for row in range(members):
        store_plan(table, row, elite, row, tolerance)
        rows[row] = row
    for candidate in candidates:
        for block in range(count // SIMD_WIDTH + 1):
            dominating, dominated = compare_with_block(table, block, plans, candidate, tolerance)
            if dominating:
                break  # what the candidate dominated so far is dominated by that plan too
            while dominated:
                rows[block * SIMD_WIDTH + trailing_zeros(dominated)] = -1
                dominated &= dominated - 1
        else:
            store_plan(table, count, plans, candidate, tolerance)
            rows[count] = members + candidate
            count += 1
    kept = 0
    for place in range(count):
        rows[kept] = rows[place]
        kept += rows[place] >= 0
    return rows[:kept]
