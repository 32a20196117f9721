"""Batches for the operators' tests, with many ties, and dominance in plain Python."""

import numpy as np

from operators.plans import Genomes, Plans


def tied_plans(seed, size, objectives=3, infeasible=0.3):
    """Each plan's first choice is a number that no other seed's plan has."""
    rng = np.random.default_rng(seed)
    plans = Plans.blank(size, 6, 5, objectives)
    plans.choices[:] = rng.integers(0, 3, plans.choices.shape)
    plans.choices[:, 0] = 1000 * (seed % 30) + np.arange(size)
    plans.order[:] = rng.random(plans.order.shape).argsort()
    plans.objectives[:] = rng.integers(-3, 4 + 20 * (seed % 2), plans.objectives.shape) / 4
    plans.violation[:] = rng.choice([0.5, 2.0, np.inf], size) * 1.0
    plans.violation[rng.random(size) >= infeasible] = 0.0
    return plans


def points(plans, tolerance=0.0):
    """Each plan as (violation, objectives)."""
    violations = [value if value > tolerance else 0.0 for value in plans.violation.tolist()]
    return list(zip(violations, map(tuple, plans.objectives.tolist()), strict=True))


def weakly_dominates(one, other):
    if one[0] != other[0]:
        return one[0] < other[0]
    return all(ours <= theirs for ours, theirs in zip(one[1], other[1], strict=True))


def dominates(one, other):
    return one != other and weakly_dominates(one, other)


def rows_of(batch):
    """Each row with all its columns, as something that can be compared and hashed."""
    return [repr([column[row].tolist() for column in batch]) for row in range(batch.size)]


def indices(*values):
    return np.array(values, np.int32)


def repeated(choices, order, times):
    """These genomes, one after the other, so many times."""
    return Genomes(
        np.tile(np.array(choices, np.int16), (times, 1)),
        np.tile(np.array(order, np.int32), (times, 1)),
    )


def pairs_in(array):
    """The distinct pairs of adjacent rows."""
    return {tuple(map(tuple, pair)) for pair in array.reshape(len(array) // 2, 2, -1).tolist()}
