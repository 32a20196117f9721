"""The searches of a shop with extras: the shop's own propose plans, and the extras judge them.

The shop's kernels are far faster than a user's code, but know nothing of the extras. So they make a
*stride* of many moves, and only its result is scored with the extras. A stride that adds to the
violation is undone, and the next is shorter. The black-box search then gets as much time as
was lost. So a constraint that is always met costs next to nothing. An extra objective, or a
constraint that the plan still breaks, gives the black-box search half of the time.
"""

from collections.abc import Callable

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.jit.halt import halted
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Genomes, Plans
from problems.custom.local_search import BlackBoxSearch
from problems.problem import Cooling, Improvement, LocalSearch, Problem, Sampler

#: The longest stride, as a share of a search's moves. If it is undone, shorter ones get the rest.
LONGEST_STRIDE = 0.75
#: The strides end when they have lost as much time as so many searches take.
PATIENCE = 2
#: The estimated nanoseconds that calling a kernel and the extras takes, besides their work.
CALL_NS = 3e5

#: Makes so many moves of the shop's own search from a plan that is scored without the extras.
Stride = Callable[[Plans, int], Improvement]


class ExtendedSearch(LocalSearch):
    """`problem` has the extras and `base` does not.

    `built_in` has, for each objective of `base`, its column in `problem`. It is empty if all
    objectives are extras, and only the black-box search then runs.
    """

    def __init__(self, problem: Problem, base: Problem, built_in: list[int]) -> None:
        assert base.local_search is not None
        self._problem, self._base, self._built_in = problem, base, built_in
        self._own = own = base.local_search
        self._black_box = BlackBoxSearch(problem)
        self._has_extra_objectives = len(built_in) < len(problem.objectives)
        fast, slow = own.move_cost, self._black_box.move_cost
        #: The strides' share of the moves, at which they take as long as the black-box search.
        self._share = slow / (fast + slow) if built_in else 0.0
        #: The moves that take as long as the overhead of a stride, and the fewest that one has.
        self._overhead = int((CALL_NS + problem.score_cost) / fast)
        self._shortest = max(self._overhead // 32, 128)
        if self._has_extra_objectives:
            self.move_cost = self._share * fast + (1 - self._share) * slow
            self.effort = int(self._black_box.effort / (1 - self._share))
        else:
            self.move_cost, self.effort = fast, int(own.effort / LONGEST_STRIDE)
            self.least_effort, self.annealing = own.least_effort, own.annealing
            self.breeder = own.breeder
            self.sampler = own.sampler and ExtendedSampler(self, own.sampler)

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return self._own.construct(self._base_weights(weights), stream)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        def search_from(row: int) -> Improvement:
            def stride(start: Plans, length: int) -> Improvement:
                vector = self._base_weights(weights[[row]])
                return self._own.improve(start, vector, length, stream, halt)

            plan, halvings = plans.take([row]), np.zeros(1)
            return self.in_strides(stride, plan, weights[row], moves, halvings, stream, halt)

        results, none = list(map(search_from, range(plans.size))), plans.genomes.take(slice(0))
        return Improvement(
            Genomes.join([none, *(each.best for each in results)]),
            Genomes.join([none, *(each.visited for each in results)]),
            sum(each.moves for each in results),
        )

    def in_strides(
        self,
        stride: Stride,
        plan: Plans,
        weights: Floats,
        moves: int,
        halvings: Floats,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """One search from one plan. `halvings` is updated: how often the stride is halved."""
        found, spent, undone, compiled = [plan], 0, 0, int(moves * self._share)
        while undone < PATIENCE * compiled and not (spent and halted(halt)):
            length = max(int(compiled * LONGEST_STRIDE) >> int(halvings[0]), self._shortest)
            if (length := min(length, compiled - spent - 1)) <= 0:
                break
            result = stride(self._without_extras(plan.genomes), length)
            # Scoring what it has visited may take a quarter of the black-box search's moves.
            most = max((moves - compiled) * length // (4 * compiled), 1)
            sample = result.visited.take(slice(None, None, result.visited.size // most + 1))
            genomes = Genomes.join([result.best, sample])
            genomes = genomes.take(slice(max(moves - spent - result.moves, 1)))
            found.append(scored := Plans(*genomes, *self._problem.score(genomes)))
            spent += result.moves + scored.size
            if self._has_extra_objectives:
                seen = Plans.join(found)
                plan, undone = seen.take(weighted_ranking(seen, weights)[:1]), compiled
                break
            if scored.violation[0] > plan.violation[0]:
                halvings[0] += 2 * (length > self._shortest)
                undone += length + self._overhead
                continue
            plan = scored.take([0])
            if not halvings[0]:
                break
            halvings[0], undone = max(halvings[0] - 1, 0), undone + self._overhead
        stalled = spent < Plans.join(found).size  # The strides have made no move.
        if stalled or plan.violation[0] > self._base.score(plan.genomes).violation[0]:
            undone = compiled
        left = max(moves - max(spent, compiled), 0)
        left = left * undone // compiled if undone < compiled else left
        rest = self._black_box.improve(plan, weights[None], left, stream, halt)
        visited = Genomes.join([Plans.join(found).genomes.take(slice(1, None)), rest.visited])
        return Improvement(rest.best, visited, spent + rest.moves)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes | None:
        return self._own.recombine(first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return self._own.distance(one, others)

    def _without_extras(self, genomes: Genomes) -> Plans:
        return Plans(*genomes, *self._base.score(genomes))

    def _base_weights(self, weights: Floats) -> Floats:
        """The weights of the built-in objectives, or equal ones where all of those are 0."""
        base = np.ones((len(weights), len(self._base.objectives)))
        if self._built_in:
            nonzero = weights[:, self._built_in].any(axis=1)
            base[nonzero] = weights[nonzero][:, self._built_in]
        return base


class ExtendedSampler(Sampler):
    """The shop's own sampler in strides, for a problem whose only extras are constraints.

    A replica's memory ends with how often its stride is halved.
    """

    def __init__(self, search: ExtendedSearch, own: Sampler) -> None:
        self._search, self._own = search, own
        self.suffices, self.tournaments = own.suffices, own.tournaments
        self.replica_moves, self.memory_size = own.replica_moves, own.memory_size + 1

    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        def stride(start: Plans, length: int) -> Improvement:
            return self._own.sample(start, memory[:-1], weights, cooling, length, stream, halt)

        return self._search.in_strides(stride, plan, weights, moves, memory[-1:], stream, halt)
