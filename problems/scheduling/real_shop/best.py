"""What a local search keeps of the schedules that it visits."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline
from operators.pareto.bounded_archive import BoundedArchive, new_archive, offer
from operators.plans import Genomes
from operators.rows import copy_vector
from problems.scheduling.real_shop.data import OBJECTIVES, SUM_OF_ENDS, VIOLATION

#: The most non-dominated schedules that one search keeps.
ARCHIVE_CAPACITY = 16


class Best(NamedTuple):
    """The best schedule so far, and the other non-dominated ones."""

    choices: Choices
    order: Indices
    rank: Floats  # its violation, weighted sum and sum of ends, which are compared in that order
    active: Floats  # 1 for each of the problem's objectives, else 0
    values: Floats  # room for one schedule's objectives
    archive: BoundedArchive

    @property
    def genome(self) -> Genomes:
        return Genomes(self.choices[None], self.order[None])


def new_best(start: Genomes, objective_columns: Indices) -> Best:
    """It holds the one genome of `start`, but has not yet been offered that."""
    (choices,), (order,) = start
    active = np.bincount(objective_columns, minlength=len(OBJECTIVES)).astype(np.float64)
    capacity = ARCHIVE_CAPACITY * (len(objective_columns) > 1)
    archive = new_archive(capacity, len(OBJECTIVES), len(choices), len(order))
    return Best(choices.copy(), order.copy(), np.full(3, np.inf), active, active.copy(), archive)


@inline
def weighted(weights: Floats, totals: Floats) -> float:
    total = 0.0
    for column in range(len(weights)):
        total += weights[column] * totals[column]
    return total


@inline
def keep_if_good(
    best: Best, totals: Floats, weights: Floats, choices: Choices, order: Indices
) -> None:
    """Offer a schedule with these totals."""
    cost = weighted(weights, totals)
    rank = totals[VIOLATION], cost, totals[SUM_OF_ENDS]
    if rank < (best.rank[0], best.rank[1], best.rank[2]):
        best.rank[0], best.rank[1], best.rank[2] = rank
        copy_vector(choices, best.choices)
        copy_vector(order, best.order)
    if totals[VIOLATION] == 0 and len(best.archive.cost):
        for column in range(len(best.values)):
            best.values[column] = totals[column] * best.active[column]
        row = offer(best.archive, best.values, cost, True)
        if row >= 0:
            copy_vector(choices, best.archive.choices[row])
            copy_vector(order, best.archive.order[row])
