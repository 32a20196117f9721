"""What an exact solve optimises: one objective or a weighted sum, within limits on objectives."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from islands.inputs.preferences import TOLERANCE, Limit, parse_limits, parse_weights
from problems.catalog import kind_named
from problems.errors import InputError
from problems.problem import Objective
from problems.shop.model import Shop


@dataclass(frozen=True)
class Criterion:
    """A linear function of the objectives, with the limits that a plan must keep.

    The solver minimises the cost, which is the sum of factor × objective. Users see the value,
    which is offset + sign × cost.
    """

    objective: Objective
    factors: dict[str, float]
    offset: float
    limits: list[Limit]
    formula: str

    @property
    def label(self) -> str:
        """The criterion in words, such as "flow_time where tool_cost<=40"."""
        return " ".join([self.formula, *(f"where {limit}" for limit in self.limits)])

    def cost(self, values: Mapping[str, float]) -> float:
        return math.fsum(factor * values[name] for name, factor in self.factors.items())

    def value(self, cost: float) -> float:
        return self.offset + self.objective.sign * cost

    def allows(self, values: Mapping[str, float]) -> bool:
        return all(limit.met_by(np.array([values[limit.objective]]))[0] for limit in self.limits)


def criterion_of(
    shop: Shop,
    objective: str | None,
    weights: str | Mapping[str, float] | None,
    where: str | Iterable[str] | None,
) -> Criterion:
    """Check the user's objective, weights and limits against the shop."""
    kind = kind_named(shop.kind)
    offered = kind.objectives(shop)
    names = [each.name for each in offered]
    limits = parse_limits(where, names)
    if weights is None:
        if objective and "," in objective:
            raise InputError("exact solving takes one objective. Weigh several with --weights.")
        only = kind.choose_objectives(shop, [objective] if objective else None)[0]
        if only not in offered:
            raise InputError(f"{only.name} is a mean over replays, which only solve can optimise.")
        return Criterion(only, {only.name: only.sign}, 0.0, limits, only.name)
    if objective is not None:
        raise InputError("give either an objective or weights, not both.")
    given = dict(zip(offered, parse_weights(weights, names).tolist(), strict=True))
    given = {each: weight for each, weight in given.items() if weight}
    scales = kind.problem(shop, tuple(given)).paper_scales()
    formula = ",".join(f"{each.name}={weight:g}" for each, weight in given.items())
    factors = {
        each.name: each.sign * weight / (1.0 if scales is None else float(scales[place]))
        for place, (each, weight) in enumerate(given.items())
    }
    if scales is None:
        return Criterion(
            Objective("weighted_sum"), factors, 0.0, limits, f"weighted_sum({formula})"
        )
    # The paper's fitness counts a minimised objective as 1 - value / scale.
    offset = sum(weight for each, weight in given.items() if each.sense == "min")
    return Criterion(Objective("fitness", "max"), factors, offset, limits, f"fitness({formula})")


def closed_range(limit: Limit) -> tuple[float, float]:
    """The least and the greatest value that meet a limit."""
    tolerance = TOLERANCE * abs(limit.value)
    low, high = limit.value - tolerance, limit.value + tolerance
    return {
        "=": (low, high),
        "<=": (-math.inf, high),
        ">=": (low, math.inf),
        "<": (-math.inf, math.nextafter(low, -math.inf)),
        ">": (math.nextafter(high, math.inf), math.inf),
    }[limit.relation]
