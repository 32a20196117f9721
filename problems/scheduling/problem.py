"""The genome of a schedule: a machine for each operation, and the operations, earliest first."""

from collections.abc import Mapping

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.problem import Objective, Scores, Space
from problems.scheduling.bounds import lower_bounds
from problems.scheduling.floor import OBJECTIVES, floor_of
from problems.scheduling.routes import ready_order
from problems.scheduling.scoring import schedule
from problems.scheduling.search import ScheduleSearch
from problems.shop.model import Shop


class SchedulingProblem(ShopProblem):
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
        self._floor = floor_of(shop)
        self._scored = np.array([OBJECTIVES.index(objective.name) for objective in objectives])
        self.local_search = ScheduleSearch(shop, self._floor, self._scored)
        self._bounds: dict[str, float] | None = None

    def score(self, genomes: Genomes) -> Scores:
        values, violation, _, _ = schedule(self._floor, genomes, keep=False)
        return Scores(values.take(self._scored, axis=1), violation)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, _, start, order = schedule(self._floor, genomes, keep=True)
        columns: dict[str, Array] = {
            "machine": machines_of(self.shop, genomes.choices),
            "start": start,
        }
        instant = not self.shop.alternatives.time.all()
        return {**columns, "order": order} if instant else columns

    def encode(self, plan: Plan) -> Genomes:
        choices = choices_of(self.shop, plan.machine)
        order = np.array(
            ready_order(self.shop, None if plan.order is None else plan.order.tolist())
        )
        if plan.start is not None:
            time = self.shop.alternatives.time[
                self.shop.operations.first_alternative[:-1] + choices
            ]
            order = order[np.lexsort((time[order] > 0, self._filled(plan.start, order)[order]))]
        return Genomes(choices[None], order[None].astype(np.int32))

    def bounds(self) -> Mapping[str, float]:
        if self._bounds is None:
            self._bounds = lower_bounds(self.shop)
        asked = {objective.name for objective in self.objectives}
        return {name: value for name, value in self._bounds.items() if name in asked}

    def _filled(self, start: Floats, order: Array) -> Floats:
        """An operation with no start goes just before its successors, or else last."""
        filled = np.where(np.isnan(start), np.inf, start)
        first = self._floor.operations["first_after"]
        for operation in order[np.isnan(start[order])][::-1]:
            successors = self._floor.after[first[operation] : first[operation + 1]]
            filled[operation] = filled[successors].min(initial=np.inf)
        return filled
