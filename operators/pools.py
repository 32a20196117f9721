"""Copying rows out of two batches that count as one pool: the first's rows, then the second's."""

import numpy as np

from operators.arrays import Array, Counts
from operators.jit import inline, kernel
from operators.plans import Genomes, Plans


@inline
def copy_row(source: Array, row: int, target: Array, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@inline
def copy_genome(source: Plans, row: int, target: Genomes, place: int) -> None:
    copy_row(source.choices, row, target.choices, place)
    copy_row(source.order, row, target.order, place)


@inline
def copy_plan(source: Plans, row: int, target: Plans, place: int) -> None:
    copy_genome(source, row, Genomes(target.choices, target.order), place)
    copy_row(source.objectives, row, target.objectives, place)
    target.violation[place] = source.violation[row]


@kernel
def genomes_like(plans: Plans, count: int) -> Genomes:
    """Room for `count` genomes of the same shape."""
    return Genomes(
        np.empty((count, plans.choices.shape[1]), np.int16),
        np.empty((count, plans.order.shape[1]), np.int32),
    )


@kernel
def gather(first: Plans, second: Plans, rows: Counts) -> Plans:
    """These rows of the pool."""
    choices, order = genomes_like(first, len(rows))
    objectives = np.empty((len(rows), first.objectives.shape[1]))
    plans, split = Plans(choices, order, objectives, np.empty(len(rows))), len(first.violation)
    for place in range(len(rows)):
        if rows[place] < split:
            copy_plan(first, rows[place], plans, place)
        else:
            copy_plan(second, rows[place] - split, plans, place)
    return plans
