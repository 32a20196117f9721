"""Starting plans and the local search for inspection: machines and flags are chosen in turn."""

from collections.abc import Callable

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.inspection.flags import machine_charges, place_flags
from problems.inspection.scoring import INSPECTION_TIME, SCRAP_TIME, Rules
from problems.problem import Improvement, Scores, Space
from problems.production.routes import Routes
from problems.production.search import RouteSearch


class InspectionSearch(RouteSearch):
    drafts = 2

    def __init__(
        self,
        routes: Routes,
        rules: Rules,
        space: Space,
        wanted: Indices,
        score: Callable[[Genomes], Scores],
    ) -> None:
        super().__init__(routes, space, wanted, SCRAP_TIME + 1)
        self._rules, self._score = rules, score
        # With many objectives few plans dominate others, and near twins only burden the archive.
        self.crop = max(self.crop // (len(wanted) - 2), 1) if len(wanted) > 4 else self.crop
        self.move_cost += (1e5 + 400 * self.crop * self.operations) / self.effort

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """The charges are exact for one change only, so a full score has the last word."""
        best, met, spent = super().improve(plans, weights, moves - 1, stream, halt)
        objectives, violation = self._score(best)
        dearer = (weights * (objectives - plans.objectives)).sum(axis=1) > 0
        worse = np.where(violation == plans.violation, dearer, violation > plans.violation)
        best.choices[worse] = plans.choices[worse]
        return Improvement(best, met, spent + plans.size)

    def _charges(self, genome: Choices, goal: Floats) -> Floats:
        flagged = self._flagged(genome[None, : self.operations], goal[None, INSPECTION_TIME:])
        return machine_charges(self.routes, self._rules, flagged[0], goal[INSPECTION_TIME:])

    def _complete(
        self, machines: Choices, goal: Floats, stream: Stream, varied: bool = False
    ) -> Choices:
        weights = np.tile(goal[INSPECTION_TIME:], (len(machines), 1))
        if varied:
            # Flags are cheap to place, so each plan gets those of other weights.
            factors = 1 + 2 * uniforms(stream, weights.size).reshape(weights.shape)
            weights *= factors * factors
        return self._flagged(machines, weights)

    def _flagged(self, machines: Choices, weights: Floats) -> Choices:
        choices = np.hstack([machines, np.zeros_like(machines)])
        place_flags(self.routes, self._rules, choices, np.ascontiguousarray(weights))
        return choices
