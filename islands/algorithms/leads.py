"""An island's leads: the plans from which its local searches start."""

import numpy as np

from islands.algorithms.goals import corners, spans
from operators.arrays import Floats
from operators.plans import Plans
from operators.scalarising import best_for
from operators.weighted_selection import weighted_costs
from problems.problem import LocalSearch

#: How many are kept along a front, and how many when all serve one goal.
ALONG_FRONT, FOR_ONE_GOAL = 48, 8


def spans_of(plans: Plans) -> Floats:
    """Each objective's range among the least violating plans, or among all if those are few."""
    usable = plans.violation == plans.violation.min()
    if usable.sum() < 2:
        usable |= np.isfinite(plans.violation)
    return spans(plans.objectives[usable].min(axis=0), plans.objectives[usable].max(axis=0))


def with_recent(leads: Plans, plans: Plans) -> Plans:
    """The latest plans that differ, and the best so far for each objective."""
    both = Plans.join([plans, leads])
    scores = np.column_stack([both.objectives, both.violation])
    firsts = {scores[row].tobytes(): row for row in reversed(range(both.size))}
    both = both.take(sorted(firsts.values()))
    if both.size <= ALONG_FRONT:
        return both
    ends = corners(both.objectives.shape[1]) / spans_of(both)
    best = best_for(both.objectives, both.violation, ends)
    return both.take(np.union1d(np.arange(ALONG_FRONT), best))


def with_rivals(leads: Plans, plans: Plans, goal: Floats, search: LocalSearch) -> Plans:
    """Let each plan in that is no worse than the lead nearest to it, which then leaves.

    A good plan and its offspring thus hold few places, and never crowd out the others.
    """
    for row in range(plans.size):
        plan = plans.take([row])
        distances = search.distance(plan.genomes, leads.genomes)
        if leads.size < FOR_ONE_GOAL and distances.all():
            leads = Plans.join([leads, plan])
            continue
        nearest = int(distances.argmin())
        pair = Plans.join([plan, leads.take([nearest])])
        if not weighted_costs(pair.objectives, pair.violation, goal, 0.0).argmin():
            leads.put([nearest], plan)
    return leads
