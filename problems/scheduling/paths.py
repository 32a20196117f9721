"""How far apart two schedules are, and the schedules that lie between them."""

import numpy as np

from operators.arrays import Array, Indices, Stream
from operators.plans import Genomes
from operators.streams import below, uniform, uniforms


def between(first: Genomes, second: Genomes, part: Indices, stream: Stream) -> Genomes:
    """A schedule partway from each row of `first` to that of `second`, both in order of start.

    There are three paths: all operations drift at once, or the schedule is taken over from its
    end backwards, or part by part. The first two keep every order that the parents share.
    """
    child = Genomes(first.choices.copy(), first.order.copy())
    count = len(part)
    for row in range(first.size):
        ours, theirs = (
            np.argsort(genomes.order[row], kind="stable") for genomes in (first, second)
        )
        way, path = 0.3 + 0.4 * uniform(stream), below(stream, 3)
        if path == 0:
            taken, place = uniforms(stream, count) < way, ours * (1 - way) + theirs * way
        elif path == 1:
            taken = ours >= way * count
            place = np.where(taken, count + theirs, ours)
        else:
            taken = (uniforms(stream, int(part[-1]) + 1) < way)[part]
            place = np.where(taken, theirs, ours)
        child.choices[row, taken] = second.choices[row, taken]
        child.order[row] = np.argsort(place, kind="stable")
    return child


def differences(machines: tuple[Array, Array], orders: tuple[Array, Array]) -> float:
    """Operations on other machines, and half of the rest that have another place in the queue."""
    same = machines[0] == machines[1]
    staying = (order[same[order]] for order in orders)
    ours, theirs = (order[np.argsort(machines[0][order], kind="stable")] for order in staying)
    return float((~same).sum() + (ours != theirs).sum() / 2)
