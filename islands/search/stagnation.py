"""Detects that a front has stopped improving, which ends a run that has no budget."""

import numpy as np

from islands.algorithms.weight_vectors import ranges_of
from operators.arrays import Floats
from operators.pareto.pareto_set import ParetoSet
from operators.streams import new_stream, uniforms

#: The seconds without a gain that end a run, or the time up to the last gain if that is more.
PATIENCE = 4.0
#: It also needs so many evaluations without a gain, which matters with a slow score.
LEAST_EVALUATIONS = 200
#: The least change of the R2 indicator that counts as a gain, as a share of the objectives' ranges.
MIN_GAIN = 5e-4
R2_WEIGHT_VECTORS = 48


class Stagnation:
    """Watches the R2 indicator of a front, or the least violation while no plan is feasible.

    Counting new plans would not do, since on a large front some new plan is always being found.
    """

    def __init__(self, clock: float) -> None:
        self._began = self._last_gain = self._last_check = clock
        self._front: Floats | None = None  # the objectives at the last gain
        self._violation = np.inf
        self._evaluations = 0  # at the last gain

    def reached(self, front: ParetoSet, clock: float, evaluations: int) -> bool:
        """Whether the front has stagnated. It is measured more seldom as the run gets older."""
        if clock - self._last_check < max(0.5, (clock - self._began) / 10):
            return False
        self._last_check = clock
        if self._has_gained(front):
            self._last_gain, self._evaluations = clock, evaluations
        if evaluations - self._evaluations < LEAST_EVALUATIONS:
            return False
        return clock - self._last_gain >= max(PATIENCE, self._last_gain - self._began)

    def _has_gained(self, front: ParetoSet) -> bool:
        objectives = front.objectives()
        if not len(objectives):
            before = self._violation
            self._violation = front.least_violating.violation.min(initial=np.inf)
            return bool(self._violation < before)
        if self._front is not None and _r2_gain(self._front, objectives) < MIN_GAIN:
            return False
        self._front = objectives
        return True


def _r2_gain(before: Floats, after: Floats) -> float:
    """By how much the R2 indicator has fallen.

    R2 is the least weighted Chebyshev distance to the ideal point, averaged over weight vectors.
    """
    both = np.concatenate([before, after])
    scaled = ((both - both.min(0)) / ranges_of(both)).T.copy()
    weights = uniforms(new_stream(0), R2_WEIGHT_VECTORS * len(scaled)) ** 2
    gain = 0.0
    for vector in weights.reshape(R2_WEIGHT_VECTORS, -1, 1):
        distance = (scaled * vector).max(0) / vector.max()
        gain += distance[: len(before)].min() - distance[len(before) :].min()
    return gain / R2_WEIGHT_VECTORS
