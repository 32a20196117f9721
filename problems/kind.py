"""The interface of a problem kind, such as production or scheduling, and its plans.

A `Kind` checks shops and plans, and builds the `ShopProblem` that algorithms search.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from operators.arrays import Flags, Floats, Indices
from operators.plans import Genomes
from problems.errors import InputError
from problems.problem import Objective, Problem, objectives_named
from problems.shop.model import Shop

if TYPE_CHECKING:
    import pandas as pd


class Plan(NamedTuple):
    """One plan in the shop's terms: an entry per operation in shop order, as in front.arrow."""

    machine: Indices  # -1 where the operation is not made
    inspect: Flags | None = None  # whether an inspection follows; inspection only
    start: Floats | None = None  # the start time; scheduling only
    #: Operations in the order of work. It breaks ties in `start` between those that take no time.
    order: Indices | None = None
    setup_start: Floats | None = None  # when the setup begins
    #: How far each time may be from the one that was meant, since a file has rounded it.
    resolution: float = 0.0
    #: The ends as an earlier plan had them, or NaN. They are for comparing dates, and not checked.
    end: Floats | None = None
    #: Which of its machine's rows each operation takes, from 0. See `problems.alternatives`.
    crew: Indices | None = None
    vehicle: Indices | None = None  # that of the trip to it, or -1
    trip_start: Floats | None = None
    opened: Flags | None = None  # by row of the shop's `overtime`


#: The fields of a `Plan` that are lists in front.arrow, and their types.
PLAN_LISTS = {
    "machine": "int32",
    "inspect": "bool",
    "start": "float64",
    "order": "int32",
    "setup_start": "float64",
    "crew": "int32",
    "vehicle": "int32",
    "trip_start": "float64",
    "opened": "bool",
}


class Timeline(NamedTuple):
    """The times of a batch of schedules that follow from their starts, with a row for each."""

    end: Floats  # of each operation
    setup: Floats  # how long each operation's setup takes, with its changeover
    finish: Floats  # of each order
    work: Floats  # each operation's duration; of a furnace's load, only its leader has any


@dataclass(frozen=True)
class Breach:
    """A constraint that a plan violates."""

    limit: str  # "capacity", "tool_slots", "transport", ...
    where: str  # the machine, tool or operation, in the user's names
    amount: float  # by how much, in the limit's own unit
    share: float  # what it adds to the violation
    message: str  # 'machine "M2" has a load of 1200, 200 above its capacity of 1000'


@dataclass(frozen=True)
class CheckResult:
    """A plan's objective values and violated constraints, as the plain checker finds them."""

    values: dict[str, float]  # every objective that the shop offers, with its natural sign
    breaches: tuple[Breach, ...]

    @property
    def violation(self) -> float:
        """The total constraint violation, which is 0 for a feasible plan."""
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

    def timeline(self, genomes: Genomes) -> Timeline | None:
        """That of these genomes' schedules, if kernels can give it faster than the checker."""
        return None

    def decode(self, genomes: Genomes) -> list[Plan]:
        """The plan of each genome."""
        columns = self.columns(genomes)
        lists = {name: columns[name] for name in PLAN_LISTS if name in columns}
        return [
            Plan(**{name: values[row] for name, values in lists.items()})
            for row in range(genomes.size)
        ]


class Kind(ABC):
    """One optimisation model that can be posed on a shop.

    Importing a kind loads neither Numba nor pandas: its methods import what they need.
    """

    name: str
    #: By table, the optional columns that every row must fill. An empty tuple asks for the table.
    needs: Mapping[str, tuple[str, ...]]
    #: Whether an outside step, which has no machine, matters to it.
    has_outside_steps = False
    #: By objective, what it is in a few words, for someone who reads a report.
    meanings: Mapping[str, str]
    #: The objectives that are in the shop's time unit.
    times: tuple[str, ...] = ()

    @abstractmethod
    def objectives(self, shop: Shop) -> tuple[Objective, ...]:
        """Every objective that this shop offers."""

    def simulated_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        """Further objectives, which are means over replays. Only a search can have them."""
        return ()

    def default_objectives(self, shop: Shop) -> tuple[Objective, ...]:
        """The objectives of a run that names none."""
        return self.objectives(shop)

    def faults(self, shop: Shop) -> list[str]:
        """Errors in the shop's tables that matter to this kind, beyond those of `needs`."""
        return []

    def obstacles(self, shop: Shop) -> list[str]:
        """Reasons why the shop has no feasible plan, as far as they show without a search."""
        return []

    def notes(self, shop: Shop) -> list[str]:
        """What a user should know before reading this shop's plans."""
        return []

    def plan_notes(self, shop: Shop, plan: Plan) -> list[str]:
        """What a user should know of a plan that keeps every limit."""
        return []

    def retimed(self, shop: Shop, plan: Plan) -> Plan | None:
        """The plan with the earliest times that its machines and order allow, if it has times."""
        return None

    def with_ends(self, shop: Shop, plan: Plan) -> Plan:
        """The plan with each operation's `end`, if it has times."""
        return plan

    def with_starts(self, shop: Shop, plan: Plan) -> Plan:
        """The plan with the times that the checker gives it where it leaves them out."""
        return plan

    def timeline(self, shop: Shop, plans: Sequence[Plan]) -> Timeline | None:
        """As the checker finds it, if the plans have times."""
        return None

    def schedule_facts(self, shop: Shop, plan: Plan) -> dict[str, Any] | None:
        """If the plan has times: when it is done, its late orders, and its bottleneck.

        If it has earlier ends too, also the orders that have become late or punctual since.
        """
        return None

    def with_baseline(self, shop: Shop, plan: Plan, machines: Sequence[str | None]) -> Shop:
        """The shop in which `changes` counts from this plan, whose machines had these names."""
        return shop

    def changes(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        """If the shop has a baseline, the plan's tables of what differs from that."""
        return {}

    def frozen(self, shop: Shop, plan: Plan, until: Any) -> tuple[Shop, dict[str, Any]]:
        """The shop in which the plan holds up to a moment, and a record of what could not."""
        raise InputError(f"--freeze is for scheduling, and this shop's kind is {self.name}.")

    @abstractmethod
    def problem(self, shop: Shop, objectives: tuple[Objective, ...]) -> ShopProblem:
        """The compiled problem, which scores these objectives in this order."""

    @abstractmethod
    def check(self, shop: Shop, plan: Plan) -> CheckResult:
        """Score any plan in plain Python that shares no code with the kernels."""

    @abstractmethod
    def tables(self, shop: Shop, plan: Plan) -> dict[str, pd.DataFrame]:
        """The plan in the user's names. The first table, `routing`, has a row per operation."""

    def choose_objectives(self, shop: Shop, names: Sequence[str] | None) -> tuple[Objective, ...]:
        """The objectives with these names, or the default ones."""
        offered = self.objectives(shop) + self.simulated_objectives(shop)
        named = objectives_named(offered, names, f"this {self.name} shop")
        return named or self.default_objectives(shop)
