"""The bounded set of non-dominated plans from which EMOGA and MOMA draw parents."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from operators.arrays import Counts, Stream
from operators.dominance import enter, new_table, standing
from operators.jit import kernel
from operators.lanes import LANES
from operators.plans import Plans
from operators.pools import copy_plan
from operators.streams import below


@kernel
def survivors(
    elite: Plans, members: int, plans: Plans, candidates: Counts, tolerance: float
) -> Counts:
    """The non-dominated among the elite's first `members` and the candidates: the first of equals.

    A candidate's row is counted on from `members`.
    """
    table = new_table(members + len(candidates), elite.objectives.shape[1])
    rows, count = np.empty(members + len(candidates), np.int64), members
    for row in range(members):
        enter(table, row, elite, row, tolerance)
        rows[row] = row
    for candidate in candidates:
        for block in range(count // LANES + 1):
            covering, covered = standing(table, block, plans, candidate, tolerance)
            if covering:
                break  # what it dominated so far is dominated by that plan too
            while covered:
                rows[block * LANES + trailing_zeros(covered)] = -1
                covered &= covered - 1
        else:
            enter(table, count, plans, candidate, tolerance)
            rows[count] = members + candidate
            count += 1
    kept = 0
    for place in range(count):
        rows[kept] = rows[place]
        kept += rows[place] >= 0
    return rows[:kept]


@kernel
def update_elite(
    elite: Plans, members: int, plans: Plans, candidates: Counts, tolerance: float, stream: Stream
) -> int:
    """Add the candidate rows, drop the dominated, and discard any excess at random.

    The elite is the first `members` rows of a batch whose size is the limit. Return how many rows
    it has afterwards.
    """
    rows = survivors(elite, members, plans, candidates, tolerance)
    count = len(rows)
    while count > len(elite.violation):
        rows[below(stream, count)] = rows[count - 1]
        count -= 1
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
