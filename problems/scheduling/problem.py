"""Scheduling as a `Problem`: its genome, and the mapping between genomes and plans."""

from collections.abc import Mapping

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.problem import Objective, Scores, Space
from problems.scheduling.bounds import scheduling_bounds
from problems.scheduling.data import OBJECTIVES, scheduling_data, topological_order
from problems.scheduling.local_search.search import SchedulingSearch
from problems.scheduling.scoring import decode
from problems.shop.model import Shop


class SchedulingProblem(ShopProblem):
    """A genome has an alternative for each operation, and a priority list of the operations."""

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
        self.score_cost = 40.0 + 16.0 * count
        self._data = scheduling_data(shop)
        self._objective_columns = np.array(
            [OBJECTIVES.index(objective.name) for objective in objectives]
        )
        self.local_search = SchedulingSearch(shop, self._data, self._objective_columns)
        self._bounds: dict[str, float] | None = None

    def score(self, genomes: Genomes) -> Scores:
        values, violation, _, _ = decode(self._data, genomes, keep=False)
        return Scores(values.take(self._objective_columns, axis=1), violation)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, _, start, order = decode(self._data, genomes, keep=True)
        columns: dict[str, Array] = {
            "machine": machines_of(self.shop, genomes.choices),
            "start": start,
        }
        # Start times alone do not give the order of operations that take no time.
        instant = not self.shop.alternatives.time.all()
        return {**columns, "order": order} if instant else columns

    def encode(self, plan: Plan) -> Genomes:
        choices = choices_of(self.shop, plan.machine)
        order = np.array(
            topological_order(self.shop, None if plan.order is None else plan.order.tolist())
        )
        if plan.start is not None:
            chosen = self.shop.operations.first_alternative[:-1] + choices
            takes_time = self.shop.alternatives.time[chosen] > 0
            start = self._fill_missing_starts(plan.start, order)
            order = order[np.lexsort((takes_time[order], start[order]))]
        return Genomes(choices[None], order[None].astype(np.int32))

    def bounds(self) -> Mapping[str, float]:
        if self._bounds is None:
            self._bounds = scheduling_bounds(self.shop)
        asked = {objective.name for objective in self.objectives}
        return {name: value for name, value in self._bounds.items() if name in asked}

    def _fill_missing_starts(self, start: Floats, order: Array) -> Floats:
        """Give an operation with no start that of its first successor, or else infinity."""
        filled = np.where(np.isnan(start), np.inf, start)
        first = self._data.operations["first_successor"]
        for operation in order[np.isnan(start[order])][::-1]:
            successors = self._data.successors[first[operation] : first[operation + 1]]
            filled[operation] = filled[successors].min(initial=np.inf)
        return filled
