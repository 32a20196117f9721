"""Production planning in index arrays: a choice of machine for each operation."""

from collections.abc import Mapping

import numpy as np

from operators.arrays import Array, Choices, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.problem import Objective, Scores, Space
from problems.production.paths import production_bounds
from problems.production.routes import Routes, routes_of
from problems.production.scoring import offers_of, score_routes
from problems.production.search import RouteSearch
from problems.shop.model import Shop

#: The time that the papers give a trip with no way.
_BARRED_TRIP = 1e7


class ProductionProblem(ShopProblem):
    #: What the kernels score, in the order of their columns.
    scored: tuple[str, ...] = ("flow_time", "unbalance", "peak_workload", "tool_cost")

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        self.shop = shop
        self.objectives = objectives
        self.routes = routes_of(shop)
        self._offers = offers_of(self.routes)
        self.operations = len(shop.operations.names)
        self.space = Space(
            sizes=choice_sizes(shop),
            groups=shop.operations.part.astype(np.int32),
            segments=np.array([0, self.operations], np.int32),
            cheapest=fastest_choices(shop),
        )
        self.score_cost = 10 + 2.0 * self.operations + 3.0 * len(shop.machines.names)
        self.wanted = np.array([self.scored.index(each.name) for each in objectives], np.int32)
        self._all_wanted = self.wanted.tolist() == list(range(len(self.scored)))
        self._steep = self.routes._replace(
            trip=self.routes.trip + _BARRED_TRIP * self.routes.barred
        )
        self.local_search = RouteSearch(self.routes, self.space, self.wanted, len(self.scored))

    def score(self, genomes: Genomes) -> Scores:
        return self._wanted_scores(genomes, self.routes, 0.0)

    def penalised(self, genomes: Genomes) -> Floats:
        return self._wanted_scores(genomes, self._steep, 1.0).objectives

    def _wanted_scores(self, genomes: Genomes, routes: Routes, surcharge: float) -> Scores:
        values, violation = self._scores(np.ascontiguousarray(genomes.choices), routes, surcharge)
        return Scores(values if self._all_wanted else values.take(self.wanted, axis=1), violation)

    def _scores(self, choices: Choices, routes: Routes, surcharge: float) -> Scores:
        scores = Scores(np.empty((len(choices), len(self.scored))), np.empty(len(choices)))
        score_routes(
            routes, self._offers, choices, surcharge, *scores, np.empty(len(routes.capacity))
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
        return production_bounds(self.shop)
