"""Pareto dominance with feasibility first, and the GPSIFF fitness of Chen and Ho (2005).

Of two plans the less violating one dominates, and at equal violation the objectives decide.
A violation up to `tolerance` counts as none, which is how penalised objectives take over.
"""

import numpy as np

from operators.arrays import Counts, Floats
from operators.jit import inline, kernel
from operators.plans import Plans

#: How one plan stands to another. The two bits say that it is better and worse somewhere.
EQUAL, BETTER, WORSE, APART = 0, 1, 2, 3


@inline
def excess(violation: float, tolerance: float) -> float:
    """The violation that counts."""
    return violation if violation > tolerance else 0.0


@inline
def verdict(value: float, other: float) -> int:
    return (BETTER if value < other else EQUAL) | (WORSE if value > other else EQUAL)


@inline
def put_column(table: Floats, place: int, plans: Plans, row: int, tolerance: float) -> None:
    """Write a plan into a table that has a row per objective and a last one for the violation.

    In that layout one plan is compared with many by vector instructions.
    """
    width = plans.objectives.shape[1]
    for objective in range(width):
        table[objective, place] = plans.objectives[row, objective]
    table[width, place] = excess(plans.violation[row], tolerance)


@inline
def compare(table: Floats, place: int, count: int, verdicts: Counts) -> None:
    """How the plan at `place` stands to each of the table's first `count`."""
    width = len(table) - 1
    value = table[0, place]
    for other in range(count):
        verdicts[other] = verdict(value, table[0, other])
    for objective in range(1, width):
        value = table[objective, place]
        for other in range(count):
            verdicts[other] |= verdict(value, table[objective, other])
    value = table[width, place]
    for other in range(count):
        by_violation = verdict(value, table[width, other])
        verdicts[other] = by_violation if by_violation != EQUAL else verdicts[other]


@kernel
def gpsiff(plans: Plans, tolerance: float) -> tuple[Counts, Counts]:
    """Each plan's fitness (dominated - dominating + their number), and the non-dominated rows."""
    size = len(plans.violation)
    table = np.empty((plans.objectives.shape[1] + 1, size))
    for row in range(size):
        put_column(table, row, plans, row, tolerance)
    verdicts, fitness = np.empty(size, np.int64), np.empty(size, np.int64)
    leaders, count = np.empty(size, np.int64), 0
    for row in range(size):
        compare(table, row, size, verdicts)
        dominated = dominating = 0
        for other in range(size):
            dominated += verdicts[other] == BETTER
            dominating += verdicts[other] == WORSE
        fitness[row] = dominated - dominating + size
        leaders[count] = row
        count += dominating == 0
    return fitness, leaders[:count]
