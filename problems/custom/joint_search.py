"""The local search of a shop with extras.

The shop's own search is far faster but blind to the extras. It goes first, for half of the time.
The batch search goes on from the best plan so far, judged with the extras.
"""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes, Plans
from problems.custom.batch_search import BatchSearch, ranking
from problems.problem import Improvement, LocalSearch, Problem


class JointSearch(LocalSearch):
    """`built_in` has, for each objective of `base`, its column in `problem`. It may be empty."""

    def __init__(self, problem: Problem, base: Problem, built_in: list[int]) -> None:
        assert base.local_search is not None
        self._problem, self._base, self._built_in = problem, base, built_in
        self._own, self._general = base.local_search, BatchSearch(problem)
        own, general = self._own.move_cost, self._general.move_cost
        self._share = general / (own + general) if built_in else 0.0
        self.move_cost = self._share * own + (1 - self._share) * general
        self.effort = int(self._general.effort / (1 - self._share))

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return self._own.construct(self._own_weights(weights), stream)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, spent = [], [], 0
        for row in range(plans.size):
            found, used = self._head_start(plans.take([row]), weights[[row]], moves, stream, halt)
            start = found.take(ranking(found, weights[row])[:1])
            rest = min(moves - used, moves - int(moves * self._share))
            result = self._general.improve(start, weights[[row]], rest, stream, halt)
            best.append(result.best)
            met += [found.genomes.take(slice(1, None)), result.met]
            spent += used + result.moves
        nothing = self._problem.no_plans().genomes
        return Improvement(Genomes.join([nothing, *best]), Genomes.join([nothing, *met]), spent)

    def rehearse(self) -> None:
        self._general.rehearse()

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes | None:
        return self._own.recombine(first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return self._own.distance(one, others)

    def _head_start(
        self, plan: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> tuple[Plans, int]:
        """The plan itself, then what the shop's own search makes of it; and the moves spent."""
        allowed = int(moves * self._share) - 1
        if allowed <= 0:
            return plan, 0
        start = Plans(*plan.genomes, *self._base.score(plan.genomes))
        result = self._own.improve(start, self._own_weights(weights), allowed, stream, halt)
        room = max(min(moves - result.moves, moves - allowed) // 4, 1)
        met = result.met.take(slice(None, None, result.met.size // room + 1))
        genomes = Genomes.join([result.best, met.take(slice(room - 1))])
        found = Plans(*genomes, *self._problem.score(genomes))
        return Plans.join([plan, found]), result.moves + found.size

    def _own_weights(self, weights: Floats) -> Floats:
        own = np.ones((len(weights), len(self._base.objectives)))
        if self._built_in:
            caring = weights[:, self._built_in].any(axis=1)
            own[caring] = weights[caring][:, self._built_in]
        return own
