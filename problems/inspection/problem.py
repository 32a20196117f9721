"""The compiled inspection problem."""

import numpy as np

from operators.arrays import Array, Choices
from operators.plans import Genomes
from problems.inspection.data import OBJECTIVES, inspection_data
from problems.inspection.local_search.search import InspectionSearch
from problems.inspection.scoring import score_inspections
from problems.kind import Plan
from problems.problem import Objective, Scores, Space
from problems.production.data import ProductionData
from problems.production.problem import ProductionProblem
from problems.shop.model import Shop


class InspectionProblem(ProductionProblem):
    """The genome is a choice of machine for each operation, then an inspection flag for each."""

    scored = OBJECTIVES

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        super().__init__(shop, objectives)
        self.inspection = inspection_data(shop)
        count, machines = self.operations, self.space
        #: By operation: 1 where the settings demand an inspection.
        self._required = np.zeros(count, np.int16)
        self._required[shop.parts.first_operation[1:] - 1] = self.inspection.final_inspection
        self.space = Space(
            sizes=np.append(machines.sizes, np.full(count, 2, np.int32)),
            groups=np.tile(shop.operations.part, 2).astype(np.int32),
            segments=np.array([0, count, 2 * count], np.int32),
            cheapest=np.append(np.asarray(machines.cheapest), self._required),
        )
        self.score_cost += 2.0 * count
        self.local_search = InspectionSearch(
            self.data, self.inspection, self.space, self.objective_columns, self.score
        )

    def _scores(self, choices: Choices, data: ProductionData, penalty: float) -> Scores:
        scores = Scores(np.empty((len(choices), len(self.scored))), np.empty(len(choices)))
        load = np.empty(len(data.capacity))
        score_inspections(data, self._records, self.inspection, choices, penalty, *scores, load)
        return scores

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        return super().columns(genomes) | {"inspect": genomes.choices[:, self.operations :] != 0}

    def encode(self, plan: Plan) -> Genomes:
        machines = super().encode(plan)
        flags = self._required if plan.inspect is None else plan.inspect.astype(np.int16)
        return machines._replace(choices=np.hstack([machines.choices, flags[None, :]]))

    def _bounds(self) -> dict[str, float]:
        shop, inspection = self.shop, self.inspection
        first, final = shop.operations.first_alternative[:-1], inspection.final_inspection
        shortest = np.minimum.reduceat(shop.durations(), first)
        # A defect costs at least the work up to its own operation.
        parts = np.split(shortest, shop.parts.first_operation[1:-1])
        work = np.concatenate([np.cumsum(durations) for durations in parts])
        scrap = (np.minimum.reduceat(inspection.defect_rate, first) * work).sum()
        return super()._bounds() | {
            "inspection_time": final * inspection.inspection_ratio * float(shortest.sum()),
            "inspections": final * float(len(parts)),
            "scrap_time": float(scrap) * (1.0 if final else min(1.0, inspection.escape_factor)),
        }
