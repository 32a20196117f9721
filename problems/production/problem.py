"""The compiled production problem."""

from collections.abc import Mapping

import numpy as np

from operators.arrays import Array, Choices, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.problem import Objective, Scores, Space
from problems.production.bounds import production_bounds
from problems.production.data import OBJECTIVES, ProductionData, production_data
from problems.production.local_search.search import ProductionSearch
from problems.production.scoring import alternative_records, score_production
from problems.shop.model import Shop

#: The time that the papers give a forbidden trip.
_FORBIDDEN_TRIP_TIME = 1e7


class ProductionProblem(ShopProblem):
    """The genome is a choice of machine for each operation."""

    #: What the kernels score, in the order of their columns.
    scored: tuple[str, ...] = OBJECTIVES

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        self.shop = shop
        self.objectives = objectives
        self.data = production_data(shop)
        self._records = alternative_records(self.data)
        self.operations = len(shop.operations.names)
        self.space = Space(
            sizes=choice_sizes(shop),
            groups=shop.operations.part.astype(np.int32),
            segments=np.array([0, self.operations], np.int32),
            cheapest=fastest_choices(shop),
        )
        self.score_cost = 10 + 2.0 * self.operations + 3.0 * len(shop.machines.names)
        #: For each of the problem's objectives, its column among those that are scored.
        self.objective_columns = np.array(
            [self.scored.index(each.name) for each in objectives], np.int32
        )
        self._takes_all_columns = self.objective_columns.tolist() == list(range(len(self.scored)))
        self._penalised_data = self.data._replace(
            trip_time=self.data.trip_time + _FORBIDDEN_TRIP_TIME * self.data.forbidden
        )
        self.local_search = ProductionSearch(
            self.data, self.space, self.objective_columns, len(self.scored)
        )

    def score(self, genomes: Genomes) -> Scores:
        return self._selected_scores(genomes, self.data, 0.0)

    def penalised(self, genomes: Genomes) -> Floats:
        return self._selected_scores(genomes, self._penalised_data, 1.0).objectives

    def _selected_scores(self, genomes: Genomes, data: ProductionData, penalty: float) -> Scores:
        """The scores of the problem's own objectives, in their order."""
        values, violation = self._scores(np.ascontiguousarray(genomes.choices), data, penalty)
        if not self._takes_all_columns:
            values = values.take(self.objective_columns, axis=1)
        return Scores(values, violation)

    def _scores(self, choices: Choices, data: ProductionData, penalty: float) -> Scores:
        """The scores with a column for each name in `scored`."""
        scores = Scores(np.empty((len(choices), len(self.scored))), np.empty(len(choices)))
        score_production(
            data, self._records, choices, penalty, *scores, np.empty(len(data.capacity))
        )
        return scores

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        return {"machine": machines_of(self.shop, genomes.choices[:, : self.operations])}

    def encode(self, plan: Plan) -> Genomes:
        return Genomes(choices_of(self.shop, plan.machine)[None, :], np.zeros((1, 0), np.int32))

    def bounds(self) -> Mapping[str, float]:
        bounds = self._bounds()
        return {each.name: bounds[each.name] for each in self.objectives if each.name in bounds}

    def _bounds(self) -> dict[str, float]:
        """The bounds of all the kind's objectives, whether or not the problem has them."""
        return production_bounds(self.shop)
