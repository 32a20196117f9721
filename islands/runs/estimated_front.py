"""The front of a noisy score, which a run folder gets in place of the Pareto set of lucky draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.plans import Plans
from problems.problem import Objective


@dataclass(frozen=True)
class EstimatedFront:
    """Plans with their means. It can be read as a `ParetoSet` is.

    The means have not chosen the plans, so one plan may dominate another by them.
    """

    means: Plans
    origins: Counts  # each plan's id, island and epoch
    errors: Floats  # the standard error of each mean
    replications: Counts  # 0 where the means are still those that chose the plans
    least_violating: Plans

    @property
    def size(self) -> int:
        return self.means.size

    @property
    def cells(self) -> Floats:
        return np.zeros(self.errors.shape[1])

    def plans(self) -> Plans:
        return self.means

    def objectives(self) -> Floats:
        return self.means.objectives

    def tags(self) -> Counts:
        return self.origins

    def best(self) -> Floats:
        return self.means.objectives.min(axis=0) if self.size else np.zeros(0)

    def columns(self, objectives: Sequence[Objective]) -> dict[str, Array]:
        """The further columns of front.arrow. None takes the name of an objective."""
        errors = {f"{each.name}_se": self.errors[:, at] for at, each in enumerate(objectives)}
        columns: dict[str, Array] = {**errors, "replications": self.replications}
        return {name: columns[name] for name in columns if name not in (o.name for o in objectives)}
