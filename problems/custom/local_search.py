"""The local search for users' code, of which nothing is known but how to score a batch."""

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.genetic.mutation import random_genomes
from operators.jit.halt import halted
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from operators.streams import random_below
from problems.custom.moves import combine_moves
from problems.custom.variation import move_at_random, shift_groups
from problems.problem import Improvement, LocalSearch, Problem


class BlackBoxSearch(LocalSearch):
    """Iterated local search for any problem, which scores random neighbours in batches.

    Each round scores one batch. The moves that improve are then combined, best first, so that one
    round can take many steps. When nothing has improved for long, the search perturbs its best plan
    by a few random moves and goes on from there.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        free = int(np.count_nonzero(problem.space.discrete_sizes > 1)) + 8 * problem.space.reals
        length = problem.space.order_length
        self._batch_size = min(max(free + length, 32), 128)
        # About the neighbourhood's size: after so many failed moves, a plan is a local optimum.
        self._patience = 4 * free + 2 * length * min(length, 200)
        self.move_cost = problem.score_cost + 500
        self.effort = min(max(4 * self._patience, 2000), 20_000)

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        space = self.problem.space
        return random_genomes(len(weights), space.sizes, space.order_length, stream)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, visited, spent = plans.take(np.arange(plans.size)), [self.problem.no_plans()], 0
        for row in range(plans.size):
            search = _SearchState(self.problem, plans.take([row]), weights[row], moves)
            self._run(search, stream, halt)
            best.put([row], search.best)
            visited.append(search.found.plans())  # They are scored again, mostly from the cache.
            spent += moves - search.moves_left
        return Improvement(best.genomes, Plans.join(visited).genomes, spent)

    def _run(self, search: "_SearchState", stream: Stream, halt: Indices) -> None:
        """Run rounds from the search's start, until its moves are spent or it is halted."""
        current, failures = search.best, 0
        while search.moves_left and not halted(halt):
            if failures > self._patience:
                perturbed = self._neighbours(search.best, 1, 2 + random_below(stream, 3), stream)
                current, failures = search.score(perturbed), 0
                continue
            count = min(self._batch_size, search.moves_left)
            neighbours = search.score(self._neighbours(current, count, 1, stream))
            improving = search.improving_rows(neighbours, current)
            failures = 0 if len(improving) else failures + neighbours.size
            if len(improving) > 1 and search.moves_left:
                combined = _copies(current, len(improving))
                count = combine_moves(current.genomes, neighbours.genomes, improving, combined)
                if count > 1:
                    # Row 0 is the best neighbour itself, which has been scored.
                    unscored = combined.take(slice(1, min(count, search.moves_left + 1)))
                    current = search.best_of(neighbours.take(improving[:1]), search.score(unscored))
                    continue
            # A neighbour wins a tie, so that the search crosses plateaus.
            current = search.best_of(neighbours, current)

    def _neighbours(self, plan: Plans, count: int, moves: int, stream: Stream) -> Genomes:
        """`count` copies of a plan, each changed by so many random moves.

        In half of the copies of a schedule, each move shifts a whole part.
        """
        genomes, space = _copies(plan, count), self.problem.space
        shifted = count // 2 if space.groups is not None and space.order_length else 0
        for _ in range(moves):
            move_at_random(space, genomes.take(slice(shifted, None)), stream)
            if shifted:
                shift_groups(space, genomes.order[:shifted], stream)
        return genomes


class _SearchState:
    """One search's budget, its best plan, and the non-dominated plans that it has visited."""

    def __init__(self, problem: Problem, start: Plans, weights: Floats, moves: int) -> None:
        self.problem, self.weights = problem, weights
        self.best, self.moves_left = start, moves
        self.found = ParetoSet(problem.no_plans())

    def score(self, genomes: Genomes) -> Plans:
        """Score a batch, count each plan as a move, and keep the best and the non-dominated."""
        plans = Plans(*genomes, *self.problem.score(genomes))
        self.moves_left -= plans.size
        self.found.offer(plans)
        self.best = self.best_of(plans, self.best)
        return plans

    def best_of(self, plans: Plans, others: Plans) -> Plans:
        """The best plan in two batches. The first batch wins a tie."""
        row, other = (weighted_ranking(each, self.weights)[0] for each in (plans, others))
        if self._key(plans, row) <= self._key(others, other):
            return plans.take(slice(row, row + 1))
        return others.take(slice(other, other + 1))

    def improving_rows(self, plans: Plans, current: Plans) -> Counts:
        """The rows that are better than the current plan, best first."""
        violation, cost = self._key(current, 0)
        costs = (plans.objectives * self.weights).sum(axis=1)
        better = (plans.violation < violation) | ((plans.violation == violation) & (costs < cost))
        return np.lexsort((costs, plans.violation))[: np.count_nonzero(better)]

    def _key(self, plans: Plans, row: int) -> tuple[float, float]:
        return plans.violation[row], (plans.objectives[row] * self.weights).sum()


def _copies(plan: Plans, count: int) -> Genomes:
    return Genomes(plan.choices.repeat(count, axis=0), plan.order.repeat(count, axis=0))
