"""The goals that the archive sets for steered islands, and the plans to start them from."""

from collections.abc import Mapping, Sequence

import numpy as np

from islands.algorithms.goals import G, random_goals, spans
from operators.arrays import Array, Floats, Stream
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from operators.scalarising import weighted_sums
from problems.problem import Problem

SAMPLE = 2048


class Steering:
    """Lives in the archive. What it does depends only on its arguments and its saved arrays."""

    def __init__(self, problem: Problem, saved: Mapping[str, Array]) -> None:
        self._problem = problem

    def saved(self) -> dict[str, Array]:
        return {}

    def direct(
        self,
        front: ParetoSet,
        found: Sequence[Plans],
        islands: Sequence[int],
        count: int,
        stream: Stream,
    ) -> list[tuple[Plans, Floats]]:
        columns = np.ascontiguousarray(front.objectives().T)
        scale = spans(columns.min(axis=1), columns.max(axis=1))
        each = max(count, G["goals"])
        goals = random_goals(each * len(islands), len(scale), stream)
        if G.get("bias"):
            goals = goals * G["bias"]
        goals = goals / scale
        directions = []
        for region in goals.reshape(len(islands), each, -1):
            best = weighted_sums(columns, region[:count]).argmin(axis=1)
            directions.append((front.plans(best), region))
        return directions
