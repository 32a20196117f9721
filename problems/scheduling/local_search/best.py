"""What a local search keeps of the schedules that it visits."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline
from operators.pareto.bounded_archive import BoundedArchive, new_archive, offer
from operators.plans import Genomes
from operators.rows import copy_vector
from problems.scheduling.model import SUM_OF_ENDS, VIOLATION


class Best(NamedTuple):
    """The best schedule so far, and the other non-dominated ones."""

    choices: Choices
    order: Indices
    rank: Floats  # its violation, weighted sum and sum of ends, which are compared in that order
    objective_columns: Indices  # where the problem's objectives are among the totals
    values: Floats  # room for one schedule's objectives
    archive: BoundedArchive

    @property
    def genome(self) -> Genomes:
        return Genomes(self.choices[None], self.order[None])


def new_best(start: Genomes, objective_columns: Indices, capacity: int) -> Best:
    """It holds the one genome of `start`, but has not yet been offered that.

    The archive has this capacity, or none if there is only one objective.
    """
    (choices,), (order,) = start
    count = len(objective_columns)
    archive = new_archive(capacity * (count > 1), count, len(choices), len(order))
    rank, values = np.full(3, np.inf), np.zeros(count)
    return Best(choices.copy(), order.copy(), rank, objective_columns, values, archive)


@inline
def weighted(weights: Floats, totals: Floats) -> float:
    total = 0.0
    for column in range(len(weights)):
        total += weights[column] * totals[column]
    return total


@inline
def keep_if_good(
    best: Best, totals: Floats, weights: Floats, choices: Choices, order: Indices
) -> float:
    """Offer a schedule with these totals, and return its cost. Of equals, the latest is kept."""
    cost = weighted(weights, totals)
    rank = totals[VIOLATION], cost, totals[SUM_OF_ENDS]
    if rank <= (best.rank[0], best.rank[1], best.rank[2]):
        best.rank[0], best.rank[1], best.rank[2] = rank
        copy_vector(choices, best.choices)
        copy_vector(order, best.order)
    if totals[VIOLATION] == 0 and len(best.archive.cost):
        for column in range(len(best.values)):
            best.values[column] = totals[best.objective_columns[column]]
        row = offer(best.archive, best.values, cost, True)
        if row >= 0:
            copy_vector(choices, best.archive.choices[row])
            copy_vector(order, best.archive.order[row])
    return cost
