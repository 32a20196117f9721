"""The CP-SAT model that each kind writes, and the one import of OR-Tools, an optional extra."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from problems.errors import InputError
from problems.kind import Plan
from problems.shop.model import Shop

try:
    from ortools.sat.python import cp_model
except ModuleNotFoundError as error:
    raise InputError(
        "exact solving needs OR-Tools, which is not installed. Run `pip install ortools`, or "
        '`pip install ".[exact]"` in a clone of fms-islands.'
    ) from error

#: A variable, a linear expression of variables, or an integer.
Expression = Any
#: Gives the value of an expression in a solution.
SolutionReader = Callable[[Expression], int]


def weighted_sum(variables: list[Expression], factors: list[int] | list[float]) -> Expression:
    return cp_model.LinearExpr.weighted_sum(variables, factors)


class Term(NamedTuple):
    """An objective in the model. Its value, with its natural sign, is `expression / scale`."""

    expression: Expression
    scale: int = 1


class ObjectiveRange(NamedTuple):
    """The values, with their natural sign and both ends included, that an objective may take."""

    objective: str
    low: float = -math.inf
    high: float = math.inf


class Formulation(ABC):
    """A shop as a CP-SAT model, whose variables and constraints the constructor adds."""

    #: Fewer than eight workers leave out strategies that most proofs need, also on two cores.
    min_workers = 8
    #: A plan that came of building the model, for when there is no other. It may be infeasible.
    starting_plan: Plan | None = None

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.model = cp_model.CpModel()

    @classmethod
    def constructed_plan(cls, shop: Shop, factors: Mapping[str, float]) -> Plan | None:
        """A quickly built plan with a low sum of factor × objective. It may be infeasible."""
        return None

    @classmethod
    def for_question(
        cls,
        shop: Shop,
        factors: Mapping[str, float],
        ranges: Sequence[ObjectiveRange],
        known: Plan | None,
    ) -> "Formulation":
        """A model for minimising the sum of factor × objective within the ranges.

        It may leave out plans that are worse than a feasible `known` one.
        """
        return cls(shop)

    @abstractmethod
    def term(self, objective: str) -> Term:
        """Add an objective to the model. It is called at most once for each one that is needed.

        The term equals the plan's value and does not just bound it, since a limit may also be
        from below. Raise `CannotModelError` for an objective that has no exact model.
        """

    @abstractmethod
    def plan(self, read: SolutionReader) -> Plan:
        """The plan of a solution."""

    @abstractmethod
    def hint(self, plan: Plan) -> None:
        """Hint the decision variables of a plan. The solver derives the other variables."""

    def tune(self, parameters: Any) -> None:  # noqa: B027
        """Change the solver's parameters, where this model is known to need it."""
