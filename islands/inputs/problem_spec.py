"""The problem to solve, as a picklable specification from which each worker builds it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from problems.catalog import kind_named
from problems.custom.api import CustomProblem, ExtraConstraint, ExtraObjective
from problems.custom.importer import is_reference
from problems.custom.pymoo_problem import is_pymoo_problem
from problems.errors import ImpossibleError, InputError
from problems.problem import Objective, Problem
from problems.shop.model import Shop

#: In both of these, a string names the user's code as "module:name".
CustomProblemSource = CustomProblem | Callable[[], CustomProblem] | str
Extras = Sequence[ExtraObjective | ExtraConstraint | str]


class ProblemSpec(Protocol):
    """Specifies a problem and its objectives.

    Ray pickles it for the workers. A run folder keeps only the shop and the names, never code.
    """

    @property
    def name(self) -> str: ...

    @property
    def shop(self) -> Shop | None: ...

    @property
    def objectives(self) -> tuple[Objective, ...]: ...

    @property
    def own_code(self) -> str | None:
        """The name of the user's code behind it, if any. Nothing is imported by this name."""

    def problem(self) -> Problem:
        """Build the problem that scores genomes."""


@dataclass(frozen=True)
class ShopSpec:
    """A shop and some of its kind's objectives, without any code of the user's."""

    shop: Shop
    objectives: tuple[Objective, ...]
    own_code: None = None

    @property
    def name(self) -> str:
        return self.shop.name

    def problem(self) -> Problem:
        return kind_named(self.shop.kind).problem(self.shop, self.objectives)


def read_problem_spec(
    source: Any,
    *,
    kind: str | None = None,
    objectives: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    extras: Sequence[Any] = (),
    adapt: Callable[[Shop], Shop] = lambda shop: shop,
) -> ProblemSpec:
    """Read a shop or a custom problem. `settings` overrides rows of the shop's settings table.

    `adapt` gets the shop, and gives the one to solve.
    """
    from problems.shop.reader import read_shop

    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")]
    is_problem = isinstance(source, CustomProblem) or is_pymoo_problem(source)
    if is_problem or callable(source) or is_reference(source):
        from problems.custom.problem import CustomProblemSpec

        given = {"a kind": kind, "extras": extras} | {f'"{key}"': True for key in settings or {}}
        if unsupported := [name for name, value in given.items() if value]:
            raise InputError(
                f"only a shop takes {unsupported[0]}, and this is a problem of your own."
            )
        return CustomProblemSpec(source, objectives)
    shop = adapt(read_shop(source, kind=kind, settings=settings))
    if extras:
        from problems.custom.extras import ExtendedShopSpec

        return ExtendedShopSpec(shop, objectives, extras)
    return ShopSpec(shop, kind_named(shop.kind).choose_objectives(shop, objectives))


def refuse_impossible(spec: ProblemSpec) -> None:
    """Raise ImpossibleError, with the reasons, if the shop plainly has no feasible plan."""
    shop = spec.shop
    if shop is not None and (obstacles := shop.obstacles or kind_named(shop.kind).obstacles(shop)):
        raise ImpossibleError("\n".join(["no plan can be feasible:", *obstacles]))
