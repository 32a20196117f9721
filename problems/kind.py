"""A kind is one question that can be asked of a shop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from operators.arrays import Flags, Floats, Indices
from operators.plans import Genomes
from problems.problem import Objective, Problem, objectives_named
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Plan(NamedTuple):
    """One plan in the shop's terms: an entry per operation in shop order, as in front.arrow."""

    machine: Indices  # -1 where the operation is not made
    inspect: Flags | None = None
    start: Floats | None = None
    #: Operations in the order of work. It settles ties in `start` between those that take no time.
    order: Indices | None = None


@dataclass(frozen=True)
class Breach:
    """A limit that a plan breaks."""

    limit: str  # "capacity", "tool_slots", "transport", ...
    where: str  # the machine, tool or operation, in the user's names
    amount: float  # by how much, in the limit's own unit
    share: float  # what it adds to the violation
    message: str  # 'machine "M2" has a load of 1200, 200 above its capacity of 1000'


@dataclass(frozen=True)
class Verdict:
    """What the plain checker finds."""

    values: dict[str, float]  # every objective that the shop offers, with its natural sign
    breaches: tuple[Breach, ...]

    @property
    def violation(self) -> float:
        return sum(breach.share for breach in self.breaches)


class ShopProblem(Problem):
    """A problem whose genomes are plans for a shop."""

    shop: Shop
    compiled = True

    @abstractmethod
    def encode(self, plan: Plan) -> Genomes:
        """A batch of one genome that keeps as much of the plan as it can.

        The plan may be partial: a machine that is -1 or cannot do its operation, or a start that
        is NaN, is replaced by something sensible.
        """

    def decode(self, genomes: Genomes) -> list[Plan]:
        """The plan of each genome."""
        columns = self.columns(genomes)
        lists = {name: columns[name] for name in Plan._fields if name in columns}
        return [
            Plan(**{name: values[row] for name, values in lists.items()})
            for row in range(genomes.size)
        ]


class Kind(ABC):
    """Importing a kind loads neither Numba nor pandas: its methods import what they need."""

    name: str
    #: By table, the optional columns that every row must fill. An empty tuple asks for the table.
    needs: Mapping[str, tuple[str, ...]]
    #: By objective, what it is in a few words, for someone who reads a report.
    meanings: Mapping[str, str]

    @abstractmethod
    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        """Every objective that this shop offers."""

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        return self.objectives(shop)

    def faults(self, shop: Shop) -> list[str]:
        """What this kind finds wrong in the tables, beyond `needs`."""
        return []

    def obstacles(self, shop: Shop) -> list[str]:
        """Why no plan can be feasible, where that is plain without a search."""
        return []

    def notes(self, shop: Shop) -> list[str]:
        """What a user should know before reading this shop's plans."""
        return []

    @abstractmethod
    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        """The compiled problem, which scores these objectives in this order."""

    @abstractmethod
    def check(self, shop: Shop, plan: Plan) -> Verdict:
        """Score any plan in plain Python that shares no code with the kernels."""

    @abstractmethod
    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        """The plan in the user's names. The first table, `routing`, has a row per operation."""

    def choose_objectives(self, shop: Shop, names: Sequence[str] | None) -> tuple[Objective, ...]:
        """The objectives with these names, or the default ones."""
        named = objectives_named(self.objectives(shop), names, f"this {self.name} shop")
        return named or self.default_objectives(shop)
