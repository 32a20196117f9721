"""Starting plans and the local search for inspection: machines and flags are chosen in turn."""

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.streams import uniforms
from problems.inspection.flags import machine_charges, place_flags
from problems.inspection.scoring import INSPECTION_TIME, Rules
from problems.problem import Space
from problems.production.routes import Routes
from problems.production.search import RouteSearch, T


class InspectionSearch(RouteSearch):
    def __init__(self, routes: Routes, rules: Rules, space: Space, wanted: Indices) -> None:
        super().__init__(routes, space, wanted, INSPECTION_TIME + 3)
        self._rules = rules

    def _extra(self, genome: Choices, goal: Floats) -> Floats:
        flagged = self._flagged(genome[None, : self.operations], goal[None, INSPECTION_TIME:])
        return machine_charges(self.routes, self._rules, flagged[0], goal[INSPECTION_TIME:])

    def _complete(self, machines: Choices, goal: Floats, blur: float, stream: Stream) -> Choices:
        factors = 1 + blur * T["blur"] * uniforms(stream, 3 * len(machines)).reshape(-1, 3)
        return self._flagged(machines, goal[INSPECTION_TIME:] * factors * factors)

    def _flagged(self, machines: Choices, weights: Floats) -> Choices:
        choices = np.hstack([machines, np.zeros_like(machines)])
        place_flags(self.routes, self._rules, choices, np.ascontiguousarray(weights))
        return choices
