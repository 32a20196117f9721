"""Match plans with weights. The sums run along the plans, in one order on every processor."""

import numpy as np

from operators.arrays import Counts, Floats
from operators.jit import kernel


@kernel
def weighted_sums(columns: Floats, weights: Floats) -> Floats:
    """[goal, plan]: the weighted sums of plans that are given with a row per objective."""
    sums = np.zeros((len(weights), columns.shape[1]))
    for goal in range(len(weights)):
        for objective in range(len(columns)):
            weight = weights[goal, objective]
            for plan in range(columns.shape[1]):
                sums[goal, plan] += weight * columns[objective, plan]
    return sums


def best_for(objectives: Floats, violation: Floats, weights: Floats) -> Counts:
    """For each row of weights, the plan with the least sum among the least violating."""
    rows = np.flatnonzero(violation == violation.min())
    sums = weighted_sums(np.ascontiguousarray(objectives[rows].T), np.ascontiguousarray(weights))
    return np.asarray(rows[sums.argmin(axis=1)], np.int64)
