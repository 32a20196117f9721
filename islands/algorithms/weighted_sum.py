"""The base of RCGA and the multistage algorithm, which minimise a weighted sum of objectives."""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import GeneticAlgorithm, GeneticSettings
from islands.algorithms.protocol import State
from islands.inputs.preferences import parse_weights
from operators.arrays import Counts, Floats
from operators.pareto.scalarisation import weighted_costs
from operators.plans import Plans
from operators.streams import uniforms
from problems.errors import InputError
from problems.problem import Problem


class WeightedSumSettings(GeneticSettings):
    weights: str | dict[str, float] | tuple[float, ...] | float | None = Field(
        None,
        description="Weights of the scaled objectives, as throughput=3,unbalance=1 or 3,1. "
        "Without them each island takes its own.",
    )


def _weight_vector(
    given: str | dict[str, float] | tuple[float, ...] | float, names: list[str]
) -> Floats:
    """Parse the setting `weights`, which gives them by name or in the order of the objectives."""
    if isinstance(given, str):
        given = given.replace(":", "=")
    if isinstance(given, dict) or (isinstance(given, str) and "=" in given):
        return parse_weights(given, names)
    values: Any = given.split(",") if isinstance(given, str) else np.atleast_1d(given).tolist()
    if len(values) != len(names):
        raise InputError(
            f"weights: {len(values)} given for {len(names)} objectives. Give one for each of "
            f"{', '.join(names)}, or name them, as in {names[0]}=3."
        )
    return parse_weights(dict(zip(names, values, strict=True)), names)


class WeightedSumAlgorithm(GeneticAlgorithm):
    """A genetic algorithm that ranks plans by feasibility, and then by a weighted sum, their cost.

    Its state has:
    weights: (objectives,) the island's weight vector, already divided by the objectives' scales.
    ceiling: (1,) the cost at which the paper's fitness is 0, so that fitness = ceiling - cost.
        It is NaN where the problem has no published scales.
    """

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        names = [objective.name for objective in problem.objectives]
        self._given_weights = (
            None if settings.weights is None else _weight_vector(settings.weights, names)
        )

    def choose_weights(self, population: Plans, epoch: Epoch) -> State:
        """The state's `weights` and `ceiling`.

        The objectives' scales are the paper's, or else their ranges in this first population.
        """
        weights = (
            self._given_weights if self._given_weights is not None else self._default_weights(epoch)
        )
        weights = weights / weights.max()
        scales, ceiling = self.problem.paper_scales(), np.nan
        if scales is None:
            scales = _ranges(population)
        else:
            pairs = zip(weights, self.problem.objectives, strict=True)
            ceiling = sum(weight for weight, objective in pairs if objective.sense == "min")
        scaled = weights / np.where(scales > 0, scales, 1.0)
        return {"weights": scaled, "ceiling": np.array([ceiling], np.float64)}

    def _default_weights(self, epoch: Epoch) -> Floats:
        """Equal weights on the first island. Each other one draws uniformly from the simplex."""
        count = len(self.problem.objectives)
        cuts = np.sort(uniforms(epoch.stream, count - 1))
        return np.diff(cuts, prepend=0.0, append=1.0) if epoch.island else np.ones(count)

    def costs(self, state: State, plans: Plans) -> Floats:
        """Each plan's weighted sum. An infeasible plan costs more than any feasible one."""
        return weighted_costs(plans.objectives, plans.violation, state["weights"], self.tolerance)

    def ranking(self, state: State, plans: Plans) -> Counts:
        return np.argsort(self.costs(state, plans), kind="stable")


def _ranges(plans: Plans) -> Floats:
    """Each objective's range among the scored plans, or its magnitude where they all agree."""
    objectives = plans.objectives[np.isfinite(plans.violation)]
    if not len(objectives):
        return np.ones(plans.objectives.shape[1])
    ranges, magnitudes = np.ptp(objectives, axis=0), np.abs(objectives).max(axis=0)
    return np.where(ranges > 1e-9 * magnitudes, ranges, magnitudes)
