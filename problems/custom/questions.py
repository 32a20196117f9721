"""Questions with users' code in them, in a form that can travel to a worker."""

from collections.abc import Sequence
from typing import Any

from problems.custom.extras import ExtendedProblem, describe, find_extras
from problems.custom.own import OwnProblem, custom_problem
from problems.custom.packing import Packed
from problems.kinds import kind_named
from problems.shop.model import Shop


class OwnQuestion:
    """A user's own problem: a `CustomProblem`, what makes one, or a reference to either."""

    shop = None

    def __init__(self, source: Any, objectives: Sequence[str] | None = None) -> None:
        custom = custom_problem(source)
        self.name = type(custom).__name__
        problem = OwnProblem(custom, objectives)
        self.objectives, sizes = problem.objectives, problem.space.sizes
        #: The same however the problem was given, and not for genomes of another shape.
        self.own_code = (
            f"{self.name}: {len(sizes)} choices among {sizes.sum()} values, "
            f"an order of {problem.space.order_length}"
        )
        self._custom = Packed(custom)

    def problem(self) -> OwnProblem:
        return OwnProblem(self._custom.code, [objective.name for objective in self.objectives])


class ExtendedQuestion:
    """A shop with extra objectives or constraints: such objects, or references to them."""

    def __init__(self, shop: Shop, objectives: Sequence[str] | None, extras: Any) -> None:
        found = find_extras(extras)
        self.shop, self.name = shop, shop.name
        self.objectives = ExtendedProblem(kind_named(shop.kind), shop, objectives, found).objectives
        #: The same for the same extras, however they were given, so that resuming can compare it.
        self.own_code = ", ".join(sorted(map(describe, found)))
        self._extras = Packed(found)

    def problem(self) -> ExtendedProblem:
        names = [objective.name for objective in self.objectives]
        return ExtendedProblem(kind_named(self.shop.kind), self.shop, names, self._extras.code)
