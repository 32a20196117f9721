"""Match plans with weights. Loops run along the plans, and sum in one order on every processor."""

import numpy as np

from operators.arrays import Counts, Floats
from operators.jit import lean


@lean
def _fold(columns: Floats, factors: Floats, least: bool, table: Floats) -> None:
    for row in range(len(factors)):
        line = table[row]
        for objective in range(len(columns)):
            factor, column = factors[row, objective], columns[objective]
            for plan in range(len(line)):
                term, held = factor * column[plan], line[plan]
                line[plan] = (term if term < held else held) if least else held + term


def weighted_sums(columns: Floats, weights: Floats) -> Floats:
    """[row of weights, plan]: the weighted sums of plans given with a row per objective."""
    table = np.zeros((len(weights), columns.shape[1]))
    _fold(np.ascontiguousarray(columns), np.ascontiguousarray(weights), False, table)
    return table


def reach_along(columns: Floats, rays: Floats) -> Floats:
    """[ray, plan]: how far a ray from the origin runs in the box between it and the plan."""
    table = np.full((len(rays), columns.shape[1]), np.inf)
    _fold(np.ascontiguousarray(columns), np.ascontiguousarray(1 / rays), True, table)
    return table


def best_for(objectives: Floats, violation: Floats, weights: Floats) -> Counts:
    """For each row of weights, the plan with the least sum among the least violating."""
    rows = np.flatnonzero(violation == violation.min())
    return np.asarray(rows[weighted_sums(objectives[rows].T, weights).argmin(axis=1)], np.int64)
