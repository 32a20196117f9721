"""What a local search keeps: its best plan, and a few that no weighted sum may favour."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline, lean
from problems.loading.draft import Draft

#: The non-dominated plans that one search hands back at most.
_ROOM = 48
#: Rows after those, for the best plan and for the candidate.
BEST, _NEW = np.int64(_ROOM), np.int64(_ROOM + 1)


class Finds(NamedTuple):
    wanted: Indices  # the objectives that are compared
    genomes: Choices
    values: Floats  # those objectives, then the weighted sum
    rows: Indices  # how many are in use, and the one that last beat a candidate


def no_finds(wanted: Indices, genes: int) -> Finds:
    values = np.full((_ROOM + 2, len(wanted) + 1), np.inf)
    return Finds(wanted, np.zeros((len(values), genes), np.int16), values, np.zeros(2, np.int32))


@lean
def offer(finds: Finds, draft: Draft, cost: float) -> None:
    """Consider a feasible draft that has just been weighed."""
    values, last = finds.values, len(finds.wanted)
    for column in range(last):
        values[_NEW, column] = draft.state[0].values[finds.wanted[column]]
    values[_NEW, last] = cost
    if cost < values[BEST, last]:
        _store(finds, draft.genome, BEST)
    if _covers(values, np.int64(finds.rows[1]), _NEW):
        return
    used = place = costliest = np.int64(finds.rows[0])
    for index in range(used):
        row = np.int64(index)
        if _covers(values, row, _NEW):
            finds.rows[1] = row
            return
        if _covers(values, _NEW, row):
            for column in range(last + 1):
                values[row, column] = np.inf  # an empty row, which every candidate covers
            place = row
        if row == 0 or values[row, last] > values[costliest, last]:
            costliest = row
    if place == _ROOM:
        if cost >= values[costliest, last]:
            return
        place = costliest
    _store(finds, draft.genome, place)
    finds.rows[0], finds.rows[1] = max(used, place + 1), place


def others(finds: Finds) -> Choices:
    """The genomes of the non-dominated plans."""
    return finds.genomes[:_ROOM][np.isfinite(finds.values[:_ROOM, -1])]


@inline
def _store(finds: Finds, genome: Choices, row: np.int64) -> None:
    for gene in range(len(genome)):
        finds.genomes[row, gene] = genome[gene]
    for column in range(finds.values.shape[1]):
        finds.values[row, column] = finds.values[_NEW, column]


@inline
def _covers(values: Floats, row: np.int64, other: np.int64) -> bool:
    covers = True
    for column in range(values.shape[1] - 1):
        covers &= values[row, column] <= values[other, column]
    return covers
