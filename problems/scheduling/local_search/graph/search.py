"""The searches on the disjunctive graph as `Method`s.

No one set of parameters suits all shops, so each search draws its own from wide ranges.
"""

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes
from operators.streams import random_below, uniform
from problems.scheduling.local_search.best import Best
from problems.scheduling.local_search.construction.for_makespan import DispatchingRules, log_uniform
from problems.scheduling.local_search.graph.annealing import AnnealingParameters, anneal
from problems.scheduling.local_search.graph.clocks import Clocks
from problems.scheduling.local_search.graph.evaluation import new_evaluation
from problems.scheduling.local_search.graph.lags import GraphData, graph_data
from problems.scheduling.local_search.graph.moves import SearchState, new_search_state
from problems.scheduling.local_search.graph.nodes import Graph, load_genome, new_graph
from problems.scheduling.local_search.graph.smooth_annealing import SmoothAnnealing
from problems.scheduling.local_search.graph.tabu import TabuParameters, tabu_search
from problems.scheduling.local_search.method import Method
from problems.scheduling.model import (
    MAKESPAN,
    MAX_WORKLOAD,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.rules import Rules, Scope
from problems.shop.model import Shop

#: Above this bound on the greatest utilisation, a search that changes machines seldom regains
#: feasibility, so half only reorder.
VERY_TIGHT_UTILISATION = 0.98
#: The rules that are constant arc lengths. The graph holds either open routes or branches.
CONSTANT_LAGS = (
    Rules.CHOICE_OF_MACHINES | Rules.CAPACITIES | Rules.TRIPS | Rules.TRANSFER_BATCHES
    | Rules.OWN_SETUPS | Rules.CHANGEOVERS | Rules.DETACHED_SETUPS | Rules.SET_UP_MACHINES
    | Rules.RELEASES | Rules.WAITS | Rules.OUTSIDE_STEPS
)  # fmt: skip
ROUTES = Rules.OPEN_ROUTES, Rules.BRANCHES


class GraphSearch(Method):
    """What both searches share: the dispatching rules, and the tabu search."""

    archive_capacity = 48

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self._graph_data, self._dispatching = graph_data(data, rules), DispatchingRules(shop, data)
        # Nanoseconds per scored move, as `move_cost`.
        view = self._graph_data
        self._tabu_cost = 32.0 + 6 * view.lagged + 20 * view.branched + 12 * view.timed

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return self._dispatching.best_schedule(weights, stream)

    def _tabu_search(
        self,
        data: GraphData,
        best: Best,
        weights: Floats,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> int:
        cost, parameters = self._draw_tabu_parameters(weights, stream)
        graph, state = self._start_from(best, data, cost, stream)
        evaluation = new_evaluation(data, weights, self._objective_columns)
        return tabu_search(data, graph, state, evaluation, best, parameters, moves, halt)

    def _draw_tabu_parameters(
        self, weights: Floats, stream: Stream
    ) -> tuple[Floats, TabuParameters]:
        """The assignment costs and the parameters of one tabu search."""
        time_weight = max(weights[MAKESPAN] + weights[TARDINESS], 1e-9)
        cost = log_uniform(0.125, 6, stream) * self._dispatching.lagrangian_work
        cost += weights[TOTAL_WORKLOAD] / time_weight * self._graph_data.loads[:-1]
        return cost, TabuParameters(
            arc_tenure=5 + random_below(stream, 8),
            machine_tenure=log_uniform(0.125, 3, stream),
            deadline_step=log_uniform(0.25, 3, stream) * self._data.typical_time,
            peak_weight=weights[MAX_WORKLOAD] / time_weight,
        )

    def _start_from(
        self, best: Best, data: GraphData, assignment_cost: Floats, stream: Stream
    ) -> tuple[Graph, SearchState]:
        """The graph of the best schedule so far, and the state of a new search."""
        load_genome(data, graph := new_graph(data), best.choices, best.order)
        search = self._dispatching.assignment_search
        if search and search.utilisation_bound > VERY_TIGHT_UTILISATION and random_below(stream, 2):
            alternatives = self._shop.operations.first_alternative[:-1] + best.choices
            assignment_cost = assignment_cost + self._dispatching.fixing_cost(alternatives)
        return graph, new_search_state(data, assignment_cost, stream)


class MakespanSearch(GraphSearch):
    """Tabu search, and for some shops the annealing of a smooth makespan."""

    scopes = tuple(
        Scope(CONSTANT_LAGS | Rules.CALENDARS | Rules.FIXED_STARTS | routes, (MAKESPAN,))
        for routes in ROUTES
    )

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self.move_cost = self._tabu_cost
        self.effort = self._usual_effort()
        self._clocks = Clocks(data, self._graph_data)
        if SmoothAnnealing.supports(data, rules):
            self.annealing = SmoothAnnealing(data, self._clocks)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        data = self._clocks.up_to(totals[MAKESPAN])
        return self._tabu_search(data, best, weights, moves, stream, halt)


class TradeOffSearch(GraphSearch):
    """Tabu search and then simulated annealing, for a weighted sum of times and loads."""

    scopes = tuple(
        Scope(CONSTANT_LAGS | routes, (MAKESPAN, TOTAL_WORKLOAD, MAX_WORKLOAD, TARDINESS))
        for routes in ROUTES
    )

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self._annealing_cost = 200.0 + 2.5 * self._count
        self._uses_tabu = MAKESPAN in objective_columns or TARDINESS in objective_columns
        self.move_cost = 1.5 * self._tabu_cost if self._uses_tabu else self._annealing_cost
        self.effort = self._usual_effort()

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        """Tabu search gets time in proportion to the weight on makespan and tardiness.

        One critical path says less about a sum over many tardy parts, so tardiness leaves more to
        annealing.
        """
        share = (0.45 + 0.45 * uniform(stream)) * (weights[MAKESPAN] + weights[TARDINESS])
        share -= 0.35 * weights[TARDINESS]
        data, nanoseconds, scored = self._graph_data, moves * self.move_cost, 0
        if self._uses_tabu:
            budget = min(int(share * nanoseconds / self._tabu_cost), moves)
            scored = self._tabu_search(data, best, weights, budget, stream, halt)
        budget = min(int((1 - share) * nanoseconds / self._annealing_cost) + 2, moves - scored)
        cost, parameters = self._draw_annealing_parameters(weights, stream)
        graph, state = self._start_from(best, data, cost, stream)
        evaluation = new_evaluation(data, weights, self._objective_columns)
        return scored + anneal(data, graph, state, evaluation, best, parameters, budget, halt)

    def _draw_annealing_parameters(
        self, weights: Floats, stream: Stream
    ) -> tuple[Floats, AnnealingParameters]:
        """The assignment costs and the parameters of one annealing run."""
        machines, operations = len(self._shop.machines.names), len(self._shop.operations.names)
        work_weight = 0.1 * weights[MAKESPAN] + 0.4 * weights[TARDINESS]
        work_weight += weights[MAX_WORKLOAD] / machines
        cost = log_uniform(0.25, 4, stream) * work_weight * self._dispatching.lagrangian_work
        temperature = log_uniform(0.03, 4, stream) * self._data.typical_time
        if weights[TARDINESS] > 0:  # one move may delay many tardy parts; cooler runs froze early
            temperature *= 1 + log_uniform(2, 4, stream) * weights[TARDINESS]
        penalty = self._data.typical_time * operations / machines
        return cost, AnnealingParameters(temperature, penalty)
