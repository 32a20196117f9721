"""The `LocalSearch` for schedules. It runs the first of `METHODS` that supports the problem."""

from operators.arrays import Floats, Indices, Stream
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from problems.problem import Improvement, LocalSearch
from problems.scheduling.decoder import sorted_by_time
from problems.scheduling.local_search.activity_list.search import ActivityListAnnealing
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.graph.search import MakespanSearch, TradeOffSearch
from problems.scheduling.local_search.lanes.search import LanesSearch
from problems.scheduling.local_search.method import Method, over_totals
from problems.scheduling.local_search.recombination import path_relinking, position_distances
from problems.scheduling.model import SchedulingData
from problems.scheduling.rules import rules_in_use
from problems.shop.model import Shop

#: The strongest first. The last supports all `Rules`. A cell has a search of its own.
METHODS: tuple[type[Method], ...] = (
    MakespanSearch,
    LanesSearch,
    TradeOffSearch,
    ActivityListAnnealing,
)


class SchedulingSearch(LocalSearch):
    """Recombination and distance go by the genomes, so they are the same for all methods."""

    def __init__(self, shop: Shop, data: SchedulingData, objective_columns: Indices) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._objective_columns = shop, data, objective_columns
        self.rules, objectives = rules_in_use(data), objective_columns.tolist()
        self.method = method = next(
            each(shop, data, self.rules, objective_columns)
            for each in METHODS
            if any(scope.covers(self.rules, objectives) for scope in each.scopes)
            and len(shop.operations.names) <= each.most_operations
        )
        self.move_cost, self.effort = method.move_cost, method.effort
        self.least_effort = method.least_effort
        self.annealing, self.sampler = method.annealing, method.sampler
        self.breeder = method.breeder

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        vectors = (over_totals(self._objective_columns, row) for row in weights)
        return Genomes.join([self.method.construct(vector, stream) for vector in vectors])

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        method, (starts, totals) = self.method, sorted_by_time(self._data, plans.genomes)
        improved, visited, scored = [starts.take(slice(0))], [starts.take(slice(0))], 0
        for row in range(plans.size):
            best = new_best(starts.take([row]), self._objective_columns, method.archive_capacity)
            vector = over_totals(self._objective_columns, weights[row])
            scored += method.search(best, totals[row], vector, moves, stream, halt)
            improved.append(best.genome)
            visited.append(members(best.archive))
        return Improvement(Genomes.join(improved), Genomes.join(visited), scored)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        first, second = (sorted_by_time(self._data, parents)[0] for parents in (first, second))
        return path_relinking(self._shop, first, second, stream)

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        return position_distances(self._shop, one, others)
