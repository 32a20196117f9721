"""The stop rule of a run without a budget: the front has stopped improving."""

import numpy as np

from operators.arrays import Floats
from operators.pareto_set import ParetoSet
from operators.streams import new_stream, uniforms

PATIENCE = 4.0  # seconds without gain, or as long as it took to reach the last gain if that is more
GAIN = 5e-4  # of the objectives' ranges, on average over the directions
DIRECTIONS = 48


class Stagnation:
    """Judges by the R2 indicator, since on a large front some new plan is always being found."""

    def __init__(self, clock: float) -> None:
        self._began = self._gained = self._looked = clock
        self._front: Floats | None = None
        self._violation = np.inf

    def reached(self, front: ParetoSet, clock: float) -> bool:
        if clock - self._looked < max(0.5, (clock - self._began) / 10):
            return False
        self._looked = clock
        if self._has_gained(front):
            self._gained = clock
        return clock - self._gained >= max(PATIENCE, self._gained - self._began)

    def _has_gained(self, front: ParetoSet) -> bool:
        objectives = front.objectives()
        if not len(objectives):
            before = self._violation
            self._violation = front.closest.violation.min(initial=np.inf)
            return bool(self._violation < before)
        if self._front is not None and _gain(self._front, objectives) < GAIN:
            return False
        self._front = objectives
        return True


def _gain(before: Floats, after: Floats) -> float:
    """How much nearer the ideal point the later front comes, on average over fixed directions."""
    both = np.concatenate([before, after])
    ranges = np.ptp(both, axis=0)
    scaled = ((both - both.min(0)) / np.where(ranges > 0, ranges, 1.0)).T.copy()
    weights = uniforms(new_stream(0), DIRECTIONS * len(scaled)).reshape(DIRECTIONS, -1, 1) ** 2
    gain = 0.0
    for direction in weights:
        distance = (scaled * direction).max(0) / direction.max()
        gain += distance[: len(before)].min() - distance[len(before) :].min()
    return gain / DIRECTIONS
