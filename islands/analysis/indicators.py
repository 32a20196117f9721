"""Quality indicators of Pareto fronts: hypervolume, IGD+, additive epsilon and coverage.

A front here is an array (plans, objectives), with every objective minimised.
"""

from collections.abc import Sequence

import moocore
import numpy as np

from islands.runs.decision_rules import spans
from operators.arrays import Array, Floats

#: The hypervolume's reference point in every normalised objective: 10 % past the nadir point.
REFERENCE = 1.1
#: Past these sizes the exact hypervolume takes too long, and it is estimated.
EXACT_OBJECTIVES, EXACT_PLANS = 4, 30_000
#: The budget of one estimate, as samples × plans. It takes about a second.
ESTIMATE_PAIRS = 200_000_000
#: The most objectives that moocore takes for a hypervolume, and for dominance.
MOOCORE_HYPERVOLUME_OBJECTIVES, MOOCORE_OBJECTIVES = 31, 255


class Indicators:
    """Measures several fronts against their non-dominated union, in normalised objectives.

    Normalisation puts the union's ideal point at 0 and its nadir point at 1. `fronts` and `union`
    are normalised, and the indicators take normalised fronts. At least one front must have a plan.
    `pairs` is the budget of each indicator that has to be estimated.
    """

    def __init__(self, fronts: Sequence[Floats], pairs: int = ESTIMATE_PAIRS) -> None:
        points = np.concatenate(fronts)
        union = _non_dominated(points)
        self.ideal, self.nadir = union.min(axis=0), union.max(axis=0)
        # An objective that is constant over the union has no range to divide by. Its best value
        # serves instead, or if that is 0, its range over all the points.
        fallbacks = (spans(self.ideal, self.nadir), np.abs(self.ideal), np.ptp(points, axis=0))
        self._range = np.select([size > 0 for size in fallbacks], fallbacks, 1.0)
        self.fronts = [self.normalised(front) for front in fronts]
        self.union = _non_dominated(self.normalised(union))

        # Every front gets the same method and the same samples, so that their errors are alike.
        largest = max(len(self.union), *map(len, fronts))
        self.exact_hypervolume = union.shape[1] <= EXACT_OBJECTIVES and largest <= EXACT_PLANS
        self._samples = int(np.clip(pairs // largest, 1024, 65_536))
        sample = np.random.default_rng(0).permutation(len(self.union))[: max(pairs // largest, 500)]
        self._reference_set = self.union[np.sort(sample)]
        self.exact_igd_plus = len(self._reference_set) == len(self.union)

    def normalised(self, front: Floats) -> Floats:
        """The front in normalised objectives, rounded to remove floating-point noise."""
        return np.round((front - self.ideal) / self._range, 9)

    def hypervolume(self, front: Floats) -> float:
        """The share of the box from the ideal to the reference point that the front dominates."""
        inside = front[(front < REFERENCE).all(axis=1)] / REFERENCE
        if not len(inside):
            return 0.0
        if self.exact_hypervolume or inside.shape[1] == 1:
            return float(moocore.hypervolume(inside, ref=1.0))
        if inside.shape[1] > MOOCORE_HYPERVOLUME_OBJECTIVES:
            return union_of_boxes(inside, self._samples // 8)
        return float(moocore.hv_approx(inside, ref=1.0, nsamples=self._samples))

    def igd_plus(self, front: Floats) -> float:
        """IGD+: the mean, over the union's points, of the distance to weakly dominate each."""
        return float(moocore.igd_plus(front, self._reference_set)) if len(front) else np.nan

    def epsilon(self, front: Floats) -> float:
        """Additive epsilon: the least shift that makes the front weakly dominate the union."""
        return float(moocore.epsilon_additive(front, self.union)) if len(front) else np.nan


def coverages(first: Floats, second: Floats) -> tuple[float, float]:
    """Coverage both ways: Zitzler and Thiele's C(first, second) and C(second, first).

    C(A, B) is the share of B that A weakly dominates, and NaN if B is empty. Each front must be
    non-dominated in itself, without duplicates.
    """
    if not len(first) or not len(second):
        return (0.0 if len(second) else np.nan, 0.0 if len(first) else np.nan)
    both = np.concatenate([first, second])
    _, group, copies = np.unique(both, axis=0, return_inverse=True, return_counts=True)
    covered = _is_dominated(both) | (copies[group.ravel()] > 1)
    return float(covered[len(first) :].mean()), float(covered[: len(first)].mean())


def union_of_boxes(front: Floats, samples: int) -> float:
    """Estimate the hypervolume against (1, …, 1) in any number of objectives.

    This is Karp and Luby's estimator, whose error is relative however small the volume is. A sample
    is drawn from one plan's box, by the boxes' volumes, and is shared among all that hold it.
    """
    front = np.unique(front, axis=0)  # so that equal fronts get equal samples
    draw, log_volumes = np.random.default_rng(0), np.log(1 - front).sum(axis=1)
    weights = np.exp(log_volumes - log_volumes.max())
    corners = front[draw.choice(len(front), samples, p=weights / weights.sum())]
    points = corners + (1 - corners) * draw.random(corners.shape)
    holders = np.array([len(_weakly_dominating(front, point)) for point in points])
    return float(np.exp(log_volumes).sum() * np.mean(1 / holders))


def _weakly_dominating(plans: Floats, point: Floats) -> Floats:
    """The plans that are nowhere worse than the point. Most drop out in the first objectives."""
    for first in range(0, len(point), 8):
        block = slice(first, first + 8)
        plans = plans[(plans[:, block] <= point[block]).all(axis=1)]
    return plans


def _is_dominated(points: Floats) -> Array:
    """Equal points do not dominate each other."""
    if points.shape[1] <= MOOCORE_OBJECTIVES:
        return np.logical_not(moocore.is_nondominated(points, keep_weakly=True))
    return np.array([(_weakly_dominating(points, point) < point).any() for point in points])


def _non_dominated(points: Floats) -> Floats:
    """Without duplicates."""
    if points.shape[1] <= MOOCORE_OBJECTIVES:
        return points[moocore.is_nondominated(points)]
    return np.unique(points[~_is_dominated(points)], axis=0)
