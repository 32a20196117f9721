"""Copying rows out of two batches that count as one pool: the first's rows, then the second's."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from operators.arrays import Counts, Floats
from operators.jit import inline, kernel, lean
from operators.plans import Genomes, Plans


@intrinsic
def copy_row(_typing: Any, source: Any, row: Any, target: Any, place: Any) -> Any:
    """target[place] = source[row]. As a loop, each use would be vectorised and compiled anew."""
    if source.dtype != target.dtype or {source.layout, target.layout} != {"C"}:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip((source, target), arguments[::2], strict=True)
        ]
        width = builder.extract_value(arrays[0].shape, 1)
        origin, destination = (
            builder.gep(array.data, [builder.mul(index, width)])
            for array, index in zip(arrays, arguments[1::2], strict=True)
        )
        cgutils.raw_memmove(builder, destination, origin, width, arrays[0].itemsize)
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), generate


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


@lean
def put_rows(source: Floats, rows: Counts, target: Floats, places: Counts) -> None:
    """target[places] = source[rows], without NumPy's copy in between."""
    for index in range(len(rows)):
        copy_row(source, rows[index], target, places[index])
