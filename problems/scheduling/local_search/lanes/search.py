"""The search for a job shop's sums as a `Method`, and as genetic local search's `Breeder`.

The constants were chosen on la21, la25, la27, la29, la31, la36 and la38.
"""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes
from operators.streams import random_below
from problems.problem import Breeder, Improvement
from problems.scheduling.decoder import any_genome, decode
from problems.scheduling.local_search.best import Best, new_best, weighted
from problems.scheduling.local_search.construction.for_due_dates import construct
from problems.scheduling.local_search.lanes.graph import new_graph
from problems.scheduling.local_search.lanes.offspring import breed
from problems.scheduling.local_search.lanes.tabu import new_search, tabu_search
from problems.scheduling.local_search.method import Method, over_totals
from problems.scheduling.model import (
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    MAX_WORKLOAD,
    SETUP_TIME,
    TARDINESS,
    TOTAL_WORKLOAD,
    SchedulingData,
)
from problems.scheduling.rules import Rules, Scope
from problems.shop.model import Shop

#: A long search draws its least tenure from this range of iterations.
LEAST_TENURES = (8, 14)
#: It takes a long walk to change which parts go first.
SEARCH_NANOSECONDS = 1e8
#: Recombination changes that at once, so an offspring gets hardly more than a descent.
OFFSPRING_TENURE, OFFSPRING_PATIENCE = 3, 2
#: The most offspring that one call returns.
BROOD = 64


class LanesSearch(Method, Breeder):
    """With no choice of machines and no changeovers, the loads and the setup time are constant."""

    scopes = (
        Scope(
            Rules.OWN_SETUPS | Rules.RELEASES | Rules.WAITS | Rules.OUTSIDE_STEPS | Rules.WEIGHTS,
            (MAKESPAN, TARDINESS, LATE_PARTS, LEAD_TIME, TOTAL_WORKLOAD, MAX_WORKLOAD, SETUP_TIME),
        ),
    )
    #: In 4 s it beats the annealing of the activity list on ta41, and loses on dmu75.
    most_operations = 800

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        super().__init__(shop, data, rules, objective_columns)
        self.move_cost = 45 + 0.2 * self._count
        nanoseconds = min(SEARCH_NANOSECONDS, 5e3 * self._count**2 + 1e5)
        self.effort = self.least_effort = int(nanoseconds / self.move_cost)
        self.breeder, self.offspring_moves = self, self._count**2 // 20 + 10

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        return construct(self._data, weights, stream)

    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        graph, tenure = new_graph(self._data, best.order), LEAST_TENURES[0]
        tenure += random_below(stream, LEAST_TENURES[1] - tenure)
        search = new_search(graph, weights, totals, tenure, moves)
        return tabu_search(graph, search, best, moves, stream, halt)

    def breed(
        self, parents: Genomes, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        genomes = parents if parents.size else any_genome(self._data)
        totals, orders, times = decode(self._data, genomes, keep=True)
        graph = new_graph(self._data, orders[0])
        weights = over_totals(self._objective_columns, weights)
        search = new_search(graph, weights, totals[0], OFFSPRING_TENURE, OFFSPRING_PATIENCE)
        best = new_best(genomes.take([0]), self._objective_columns, 0)
        costs = np.array([weighted(weights, row) for row in totals])
        begins, orders = times["setup_start"].copy(), np.empty((BROOD, self._count), np.int32)
        count, scored = breed(graph, search, best, begins, costs, orders, moves, stream, halt)
        offspring = Genomes(np.zeros((count, self._count), np.int16), orders[:count])
        return Improvement(offspring, offspring.take(slice(0)), scored)
