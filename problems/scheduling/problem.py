"""Scheduling as a `Problem`: its genome, and the mapping between genomes and plans."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes, Plans
from problems.alternatives import (
    choice_sizes,
    choices_of,
    chooses_people,
    crew_places,
    crew_rows,
    fastest_choices,
    machines_of,
)
from problems.kind import Plan, ShopProblem, Timeline
from problems.problem import BaselineSearch, Objective, Problem, Scores, Space
from problems.scheduling.baseline import baseline_plan
from problems.scheduling.bounds import scheduling_bounds
from problems.scheduling.cells.model import Cell
from problems.scheduling.decoder import decode, placing_cost
from problems.scheduling.local_search.activity_list.search import ActivityListAnnealing
from problems.scheduling.local_search.graph.search import MakespanSearch
from problems.scheduling.local_search.outwards.search import CalmSearch
from problems.scheduling.local_search.outwards.walk import Model
from problems.scheduling.local_search.search import SchedulingSearch
from problems.scheduling.model import CHANGES, OBJECTIVES, VIOLATION, scheduling_data
from problems.scheduling.replay.replayer import Replayer
from problems.scheduling.routes import after_predecessors, all_arcs, neighbours, topological_order
from problems.scheduling.rules import Rules, rules_in_use
from problems.scheduling.tie_breaking import TieBreaker
from problems.scheduling.timelines import timeline_of
from problems.shop.model import Shop


class SchedulingProblem(ShopProblem):
    """A genome has an alternative for each operation, and a priority list of the operations."""

    #: The arrays of a cell's rules, if the shop needs their decoder.
    cell: Cell | None = None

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
        self.data = scheduling_data(shop)
        self._objective_columns = np.array([OBJECTIVES.index(each.name) for each in objectives])
        self._prepare_search()
        self.breaks_ties = CHANGES not in self._objective_columns  # which would move operations

    def _prepare_search(self) -> None:
        self.local_search = SchedulingSearch(self.shop, self.data, self._objective_columns)
        self.score_cost = 100.0 + 2 * placing_cost(self.data) * self.space.order_length

    def score(self, genomes: Genomes) -> Scores:
        return self._scores(decode(self.data, genomes, keep=False)[0])

    def _scores(self, totals: Floats) -> Scores:
        violation = totals[:, VIOLATION].copy()
        if (most := self.shop.settings.max_changes) is not None:
            violation += np.maximum(totals[:, CHANGES] - most, 0.0)
        return Scores(totals.take(self._objective_columns, axis=1), violation)

    def model(self) -> Model:
        """What a search near the baseline needs."""
        return Model(self.data, self.cell)

    def baseline_search(self) -> BaselineSearch | None:
        return self._calm_search

    @cached_property
    def _calm_search(self) -> CalmSearch | None:
        if CHANGES not in self._objective_columns or len(self.objectives) == 1:
            return None
        baseline = self.encode(baseline_plan(self.shop))
        return CalmSearch(self.shop, self.model(), self._objective_columns, baseline)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, order, times = decode(self.data, genomes, keep=True)
        columns = self._lists(genomes.choices, times)
        # Start times alone do not give the order of operations that take no time.
        instant = not self.shop.alternatives.time.all()
        return {**columns, "order": order} if instant else columns

    def timeline(self, genomes: Genomes) -> Timeline | None:
        """For the shops of the activity list, whose times are all the serial scheme's."""
        if not any(s.covers(rules_in_use(self.data), ()) for s in ActivityListAnnealing.scopes):
            return None
        return timeline_of(self.data, decode(self.data, genomes, keep=True)[2])

    def _lists(self, choices: Array, times: Array) -> dict[str, Array]:
        shop = self.shop
        lists: dict[str, Array] = {"machine": machines_of(shop, choices)}
        lists |= {name: times[name].copy() for name in ("start", "setup_start")}
        if chooses_people(shop):
            chosen = shop.operations.first_alternative[:-1] + choices
            lists["crew"] = crew_places(shop)[chosen]
            lists["resources"] = crew_rows(shop)[shop.alternatives.crew[chosen]]
        return lists

    def encode(self, plan: Plan) -> Genomes:
        choices = choices_of(self.shop, plan.machine, plan.crew)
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
            order = self._with_machine_sequences(order, chosen)
        return Genomes(choices[None], order[None].astype(np.int32))

    def ends(self) -> Mapping[int, Problem]:
        return self._ends

    @cached_property
    def _ends(self) -> dict[int, Problem]:
        """Tardiness, which often meets its bound, and makespan if the graph supports the shop."""
        names, ends = [each.name for each in self.objectives], dict[int, Problem]()
        is_free = len(names) > 1 and not (
            "changes" in names and self.shop.settings.max_changes is not None
        )
        for name in ("tardiness", "makespan") if is_free else ():
            if name in names:
                alone = type(self)(self.shop, (Objective(name),))
                if name == "tardiness" or alone._runs_on_graph():
                    ends[names.index(name)] = alone
        return ends

    def _runs_on_graph(self) -> bool:
        search = self.local_search
        return isinstance(search, SchedulingSearch) and isinstance(search.method, MakespanSearch)

    def break_ties(self, plans: Plans, may_gain: bool, nanoseconds: float = 0.0) -> Plans:
        breaker = TieBreaker(self.shop, self.data, self._objective_columns, may_gain)
        return breaker.improved(plans, nanoseconds)

    def fragility(self, genome: Genomes) -> dict[str, Any] | None:
        if np.isinf(self.data.parts["due"]).all():
            return None
        return Replayer(self.shop).fragility(self.decode(genome)[0])

    def bounds(self) -> Mapping[str, float]:
        bounds = scheduling_bounds(self.shop)
        return {each.name: bounds[each.name] for each in self.objectives if each.name in bounds}

    def _with_machine_sequences(self, order: Array, chosen: Array) -> Array:
        """A list by time, changed so that the decoder keeps each machine's sequence.

        With work under way, an operation may begin before its job predecessor. The decoder puts it
        off, so those that follow it on its machine must be put off too.
        """
        data = self.data
        if Rules.OVERLAP_UNDER_WAY not in rules_in_use(data):
            return order
        machine = self.shop.alternatives.machine[chosen]
        queue = order[~data.operations["running"][order] & (machine[order] >= 0)]
        targets = np.repeat(np.arange(len(order)), np.diff(data.operations["first_predecessor"]))
        arcs = np.hstack([[data.predecessors["operation"], targets], neighbours(queue, machine)])
        kept = after_predecessors(order, arcs)
        return order if kept is None else kept

    def _fill_missing_starts(self, start: Floats, order: Array) -> Floats:
        """Give an operation with no start that of its first successor, or else infinity."""
        filled, (before, after) = np.where(np.isnan(start), np.inf, start), all_arcs(self.shop)
        first = np.searchsorted(before, np.arange(len(start) + 1))
        for operation in order[np.isnan(start[order])][::-1]:
            successors = after[first[operation] : first[operation + 1]]
            filled[operation] = filled[successors].min(initial=np.inf)
        return filled
