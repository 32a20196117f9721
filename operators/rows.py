"""Copies of vectors, and of genomes and plans from one batch to another, inside kernels."""

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline, kernel, noalloc_kernel
from operators.plans import Genomes, Plans


@inline
def copy_vector(source: Array | tuple[float, ...], target: Array) -> None:
    """Copy as many items as both have. In a kernel, `target[:] = source` would allocate."""
    for index in range(min(len(source), len(target))):
        target[index] = source[index]


@noalloc_kernel
def copy_row(source: Array, row: int, target: Array, place: int) -> None:
    """`target[place] = source[row]`, which as written would allocate."""
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@inline
def copy_genome(source: Plans, row: int, target: Genomes, place: int) -> None:
    """Copy a plan's genome from `row` of the source to `place` of the target."""
    copy_row(source.choices, row, target.choices, place)
    copy_row(source.order, row, target.order, place)


@inline
def copy_plan(source: Plans, row: int, target: Plans, place: int) -> None:
    """Copy a genome and its scores from `row` of the source to `place` of the target."""
    copy_genome(source, row, Genomes(target.choices, target.order), place)
    copy_row(source.objectives, row, target.objectives, place)
    target.violation[place] = source.violation[row]


@kernel
def genomes_like(plans: Plans, count: int) -> Genomes:
    """An uninitialised batch of `count` genomes with the same columns as the plans."""
    return Genomes(
        np.empty((count, plans.choices.shape[1]), np.int16),
        np.empty((count, plans.order.shape[1]), np.int32),
    )


@kernel
def gather(first: Plans, second: Plans, rows: Counts) -> Plans:
    """`Plans.join([first, second]).take(rows)`, without building the joined batch."""
    choices, order = genomes_like(first, len(rows))
    objectives = np.empty((len(rows), first.objectives.shape[1]))
    plans, split = Plans(choices, order, objectives, np.empty(len(rows))), len(first.violation)
    for place in range(len(rows)):
        if rows[place] < split:
            copy_plan(first, rows[place], plans, place)
        else:
            copy_plan(second, rows[place] - split, plans, place)
    return plans


@noalloc_kernel
def put_rows(source: Floats, rows: Counts, target: Floats, places: Counts) -> None:
    """`target[places] = source[rows]`, without NumPy's temporary copy."""
    for index in range(len(rows)):
        copy_row(source, rows[index], target, places[index])
