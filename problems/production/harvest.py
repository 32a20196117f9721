"""The few best plans of a round of search, none of which dominates another."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats
from operators.jit import inline, lean

#: The columns of `Harvest.values` after the four objectives.
EXTRA, OVERLOAD, WORTH = range(4, 7)


class Harvest(NamedTuple):
    """A row per plan. An empty row has an infinite overload."""

    genomes: Choices
    values: Floats  # the objectives, the extra cost, the overload, and the weighted sum


def new_harvest(rows: int, operations: int) -> Harvest:
    return Harvest(np.zeros((rows, operations), np.int16), np.full((rows, WORTH + 1), np.inf))


@inline
def better(one: Floats, other: Floats) -> bool:
    """Whether these values have less overload than those, or as little and a lower sum."""
    if one[OVERLOAD] != other[OVERLOAD]:
        return bool(one[OVERLOAD] < other[OVERLOAD])
    return bool(one[WORTH] < other[WORTH])


@inline
def _covers(one: Floats, other: Floats, goal: Floats) -> bool:
    """Whether these values are as good as those in all that the goal weighs."""
    if one[OVERLOAD] or other[OVERLOAD]:
        return bool(one[OVERLOAD] <= other[OVERLOAD])
    covers = one[EXTRA] <= other[EXTRA] + 1e-12
    for column in range(EXTRA):
        covers &= goal[column] * one[column] <= goal[column] * other[column] * (1 + 1e-11)
    return bool(covers)


@inline
def copy(source: Choices | Floats, target: Choices | Floats) -> None:
    for index in range(min(len(source), len(target))):
        target[index] = source[index]


@lean
def reap(harvest: Harvest, genome: Choices, values: Floats, goal: Floats) -> None:
    """Keep a plan in place of one that it dominates, or else of the worst. Row 0 is the best."""
    row = len(harvest.values) - 1
    if not better(values, harvest.values[row]):
        return
    for other in range(len(harvest.values)):
        if _covers(harvest.values[other], values, goal):
            return
        if _covers(values, harvest.values[other], goal):
            row = other
            break
    while row and better(values, harvest.values[row - 1]):
        copy(harvest.values[row - 1], harvest.values[row])
        copy(harvest.genomes[row - 1], harvest.genomes[row])
        row -= 1
    copy(values, harvest.values[row])
    copy(genome, harvest.genomes[row])
