"""The `LocalSearch` for schedules, which joins dispatching, tabu search, annealing and relinking.

No one set of parameters suits all shops, so each search draws its own from wide ranges.
"""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import random_below, uniform
from problems.problem import Improvement, LocalSearch
from problems.scheduling.data import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.local_search.annealing import AnnealingParameters, anneal
from problems.scheduling.local_search.dispatching_rules import DispatchingRules, log_uniform
from problems.scheduling.local_search.graph import Graph, load_genome, new_graph
from problems.scheduling.local_search.moves import SearchState, new_search_state
from problems.scheduling.local_search.recombination import path_relinking, position_distances
from problems.scheduling.local_search.smooth_annealing import SmoothAnnealing
from problems.scheduling.local_search.solution import (
    BestSolutions,
    Evaluation,
    new_best_solutions,
    new_evaluation,
)
from problems.scheduling.local_search.tabu import TabuParameters, tabu_search
from problems.scheduling.scoring import sorted_by_start
from problems.shop.model import Shop

#: The longest that one search should take, so that an island soon sees its clock and its migrants.
MAX_SEARCH_NANOSECONDS = 4e7
#: Above this bound on the greatest utilisation, a search that changes machines seldom regains
#: feasibility, so half only reorder.
VERY_TIGHT_UTILISATION = 0.98


class SchedulingSearch(LocalSearch):
    """Builds schedules by dispatching, and improves them by tabu search and then annealing."""

    def __init__(self, shop: Shop, data: SchedulingData, objective_columns: Indices) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._objective_columns = shop, data, objective_columns
        self._active = np.bincount(objective_columns, minlength=4).astype(np.float64)
        self._durations = shop.durations()
        self._rules = DispatchingRules(shop, data)
        self._typical_duration = self._rules.typical_duration
        count = len(shop.operations.names)
        # Nanoseconds per scored move, as `move_cost`.
        self._tabu_cost = 32.0 + 6 * data.lagged + 20 * data.branched
        self._annealing_cost = 200.0 + 2.5 * count
        self._uses_tabu = bool(self._active[MAKESPAN] or self._active[TARDINESS])
        self._uses_annealing = objective_columns.tolist() != [MAKESPAN]
        self.move_cost = self._tabu_cost * (1.5 if self._uses_annealing else 1.0)
        if not self._uses_tabu:
            self.move_cost = self._annealing_cost
        self.effort = int(min(MAX_SEARCH_NANOSECONDS, 1.5e3 * count**2 + 1e6) / self.move_cost)
        if not (self._uses_annealing or data.branched or len(data.setups) > 1):
            self.annealing = SmoothAnnealing(data, self._typical_duration)

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """For each weight vector, the best schedule of a few random dispatching rules."""
        starts = [self._rules.best_schedule(self._normalised(row), stream) for row in weights]
        return sorted_by_start(self._data, Genomes.join(starts))

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        starts, graph = sorted_by_start(self._data, plans.genomes), new_graph(self._data)
        improved, visited, scored = [starts.take(slice(0))], [starts.take(slice(0))], 0
        for row in range(plans.size):
            evaluation = new_evaluation(self._data, self._normalised(weights[row]), self._active)
            best = new_best_solutions(starts.choices[row], starts.order[row], self._active)
            scored += self._search(graph, evaluation, best, moves, stream, halt)
            found = [Genomes(best.choices, best.order), members(best.archive, removed=True)]
            genomes = sorted_by_start(self._data, Genomes.join(found))
            improved.append(genomes.take(slice(1)))
            visited.append(genomes.take(slice(1, None)))
        return Improvement(Genomes.join(improved), Genomes.join(visited), scored)

    def warm_up(self, weights: Floats, stream: Stream) -> Genomes:
        self._rules.warm_up(stream)
        order = self._data.operations["topological"][None, :-1].astype(np.int32)
        return Genomes(np.zeros(order.shape, np.int16), order)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        first, second = (sorted_by_start(self._data, parents) for parents in (first, second))
        return path_relinking(self._shop, first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return position_distances(self._shop, one, others)

    def _normalised(self, weights: Floats) -> Floats:
        """The problem's weight vector as one over all of `OBJECTIVES`, with a sum of 1."""
        full = np.zeros(4)
        full[self._objective_columns] = np.maximum(weights, 0.0)
        return full / full.sum() if full.any() else self._active / self._active.sum()

    def _search(
        self,
        graph: Graph,
        evaluation: Evaluation,
        best: BestSolutions,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> int:
        """Run tabu search and then annealing, and return the number of moves scored.

        Tabu search gets time in proportion to the weight on makespan and tardiness. One critical
        path says less about a sum over many tardy parts, so tardiness leaves more to annealing.
        """
        data, weights = self._data, evaluation.weights
        time_weight = weights[MAKESPAN] + weights[TARDINESS]
        share = (0.45 + 0.45 * uniform(stream)) * time_weight if self._uses_annealing else 1.0
        share -= 0.35 * weights[TARDINESS]
        nanoseconds, scored = moves * self.move_cost, 0
        if self._uses_tabu:
            budget = min(int(share * nanoseconds / self._tabu_cost), moves)
            cost, tabu = self._draw_tabu_parameters(weights, stream)
            state = self._start_from_incumbent(graph, best, cost, stream)
            scored = tabu_search(data, graph, state, evaluation, best, tabu, budget, halt)
        if self._uses_annealing:
            budget = min(int((1 - share) * nanoseconds / self._annealing_cost) + 2, moves - scored)
            cost, annealing = self._draw_annealing_parameters(weights, stream)
            state = self._start_from_incumbent(graph, best, cost, stream)
            scored += anneal(data, graph, state, evaluation, best, annealing, budget, halt)
        return scored

    def _draw_tabu_parameters(
        self, weights: Floats, stream: Stream
    ) -> tuple[Floats, TabuParameters]:
        """The assignment costs and the parameters of one tabu search."""
        time_weight = max(weights[MAKESPAN] + weights[TARDINESS], 1e-9)
        cost = log_uniform(0.125, 6, stream) * self._rules.lagrangian_work
        cost += weights[TOTAL_WORKLOAD] / time_weight * self._durations
        return cost, TabuParameters(
            arc_tenure=5 + random_below(stream, 8),
            machine_tenure=log_uniform(0.125, 3, stream),
            deadline_step=log_uniform(0.25, 3, stream) * self._typical_duration,
            peak_weight=weights[MAX_WORKLOAD] / time_weight,
        )

    def _draw_annealing_parameters(
        self, weights: Floats, stream: Stream
    ) -> tuple[Floats, AnnealingParameters]:
        """The assignment costs and the parameters of one annealing run."""
        machines, operations = len(self._shop.machines.names), len(self._shop.operations.names)
        work_weight = 0.1 * weights[MAKESPAN] + 0.4 * weights[TARDINESS]
        work_weight += weights[MAX_WORKLOAD] / machines
        cost = log_uniform(0.25, 4, stream) * work_weight * self._rules.lagrangian_work
        temperature = log_uniform(0.03, 4, stream) * self._typical_duration
        if weights[TARDINESS] > 0:  # one move may delay many tardy parts; cooler runs froze early
            temperature *= 1 + log_uniform(2, 4, stream) * weights[TARDINESS]
        penalty = self._typical_duration * operations / machines
        return cost, AnnealingParameters(temperature, penalty)

    def _start_from_incumbent(
        self, graph: Graph, best: BestSolutions, assignment_cost: Floats, stream: Stream
    ) -> SearchState:
        """Load the best schedule so far into the graph, and return the state of a new search."""
        load_genome(self._data, graph, best.choices[0], best.order[0])
        search = self._rules.assignment_search
        if search and search.utilisation_bound > VERY_TIGHT_UTILISATION and random_below(stream, 2):
            alternatives = self._shop.operations.first_alternative[:-1] + best.choices[0]
            assignment_cost = assignment_cost + self._rules.fixing_cost(alternatives)
        return new_search_state(self._data, assignment_cost, stream)
