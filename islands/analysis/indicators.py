"""How good fronts are beside each other. A front here is a row of minimised objectives per plan."""

from collections.abc import Sequence

import moocore
import numpy as np

from islands.runs.choosing import spans
from operators.arrays import Floats

#: The hypervolume's reference point lies this far from the ideal, where the nadir lies at 1.
REFERENCE = 1.1
#: Past these sizes the exact hypervolume takes too long, and it is estimated.
EXACT_OBJECTIVES, EXACT_PLANS = 4, 30_000
#: About how many pairs of points one estimate may visit, which takes a second or so.
WORK = 200_000_000


class Yardstick:
    """One scale for several fronts: 0 at the ideal of their non-dominated union, 1 at its nadir.

    `fronts` holds them on that scale, and the methods take fronts on that scale. At least one of
    them must have a plan.
    """

    def __init__(self, fronts: Sequence[Floats], work: int = WORK) -> None:
        everything = np.concatenate(fronts)
        union = _non_dominated(everything)
        self.ideal, self.nadir = union.min(axis=0), union.max(axis=0)
        # Where the union is flat, a worse value is measured as a share of the best one.
        fallbacks = (spans(self.ideal, self.nadir), np.abs(self.ideal), np.ptp(everything, axis=0))
        self._unit = np.select([unit > 0 for unit in fallbacks], fallbacks, 1.0)
        self.fronts = [self.scaled(front) for front in fronts]
        self.union = _non_dominated(self.scaled(union))

        # Every front gets the same method and the same samples, so that their errors are alike.
        largest = max(len(self.union), *map(len, fronts))
        self.exact_hypervolume = union.shape[1] <= EXACT_OBJECTIVES and largest <= EXACT_PLANS
        self._samples = int(np.clip(work // largest, 1024, 65_536))
        sample = np.random.default_rng(0).permutation(len(self.union))[: max(work // largest, 500)]
        self._targets = self.union[np.sort(sample)]
        self.exact_igd_plus = len(self._targets) == len(self.union)

    def scaled(self, front: Floats) -> Floats:
        """A front on this scale, rounded so that equal values with different noise are equal."""
        return np.round((front - self.ideal) / self._unit, 9)

    def hypervolume(self, front: Floats) -> float:
        """The share of the box from the ideal to the reference point that the front dominates."""
        inside = front[(front < REFERENCE).all(axis=1)] / REFERENCE
        if not len(inside):
            return 0.0
        if self.exact_hypervolume or inside.shape[1] == 1:
            return float(moocore.hypervolume(inside, ref=1.0))
        return float(moocore.hv_approx(inside, ref=1.0, nsamples=self._samples))

    def igd_plus(self, front: Floats) -> float:
        """The mean distance by which the front falls short of a plan of the union."""
        return float(moocore.igd_plus(front, self._targets)) if len(front) else np.nan

    def epsilon(self, front: Floats) -> float:
        """How much the front must improve in every objective to cover the union."""
        return float(moocore.epsilon_additive(front, self.union)) if len(front) else np.nan


def coverages(first: Floats, second: Floats) -> tuple[float, float]:
    """The share of the second front that the first dominates or equals, and the other way round.

    This is the C metric of Zitzler and Thiele. The share of an empty front is NaN.
    """
    if not len(first) or not len(second):
        return (0.0 if len(second) else np.nan, 0.0 if len(first) else np.nan)
    both = np.concatenate([first, second])
    _, twin, copies = np.unique(both, axis=0, return_inverse=True, return_counts=True)
    covered = ~moocore.is_nondominated(both, keep_weakly=True) | (copies[twin.ravel()] > 1)
    return float(covered[len(first) :].mean()), float(covered[: len(first)].mean())


def _non_dominated(points: Floats) -> Floats:
    return points[moocore.is_nondominated(points)]
