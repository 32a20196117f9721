"""Scalarising functions: one number for each plan and weight vector.

These are loops and not matrix products, because BLAS sums in an order that depends on the
processor, and a seed must give the same front everywhere.
"""

import numpy as np

from operators.arrays import Counts, Floats
from operators.jit import kernel, noalloc_kernel
from operators.pareto.dominance import effective_violation
from operators.plans import Plans

#: No feasible plan costs this much, and an infeasible one costs this times (1 + its violation).
INFEASIBLE = 1e200


@kernel
def weighted_costs(
    objectives: Floats, violation: Floats, weights: Floats, tolerance: float
) -> Floats:
    """Each plan's cost for one weight vector: its weighted sum, or more than any if infeasible."""
    costs = np.empty(len(violation))
    for row in range(len(costs)):
        total = 0.0
        for objective in range(len(weights)):
            total += weights[objective] * objectives[row, objective]
        excess = effective_violation(violation[row], tolerance)
        costs[row] = INFEASIBLE * (1.0 + excess) if excess > 0 else min(total, INFEASIBLE / 2)
    return costs


def weighted_sums(columns: Floats, weights: Floats) -> Floats:
    """The weighted sums [weight vector, plan] of plans that are given as [objective, plan]."""
    table = np.zeros((len(weights), columns.shape[1]))
    _accumulate(np.ascontiguousarray(columns), np.ascontiguousarray(weights), False, table)
    return table


def reach_along(columns: Floats, rays: Floats) -> Floats:
    """How far each ray from the origin runs inside the box between the origin and each plan.

    That is the least of plan / ray over the objectives, an achievement scalarising function. The
    plans are given as [objective, plan], and the result is [ray, plan].
    """
    table = np.full((len(rays), columns.shape[1]), np.inf)
    _accumulate(np.ascontiguousarray(columns), np.ascontiguousarray(1 / rays), True, table)
    return table


def weighted_ranking(plans: Plans, weights: Floats) -> Counts:
    """The rows, best first: by violation, then by weighted sum. Of equals, the earlier wins."""
    return np.lexsort(((plans.objectives * weights).sum(axis=1), plans.violation))


def best_for(objectives: Floats, violation: Floats, weights: Floats) -> Counts:
    """For each weight vector, the row with the least weighted sum among the least violating."""
    rows = np.flatnonzero(violation == violation.min())
    return np.asarray(rows[weighted_sums(objectives[rows].T, weights).argmin(axis=1)], np.int64)


@noalloc_kernel
def _accumulate(columns: Floats, factors: Floats, minimum: bool, table: Floats) -> None:
    """Add each objective's weighted value to the table, or with `minimum`, keep the least."""
    for row in range(len(factors)):
        totals = table[row]
        for objective in range(len(columns)):
            factor, column = factors[row, objective], columns[objective]
            for plan in range(len(totals)):
                term, total = factor * column[plan], totals[plan]
                totals[plan] = (term if term < total else total) if minimum else total + term
