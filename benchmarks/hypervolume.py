"""A front's share of the hypervolume of the best front known. All objectives are minimised."""

from collections.abc import Sequence

import moocore
import numpy as np

from islands.analysis.indicators import EXACT_OBJECTIVES, EXACT_PLANS, REFERENCE
from operators.arrays import Floats

#: Directions of the quasi-Monte Carlo estimate. All fronts get the same ones.
SAMPLES = 2**14


def shares(fronts: Sequence[Floats]) -> list[float]:
    """Each front's hypervolume over that of the best front known: the union of them all.

    Objectives are scaled from 0 at that union's ideal point to 1 at its nadir point, and measured
    against 1.1. Where the union is too large to measure exactly, all fronts are estimated.
    """
    union = np.concatenate(fronts)
    if not len(union):
        return [0.0] * len(fronts)
    union = union[moocore.is_nondominated(union)]
    ideal, ranges = union.min(axis=0), np.ptp(union, axis=0)
    exact = union.shape[1] <= 2 or (
        union.shape[1] <= EXACT_OBJECTIVES and len(union) <= EXACT_PLANS
    )

    def hypervolume(front: Floats) -> float:
        scaled = (front - ideal) / np.where(ranges > 0, ranges, 1.0)
        inside = scaled[(scaled < REFERENCE).all(axis=1)]
        if not len(inside):
            return 0.0
        if exact:
            return float(moocore.hypervolume(inside, ref=REFERENCE))
        return float(moocore.hv_approx(inside, ref=REFERENCE, nsamples=SAMPLES))

    best = hypervolume(union)
    return [hypervolume(front) / best for front in fronts]
