"""Environmental selection by dominance and shift-based density estimation (Li, Yang, Liu 2014)."""

import numpy as np

from operators.arrays import Counts, Flags, Floats
from operators.jit import inline, kernel


@kernel
def survivors(points: Floats, violation: Floats, kept: Flags, count: int) -> tuple[Counts, Floats]:
    """The rows of the `count` best scaled points, and each row's lead among them.

    A point's *lead* over another is the length of the vector of what it is better by. The points
    are removed one at a time: first the most violating, then those that the most dominate, then the
    one whose least lead is least. Of the last group, those marked `kept` go last.
    """
    size = len(points)
    leads, beaten = np.empty((size, size)), np.zeros(size, np.int64)
    for row in range(size):
        for other in range(size):
            total = 0.0
            for axis in range(points.shape[1]):
                gap = max(points[other, axis] - points[row, axis], 0.0)
                total += gap * gap
            leads[row, other] = (
                np.inf if row == other or violation[other] > violation[row] else total
            )
            beaten[row] += leads[row, other] == 0
    alive, nearest = np.ones(size, np.bool_), np.empty(size, np.int64)
    for row in range(size):
        nearest[row] = _nearest(leads[row], alive, row)
    for _ in range(size - count):
        worst, highest = -1, (-np.inf, 0, 0.0)
        for row in range(size):
            key = violation[row], beaten[row], -np.inf if kept[row] else -leads[row, nearest[row]]
            if alive[row] and key >= highest:
                worst, highest = row, key
        alive[worst] = False
        for row in range(size):
            if alive[row] and nearest[row] == worst:
                nearest[row] = _nearest(leads[row], alive, row)
                beaten[row] *= leads[row, nearest[row]] == 0  # It had only an equal.
    rows, least, found = np.empty(size, np.int64), np.zeros(size), 0
    for row in range(size):
        if alive[row]:
            rows[found], least[row], found = row, np.sqrt(leads[row, nearest[row]]), found + 1
    return rows[:found], least


@inline
def _nearest(leads: Floats, alive: Flags, row: int) -> int:
    """The living point over which this one has the least lead; itself if it is alone."""
    nearest = row
    for other in range(len(leads)):
        if alive[other] and leads[other] < leads[nearest]:
            nearest = other
    return nearest
