"""What the algorithms that optimise one number share: weights over scaled objectives."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from islands.algorithms.genetic import Genetic, GeneticSettings
from islands.algorithms.protocol import State
from islands.search.epoch import Epoch
from operators.arrays import Counts, Floats
from operators.plans import Plans
from operators.streams import exponential
from operators.weighted_selection import weighted_costs
from problems.errors import InputError, unknown
from problems.problem import Problem

Weight = Annotated[float, Field(ge=0, le=1e12)]


class WeightedSettings(GeneticSettings):
    weights: dict[str, Weight] | tuple[Weight, ...] | None = Field(
        None,
        description="Weights of the scaled objectives, as throughput=3,unbalance=1 or 3,1. "
        "Without them each island takes its own.",
    )

    @field_validator("weights", mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        if isinstance(given, str):
            return _weights_in(given)
        if isinstance(given, Mapping):
            return {name: _weight(value) for name, value in given.items()}
        return None if given is None else tuple(map(_weight, np.atleast_1d(given).tolist()))


def _weight(given: Any) -> float:
    try:
        if 0 <= float(given) <= 1e12:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"a weight is a number from 0 to 1e12, not {given!r}")


def _weights_in(text: str) -> dict[str, float] | tuple[float, ...]:
    entries = [re.split("[=:]", entry) for entry in text.split(",")]
    if all(len(entry) == 1 for entry in entries):
        return tuple(_weight(value) for (value,) in entries)
    if any(len(entry) != 2 for entry in entries):
        raise ValueError("write weights as NAME=3,NAME=1, or as 3,1 in the objectives' order")
    named = {name.strip(): _weight(value) for name, value in entries}
    if len(named) < len(entries):
        raise ValueError("an objective has two weights")
    return named


def _in_order(given: Mapping[str, float] | tuple[float, ...], names: list[str]) -> Floats:
    """A weight for each objective: 0 for one that is not named."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise unknown("objective in weights:", name, names)
        given = tuple(given.get(name, 0.0) for name in names)
    if len(given) != len(names):
        raise InputError(f"weights: give one for each of {', '.join(names)}, not {len(given)}.")
    if not any(given):
        raise InputError("weights: at least one must be above 0.")
    return np.array(given, np.float64)


class Weighted(Genetic):
    """It minimises `state["weights"]` times the objectives, with feasibility first."""

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        names = [objective.name for objective in problem.objectives]
        self._given = None if settings.weights is None else _in_order(settings.weights, names)

    def weigh(self, first: Plans, epoch: Epoch) -> State:
        """The island's weights, and the cost at which the paper's fitness is 0 (NaN without one)."""
        weights = self._given if self._given is not None else self._own_weights(epoch)
        scales, ceiling = self.problem.paper_scales(), np.nan
        if scales is None:
            scales = _ranges(first)
        else:
            pairs = zip(weights, self.problem.objectives, strict=True)
            ceiling = sum(weight for weight, objective in pairs if objective.sense == "min")
        scaled = weights / np.where(scales > 0, scales, 1.0)
        return {"weights": scaled, "ceiling": np.array([ceiling], np.float64)}

    def _own_weights(self, epoch: Epoch) -> Floats:
        """Equal on the first island, and elsewhere drawn evenly from all proportions."""
        return np.array(
            [exponential(epoch.stream) if epoch.island else 1.0 for _ in self.problem.objectives]
        )

    def costs(self, state: State, plans: Plans) -> Floats:
        return weighted_costs(plans.objectives, plans.violation, state["weights"], self.tolerance)

    def ranking(self, state: State, plans: Plans) -> Counts:
        return np.argsort(self.costs(state, plans), kind="stable")


def _ranges(plans: Plans) -> Floats:
    """Each objective's range, or its size where it has one value."""
    objectives = plans.objectives[np.isfinite(plans.violation)]
    if not len(objectives):
        return np.ones(plans.objectives.shape[1])
    ranges, sizes = np.ptp(objectives, axis=0), np.abs(objectives).max(axis=0)
    return np.where(ranges > 1e-9 * sizes, ranges, sizes)
