"""A local search for any problem: it needs nothing but the scoring of batches.

Each round scores a batch of neighbours. Those that improve are then stacked up, best first, so that
one round can take many steps. When nothing improves for long, it kicks the best plan and goes on.
"""

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.halt import halted
from operators.mutation import random_genomes
from operators.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import below, new_stream
from problems.custom.neighbours import nudge, stack_up
from problems.problem import Improvement, LocalSearch, Problem


class BatchSearch(LocalSearch):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free = np.flatnonzero(problem.space.sizes > 1).astype(np.int32)
        length = problem.space.order_length
        self._batch = min(max(len(self._free) + length, 32), 128)
        # About the size of the neighbourhood: after so many tries in vain, the plan is stuck.
        self._patience = 4 * len(self._free) + 2 * length * min(length, 200)
        self.move_cost = problem.score_cost + 500
        self.effort = min(max(4 * self._patience, 2000), 20_000)

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        space = self.problem.space
        return random_genomes(len(weights), space.sizes, space.order_length, stream)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, spent = plans.take(np.arange(plans.size)), [self.problem.no_plans()], 0
        for row in range(plans.size):
            walk = _Walk(self.problem, plans.take([row]), weights[row], moves)
            self._descend(walk, stream, halt)
            best.put([row], walk.best)
            found = walk.found.plans()
            # These are scored again, which must not cost a slow problem much of its budget.
            met.append(found.take(ranking(found, weights[row])[: 4 + moves // 20]))
            spent += moves - walk.left
        return Improvement(best.genomes, Plans.join(met).genomes, spent)

    def rehearse(self) -> None:
        stream = new_stream(0)
        plan = self.construct(np.ones((1, 1)), stream)
        nudge(plan, self.problem.space.sizes, self._free, stream)
        stack_up(plan, plan, np.array([below(stream, 1)]), plan.take([0]))

    def _descend(self, walk: "_Walk", stream: Stream, halt: Indices) -> None:
        plan, stalled = walk.best, 0
        while walk.left and not halted(halt):
            if stalled > self._patience:
                plan, stalled = (
                    walk.score(self._nudged(walk.best, 1, 2 + below(stream, 3), stream)),
                    0,
                )
                continue
            children = walk.score(self._nudged(plan, min(self._batch, walk.left), 1, stream))
            rows = walk.better(children, plan)
            stalled = 0 if len(rows) else stalled + children.size
            if len(rows) > 1 and walk.left:
                stacked = _copies(plan, len(rows))
                count = stack_up(plan.genomes, children.genomes, rows, stacked)
                if count > 1:
                    plan = walk.least(
                        children.take(rows[:1]),
                        walk.score(stacked.take(slice(1, min(count, walk.left + 1)))),
                    )
                    continue
            # A neighbour wins a tie, so that the search drifts over plateaus.
            plan = walk.least(children, plan)

    def _nudged(self, plan: Plans, count: int, times: int, stream: Stream) -> Genomes:
        genomes = _copies(plan, count)
        for _ in range(times):
            nudge(genomes, self.problem.space.sizes, self._free, stream)
        return genomes


class _Walk:
    """One search's budget, its best plan, and the non-dominated plans that it has met."""

    def __init__(self, problem: Problem, start: Plans, weights: Floats, moves: int) -> None:
        self.problem, self.weights = problem, weights
        self.best, self.left = start, moves
        self.found = ParetoSet(problem.no_plans())

    def score(self, genomes: Genomes) -> Plans:
        plans = Plans(*genomes, *self.problem.score(genomes))
        self.left -= plans.size
        self.found.offer(plans)
        self.best = self.least(plans, self.best)
        return plans

    def least(self, plans: Plans, others: Plans) -> Plans:
        """The best plan of two batches; of the first, on a tie."""
        row, other = (ranking(each, self.weights)[0] for each in (plans, others))
        if self._key(plans, row) <= self._key(others, other):
            return plans.take(slice(row, row + 1))
        return others.take(slice(other, other + 1))

    def better(self, plans: Plans, plan: Plans) -> Counts:
        """The rows that beat this plan, best first."""
        violation, cost = self._key(plan, 0)
        costs = (plans.objectives * self.weights).sum(axis=1)
        beats = (plans.violation < violation) | ((plans.violation == violation) & (costs < cost))
        return np.lexsort((costs, plans.violation))[: np.count_nonzero(beats)]

    def _key(self, plans: Plans, row: int) -> tuple[float, float]:
        return plans.violation[row], (plans.objectives[row] * self.weights).sum()


def ranking(plans: Plans, weights: Floats) -> Counts:
    """The rows, best first: by violation, then by weighted sum."""
    return np.lexsort(((plans.objectives * weights).sum(axis=1), plans.violation))


def _copies(plan: Plans, count: int) -> Genomes:
    return Genomes(plan.choices.repeat(count, axis=0), plan.order.repeat(count, axis=0))
