"""The last step of a run: its plans give way to better ones with the same objectives."""

import numpy as np
import pandas as pd

from islands.runs.decision_rules import by_priority
from operators.pareto.pareto_set import ParetoSet
from problems.problem import Problem

#: It may take this share of the search's time, and at most this long.
SHARE, MAX_NANOSECONDS = 0.05, 6e10


def with_ties_broken(
    front: ParetoSet, problem: Problem, may_gain: bool, evaluations: int = 0
) -> ParetoSet:
    """A plan with the same objectives keeps its id. One that has gained is a new plan.

    The more `evaluations` an island has spent, the longer this may take.
    """
    if not (problem.breaks_ties and front.size):
        return front
    plans, tags, objectives = front.plans(), front.tags(), problem.objectives
    values = pd.DataFrame(
        plans.objectives * [o.sign for o in objectives], columns=[o.name for o in objectives]
    )
    rows = by_priority(values, objectives)
    cost = problem.local_search.move_cost if problem.local_search else problem.score_cost
    old = plans.take(rows)
    new = problem.break_ties(old, may_gain, min(SHARE * evaluations * cost, MAX_NANOSECONDS))
    same = np.ravel(np.isclose(new.objectives, old.objectives, rtol=1e-9, atol=0).all(axis=1))
    plans.put(rows[same], new._replace(objectives=old.objectives).take(same))
    front = ParetoSet.restored(front.saved("front") | plans.named("front"), "front")
    for position in np.flatnonzero(~same).tolist():
        front.offer(new.take([position]), *tags[rows[position], 1:].tolist())
    return front
