"""What a kind writes so that its shops can be solved exactly."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from problems.exact.cpsat import Expression, cp_model
from problems.kind import Plan
from problems.shop.model import Shop

#: Gives the value of an expression in a solution.
Reader = Callable[[Expression], int]


class Term(NamedTuple):
    """An objective with its natural sign: `expression / scale`."""

    expression: Expression
    scale: int = 1


class Formulation(ABC):
    """The constructor adds to `model` the variables and constraints of a feasible plan."""

    #: Fewer than eight workers leave out strategies that most proofs need, also on two cores.
    least_workers = 8

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        #: A plan that came up while the terms were added, to start from if there is no other.
        self.guess: Plan | None = None
        self.model = cp_model.CpModel()

    @abstractmethod
    def term(self, objective: str) -> Term:
        """Add an objective. It is asked for once at most, and only if the question needs it.

        The term equals the plan's value and does not just bound it, since a limit may also be
        from below. Raise `CannotModelError` for an objective that has no exact model.
        """

    @abstractmethod
    def plan(self, read: Reader) -> Plan:
        """The plan of a solution."""

    @abstractmethod
    def hint(self, plan: Plan) -> None:
        """Hint the variables that settle a plan. The rest are worked out from those."""

    def tune(self, parameters: Any) -> None:  # noqa: B027
        """Change the solver's parameters, where this model is known to need it."""
