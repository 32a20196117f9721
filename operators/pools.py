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
    genomes = genomes_like(first, len(rows))
    objectives, violation = np.empty((len(rows), first.objectives.shape[1])), np.empty(len(rows))
    split = len(first.violation)
    for place in range(len(rows)):
        source = first if rows[place] < split else second
        row = rows[place] if rows[place] < split else rows[place] - split
        copy_genome(source, row, genomes, place)
        copy_row(source.objectives, row, objectives, place)
        violation[place] = source.violation[row]
    return Plans(genomes.choices, genomes.order, objectives, violation)
