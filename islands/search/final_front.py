"""The last steps of a run: breaking ties, unbiased means, and the fragility of a schedule."""

from typing import Any

import numpy as np

from islands.inputs.budget import ActiveBudget
from islands.runs.decision_rules import by_priority
from islands.runs.estimated_front import EstimatedFront
from islands.runs.writer import Front
from operators.arrays import Array
from operators.pareto.pareto_set import ParetoSet
from problems.problem import Problem

#: It may take this share of the search's time, and at most this long.
SHARE, MAX_NANOSECONDS = 0.05, 6e10
#: From so many operations on, it takes about so many seconds at least. They are then part of a
#: budget of time, as far as they are no more than this share of it.
MANY_OPERATIONS, LEAST_SECONDS, MOST_SHARE = 5000, 2.0, 0.25


def reserved_seconds(problem: Problem, budget: ActiveBudget) -> float:
    """The end of a budget of time, which the islands leave for breaking ties."""
    if not (budget.seconds and problem.breaks_ties) or problem.space.order_length < MANY_OPERATIONS:
        return 0.0
    needed = np.clip(SHARE * budget.seconds, LEAST_SECONDS, MAX_NANOSECONDS / 1e9)
    return min(float(needed), MOST_SHARE * budget.seconds)


def with_ties_broken(
    front: ParetoSet, problem: Problem, may_gain: bool, evaluations: int = 0
) -> ParetoSet:
    """A plan with the same objectives keeps its id. One that has gained is a new plan.

    The more `evaluations` an island has spent, the longer this may take.
    """
    if not (problem.breaks_ties and front.size):
        return front
    plans, tags, rows = front.plans(), front.tags(), _by_priority(front, problem)
    cost = problem.local_search.move_cost if problem.local_search else problem.score_cost
    old = plans.take(rows)
    new = problem.break_ties(old, may_gain, min(SHARE * evaluations * cost, MAX_NANOSECONDS))
    same = np.ravel(np.isclose(new.objectives, old.objectives, rtol=1e-9, atol=0).all(axis=1))
    plans.put(rows[same], new._replace(objectives=old.objectives).take(same))
    front = ParetoSet.restored(front.saved("front") | plans.named("front"), "front")
    for position in np.flatnonzero(~same).tolist():
        front.offer(new.take([position]), *tags[rows[position], 1:].tolist())
    return front


def with_unseen_draws(front: ParetoSet, problem: Problem) -> Front:
    """If the search has fitted its plans to a sample: those that are best on other draws."""
    if not front.size or (estimates := problem.estimates(front.plans().genomes)) is None:
        return front
    import moocore

    means, errors, replications = estimates
    plans = front.plans()._replace(objectives=np.where(np.isnan(means), front.objectives(), means))
    rows = np.flatnonzero(moocore.is_nondominated(plans.objectives))
    return EstimatedFront(
        plans.take(rows),
        front.tags()[rows],
        np.nan_to_num(errors[rows]),
        np.full(len(rows), replications),
        front.least_violating,
    )


def fragility_of(front: Front, problem: Problem) -> dict[str, Any] | None:
    """That of the recommended plan, with its id."""
    if not (front.size and problem.space.order_length):
        return None
    row = _by_priority(front, problem)[:1]
    found = problem.fragility(front.plans().genomes.take(row))
    return found and {"plan": int(front.tags()[row[0], 0]), **found}


def _by_priority(front: Front, problem: Problem) -> Array:
    columns = zip(problem.objectives, front.objectives().T, strict=True)
    return by_priority({o.name: o.sign * column for o, column in columns}, problem.objectives)
