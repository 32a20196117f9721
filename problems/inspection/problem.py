"""Inspection planning in index arrays: a machine for each operation, then a flag for each."""

import numpy as np

from operators.arrays import Array, Choices
from operators.plans import Genomes
from problems.inspection.scoring import rules_of, score_inspections
from problems.inspection.search import InspectionSearch
from problems.kind import Plan
from problems.problem import Objective, Scores, Space
from problems.production.problem import ProductionProblem
from problems.production.routes import Routes
from problems.shop.model import Shop


class InspectionProblem(ProductionProblem):
    scored = (*ProductionProblem.scored, "inspection_time", "inspections", "scrap_time")

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        super().__init__(shop, objectives)
        self.rules = rules_of(shop)
        count, machines = self.operations, self.space
        self._required = np.zeros(count, np.int16)
        self._required[shop.parts.first_operation[1:] - 1] = self.rules.final
        self.space = Space(
            sizes=np.append(machines.sizes, np.full(count, 2, np.int32)),
            groups=np.tile(shop.operations.part, 2).astype(np.int32),
            segments=np.array([0, count, 2 * count], np.int32),
            cheapest=np.append(np.asarray(machines.cheapest), self._required),
        )
        self.score_cost += 2.0 * count
        self.local_search = InspectionSearch(
            self.routes, self.rules, self.space, self.wanted, self.score
        )

    def _scores(self, choices: Choices, routes: Routes, surcharge: float) -> Scores:
        scores = Scores(np.empty((len(choices), len(self.scored))), np.empty(len(choices)))
        load = np.empty(len(routes.capacity))
        score_inspections(routes, self._offers, self.rules, choices, surcharge, *scores, load)
        return scores

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        return super().columns(genomes) | {"inspect": genomes.choices[:, self.operations :] != 0}

    def encode(self, plan: Plan) -> Genomes:
        machines = super().encode(plan)
        flags = self._required if plan.inspect is None else plan.inspect.astype(np.int16)
        return machines._replace(choices=np.hstack([machines.choices, flags[None, :]]))

    def _bounds(self) -> dict[str, float]:
        routes, rules = self.routes, self.rules
        first = self.shop.operations.first_alternative[:-1]
        shortest = np.minimum.reduceat(routes.duration, first)
        # A defect costs at least the work up to its own operation.
        parts = np.split(shortest, self.shop.parts.first_operation[1:-1])
        work = np.concatenate([np.cumsum(durations) for durations in parts])
        scrap = (np.minimum.reduceat(rules.defect_rate, first) * work).sum()
        return super()._bounds() | {
            "inspection_time": rules.ratio * float(shortest.sum()) if rules.final else 0.0,
            "inspections": float(self._required.sum()),
            "scrap_time": float(scrap) * (1.0 if rules.final else min(1.0, rules.escape_factor)),
        }
