"""Scheduling as a `Problem`: its genome, and the mapping between genomes and plans."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes, Plans
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.problem import Objective, Scores, Space
from problems.scheduling.bounds import scheduling_bounds
from problems.scheduling.data import OBJECTIVES, scheduling_data
from problems.scheduling.local_search.search import SchedulingSearch
from problems.scheduling.real_shop.bounds import real_shop_bounds
from problems.scheduling.real_shop.features import fits_disjunctive_graph
from problems.scheduling.routes import all_arcs, topological_order
from problems.scheduling.scoring import decode
from problems.scheduling.tie_breaking import TieBreaker, Timed
from problems.shop.model import Shop


class ScheduleProblem(ShopProblem):
    """A genome has an alternative for each operation, and a priority list of the operations."""

    breaks_ties = True

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        count = len(shop.operations.names)
        self.shop = shop
        self.objectives = objectives
        self.space = Space(
            sizes=choice_sizes(shop),
            order_length=count,
            groups=shop.operations.part.copy(),
            segments=np.array([0, count], np.int32),
            cheapest=fastest_choices(shop),
        )
        self._bounds: dict[str, float] | None = None

    def encode(self, plan: Plan) -> Genomes:
        choices = choices_of(self.shop, plan.machine)
        order = np.array(
            topological_order(self.shop, None if plan.order is None else plan.order.tolist())
        )
        if plan.start is not None:
            chosen = self.shop.operations.first_alternative[:-1] + choices
            takes_time = self.shop.alternatives.time[chosen] > 0
            start = plan.start
            if plan.setup_start is not None and self.shop.settings.setup_mode == "attached":
                start = np.fmin(start, plan.setup_start)  # that is when a setter is claimed
            start = self._fill_missing_starts(start, order)
            order = order[np.lexsort((takes_time[order], start[order]))]
        return Genomes(choices[None], order[None].astype(np.int32))

    @abstractmethod
    def timed(self, genomes: Genomes) -> Timed:
        """The scores of each genome, and when each of its operations holds its machine."""

    def break_ties(self, plans: Plans, may_gain: bool, nanoseconds: float = 0.0) -> Plans:
        return TieBreaker(self.shop, self.timed, None, may_gain).improved(plans, nanoseconds)

    def bounds(self) -> Mapping[str, float]:
        asked = [objective.name for objective in self.objectives]
        if self._bounds is None:
            textbook = [name for name in asked if fits_disjunctive_graph(self.shop, [name])]
            self._bounds = real_shop_bounds(self.shop) if textbook != asked else {}
            if textbook:
                tighter = scheduling_bounds(self.shop)
                self._bounds |= {name: tighter[name] for name in textbook if name in tighter}
        return {name: value for name, value in self._bounds.items() if name in asked}

    def _lists(
        self, genomes: Genomes, start: Floats, setup_start: Floats | None, order: Array
    ) -> dict[str, Array]:
        """The result of `columns`, from the decoded times."""
        columns: dict[str, Array] = {
            "machine": machines_of(self.shop, genomes.choices),
            "start": start,
        }
        if setup_start is not None:
            columns["setup_start"] = setup_start
        # Start times alone do not give the order of operations that take no time.
        instant = not self.shop.alternatives.time.all()
        return {**columns, "order": order} if instant else columns

    def _fill_missing_starts(self, start: Floats, order: Array) -> Floats:
        """Give an operation with no start that of its first successor, or else infinity."""
        filled, (before, after) = np.where(np.isnan(start), np.inf, start), all_arcs(self.shop)
        first = np.searchsorted(before, np.arange(len(start) + 1))
        for operation in order[np.isnan(start[order])][::-1]:
            successors = after[first[operation] : first[operation + 1]]
            filled[operation] = filled[successors].min(initial=np.inf)
        return filled


class GraphProblem(ScheduleProblem):
    """A shop that fits a disjunctive graph."""

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        super().__init__(shop, objectives)
        self.score_cost = 40.0 + 16.0 * len(shop.operations.names)
        self._data = scheduling_data(shop)
        self._objective_columns = np.array([OBJECTIVES.index(each.name) for each in objectives])
        self.local_search = SchedulingSearch(shop, self._data, self._objective_columns)

    def score(self, genomes: Genomes) -> Scores:
        values, violation, _, _ = decode(self._data, genomes, keep=False)
        return Scores(values.take(self._objective_columns, axis=1), violation)

    def timed(self, genomes: Genomes) -> Timed:
        values, violation, start, _ = decode(self._data, genomes, keep=True)
        duration = self.shop.durations()[
            self.shop.operations.first_alternative[:-1] + genomes.choices
        ]
        return Timed(
            values.take(self._objective_columns, axis=1), violation, start, start + duration
        )

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, _, start, order = decode(self._data, genomes, keep=True)
        return self._lists(genomes, start, None if self.shop.setups.time.any() else start, order)
