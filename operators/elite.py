"""The bounded set of non-dominated plans from which EMOGA and MOMA draw parents."""

import numpy as np

from operators.arrays import Counts, Stream
from operators.dominance import BETTER, compare, put_column
from operators.jit import kernel
from operators.plans import Plans
from operators.pools import gather
from operators.streams import below


@kernel
def survivors(elite: Plans, plans: Plans, candidates: Counts, tolerance: float) -> Counts:
    """The pool's non-dominated rows among the elite and the candidates: the first of equals."""
    count = split = len(elite.violation)
    room = split + len(candidates)
    table = np.empty((elite.objectives.shape[1] + 1, room))
    rows, verdicts = np.empty(room, np.int64), np.empty(room, np.int64)
    for row in range(split):
        put_column(table, row, elite, row, tolerance)
        rows[row] = row
    for candidate in candidates:
        put_column(table, count, plans, candidate, tolerance)
        compare(table, count, count, verdicts)
        covering = 0
        for other in range(count):
            covering += verdicts[other] & BETTER == 0
        if covering == 0:
            for other in range(count):
                rows[other] = -1 if verdicts[other] == BETTER else rows[other]
            rows[count] = split + candidate
            count += 1
    kept = 0
    for place in range(count):
        rows[kept] = rows[place]
        kept += rows[place] >= 0
    return rows[:kept]


@kernel
def update_elite(
    elite: Plans, plans: Plans, candidates: Counts, limit: int, tolerance: float, stream: Stream
) -> Plans:
    """Add the candidate rows, drop the dominated, and discard any excess at random."""
    rows = survivors(elite, plans, candidates, tolerance)
    count = len(rows)
    while count > limit:
        rows[below(stream, count)] = rows[count - 1]
        count -= 1
    return gather(elite, plans, rows[:count])
