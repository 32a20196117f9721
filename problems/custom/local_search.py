"""The local searches for users' code, of which nothing is known but how to score a batch."""

import numpy as np

from operators.arrays import Counts, Floats, Indices, Stream
from operators.genetic.mutation import random_genomes
from operators.jit.halt import halted
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from operators.streams import random_below
from problems.custom.moves import apply_random_moves, combine_moves
from problems.problem import Improvement, LocalSearch, Problem


class BlackBoxSearch(LocalSearch):
    """Iterated local search for any problem, which scores random neighbours in batches.

    Each round scores one batch. The moves that improve are then combined, best first, so that one
    round can take many steps. When nothing has improved for long, the search perturbs its best plan
    by a few random moves and goes on from there.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free_choices = np.flatnonzero(problem.space.sizes > 1).astype(np.int32)
        length = problem.space.order_length
        self._batch_size = min(max(len(self._free_choices) + length, 32), 128)
        # About the neighbourhood's size: after so many failed moves, a plan is a local optimum.
        self._patience = 4 * len(self._free_choices) + 2 * length * min(length, 200)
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
            found = search.found.plans()
            visited.append(found)  # They are scored again, but mostly from the cache.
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
        """`count` copies of a plan, each changed by so many random moves."""
        genomes = _copies(plan, count)
        for _ in range(moves):
            apply_random_moves(genomes, self.problem.space.sizes, self._free_choices, stream)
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


class TwoPhaseSearch(LocalSearch):
    """The local search of a shop with extras: the kind's own search, then the black-box search.

    The kind's search is far faster, but knows nothing of the extras. It gets half of the time. The
    black-box search goes on from the best plan so far, judged with the extras.

    `problem` has the extras and `base` does not. `built_in` has, for each objective of `base`, its
    column in `problem`. It is empty if all objectives are extras, and the first phase is then
    skipped.
    """

    def __init__(self, problem: Problem, base: Problem, built_in: list[int]) -> None:
        assert base.local_search is not None
        self._problem, self._base, self._built_in = problem, base, built_in
        self._base_search, self._black_box = base.local_search, BlackBoxSearch(problem)
        fast, slow = self._base_search.move_cost, self._black_box.move_cost
        #: The first phase's share of the moves, at which both phases take equally long.
        self._share = slow / (fast + slow) if built_in else 0.0
        self.move_cost = self._share * fast + (1 - self._share) * slow
        self.effort = int(self._black_box.effort / (1 - self._share))

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return self._base_search.construct(self._base_weights(weights), stream)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, visited, spent = [], [], 0
        for row in range(plans.size):
            found, used = self._first_phase(plans.take([row]), weights[[row]], moves, stream, halt)
            start = found.take(weighted_ranking(found, weights[row])[:1])
            rest = min(moves - used, moves - int(moves * self._share))
            result = self._black_box.improve(start, weights[[row]], rest, stream, halt)
            best.append(result.best)
            visited += [found.genomes.take(slice(1, None)), result.visited]
            spent += used + result.moves
        empty = self._problem.no_plans().genomes
        return Improvement(Genomes.join([empty, *best]), Genomes.join([empty, *visited]), spent)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes | None:
        return self._base_search.recombine(first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return self._base_search.distance(one, others)

    def _first_phase(
        self, plan: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> tuple[Plans, int]:
        """Run the kind's search from a plan.

        Returns that plan, the search's best and a sample of those it visited, all scored with the
        extras; and the moves spent.
        """
        allowed = int(moves * self._share) - 1
        if allowed <= 0:
            return plan, 0
        start = Plans(*plan.genomes, *self._base.score(plan.genomes))
        weights = self._base_weights(weights)
        result = self._base_search.improve(start, weights, allowed, stream, halt)
        # Scoring with the extras may take a quarter of the second phase's moves.
        limit = max(min(moves - result.moves, moves - allowed) // 4, 1)
        sample = result.visited.take(slice(None, None, result.visited.size // limit + 1))
        genomes = Genomes.join([result.best, sample.take(slice(limit - 1))])
        found = Plans(*genomes, *self._problem.score(genomes))
        return Plans.join([plan, found]), result.moves + found.size

    def _base_weights(self, weights: Floats) -> Floats:
        """The weights of the built-in objectives, or equal ones where all of those are 0."""
        base = np.ones((len(weights), len(self._base.objectives)))
        if self._built_in:
            nonzero = weights[:, self._built_in].any(axis=1)
            base[nonzero] = weights[nonzero][:, self._built_in]
        return base


def _copies(plan: Plans, count: int) -> Genomes:
    return Genomes(plan.choices.repeat(count, axis=0), plan.order.repeat(count, axis=0))
