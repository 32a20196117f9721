"""What is to be solved, in a form that can travel to a worker and be built there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from problems.custom.api import CustomProblem, ExtraConstraint, ExtraObjective
from problems.custom.importing import is_reference
from problems.errors import ImpossibleError, InputError
from problems.kinds import kind_named
from problems.problem import Objective, Problem
from problems.shop.model import Shop

#: Text names code as "module:name".
OwnProblem = CustomProblem | Callable[[], CustomProblem] | str
Extras = Sequence[ExtraObjective | ExtraConstraint | str]


class Question(Protocol):
    """Ray pickles it for the workers. A run folder keeps only the shop and the names."""

    @property
    def name(self) -> str: ...

    @property
    def shop(self) -> Shop | None: ...

    @property
    def objectives(self) -> tuple[Objective, ...]: ...

    @property
    def own_code(self) -> str | None:
        """The name of the user's code behind it, if any. Nothing is imported by this name."""

    def problem(self) -> Problem: ...


@dataclass(frozen=True)
class ShopQuestion:
    """A shop, asked the question of its kind."""

    shop: Shop
    objectives: tuple[Objective, ...]
    own_code: None = None

    @property
    def name(self) -> str:
        return self.shop.name

    def problem(self) -> Problem:
        return kind_named(self.shop.kind).problem(self.shop, self.objectives)


def question_of(
    source: Any,
    *,
    kind: str | None = None,
    objectives: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    extras: Sequence[Any] = (),
) -> Question:
    """Read what `solve` was given. `settings` overrides rows of the shop's settings table."""
    from problems.shop.reading import read_shop

    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")]
    if callable(source) or isinstance(source, CustomProblem) or is_reference(source):
        from problems.custom.questions import OwnQuestion

        given = {"a kind": kind, "extras": extras} | {f'"{key}"': True for key in settings or {}}
        if unfit := [name for name, value in given.items() if value]:
            raise InputError(f"only a shop takes {unfit[0]}, and this is a problem of your own.")
        return OwnQuestion(source, objectives)
    shop = read_shop(source, kind=kind, settings=settings)
    if extras:
        from problems.custom.questions import ExtendedQuestion

        return ExtendedQuestion(shop, objectives, extras)
    return ShopQuestion(shop, kind_named(shop.kind).choose_objectives(shop, objectives))


def refuse_impossible(question: Question) -> None:
    """Say before any search why no plan can be feasible, where that is plain."""
    shop = question.shop
    if shop is not None and (obstacles := kind_named(shop.kind).obstacles(shop)):
        raise ImpossibleError("\n".join(["no plan can be feasible:", *obstacles]))
