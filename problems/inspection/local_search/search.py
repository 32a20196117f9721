"""Construction and local search for inspection: machines and inspections are chosen in turn."""

from collections.abc import Callable

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.inspection.data import INSPECTION_TIME, OBJECTIVES, InspectionData
from problems.inspection.local_search.placement import inspection_costs, place_inspections
from problems.problem import Improvement, Scores, Space
from problems.production.data import ProductionData
from problems.production.local_search.search import ProductionSearch


class InspectionSearch(ProductionSearch):
    """Production's search, with the inspections' effect as an extra cost of each alternative.

    The inspections are placed anew for the machines that it finds.
    """

    construction_passes = 2

    def __init__(
        self,
        data: ProductionData,
        inspection: InspectionData,
        space: Space,
        objective_columns: Indices,
        score: Callable[[Genomes], Scores],
    ) -> None:
        super().__init__(data, space, objective_columns, len(OBJECTIVES))
        self._inspection, self._score = inspection, score
        if len(objective_columns) > 4:
            # Few plans dominate others then, and near duplicates only slow the run's archive.
            self.archive_capacity = max(self.archive_capacity // (len(objective_columns) - 2), 1)
        self.move_cost += (1e5 + 400 * self.archive_capacity * self.operations) / self.effort

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """Search, and keep the starting plan wherever a full score shows the result to be worse.

        That can happen because the extra costs are exact only if one operation changes its machine.
        """
        best, visited, spent = super().improve(plans, weights, moves - 1, stream, halt)
        objectives, violation = self._score(best)
        costlier = (weights * (objectives - plans.objectives)).sum(axis=1) > 0
        worse = np.where(violation == plans.violation, costlier, violation > plans.violation)
        best.choices[worse] = plans.choices[worse]
        return Improvement(best, visited, spent + plans.size)

    def _extra_costs(self, genome: Choices, weights: Floats) -> Floats:
        inspection_weights = weights[INSPECTION_TIME:]
        inspected = self._with_inspections(
            genome[None, : self.operations], inspection_weights[None]
        )
        return inspection_costs(self.data, self._inspection, inspected[0], inspection_weights)

    def _complete(
        self, machines: Choices, weights: Floats, stream: Stream, perturbed: bool = False
    ) -> Choices:
        weight_rows = np.tile(weights[INSPECTION_TIME:], (len(machines), 1))
        if perturbed:
            # Inspections are cheap to place, so each plan gets those of a perturbed weight vector.
            factors = 1 + 2 * uniforms(stream, weight_rows.size).reshape(weight_rows.shape)
            weight_rows *= factors * factors
        return self._with_inspections(machines, weight_rows)

    def _with_inspections(self, machines: Choices, weight_rows: Floats) -> Choices:
        choices = np.hstack([machines, np.zeros_like(machines)])
        place_inspections(self.data, self._inspection, choices, np.ascontiguousarray(weight_rows))
        return choices
