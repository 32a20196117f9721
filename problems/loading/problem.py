"""The compiled loading problem."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.loading import scoring
from problems.loading.arrays import NAMES, floor_of
from problems.loading.bounds import bounds
from problems.loading.search import LoadingSearch
from problems.problem import Objective, Scores, Space
from problems.shop.model import Shop


class LoadingProblem(ShopProblem):
    """The genome is an alternative for each operation, then a switch for each part."""

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        self.shop = shop
        self.objectives = objectives
        self._floor = floor = floor_of(shop)
        self._wanted = np.array([NAMES.index(each.name) for each in objectives], np.int32)
        operations, parts = len(floor.part), np.arange(len(floor.worth), dtype=np.int32)
        self.space = Space(
            sizes=np.concatenate([choice_sizes(shop), np.full_like(parts, 2)]),
            groups=np.concatenate([floor.part, parts]),
            segments=np.array([0, operations, operations + len(parts)], np.int32),
            cheapest=np.concatenate([fastest_choices(shop), np.full(len(parts), -1, np.int16)]),
            switches=operations + parts,
            fill=partial(scoring.fill, floor),
        )
        self.local_search = LoadingSearch(floor, self._wanted)
        words = floor.tool_bits.shape[1]
        self.score_cost = 60 + operations * (2 + words) + 25 * len(floor.capacity) * words

    def score(self, genomes: Genomes) -> Scores:
        return Scores(*scoring.score(self._floor, genomes.choices, self._wanted))

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        operations = len(self._floor.part)
        machine = machines_of(self.shop, genomes.choices[:, :operations])
        machine[genomes.choices[:, operations + self._floor.part] == 0] = -1
        return {"machine": machine}

    def encode(self, plan: Plan) -> Genomes:
        switches = np.zeros(len(self._floor.worth), np.int16)
        switches[self._floor.part[plan.machine >= 0]] = 1
        choices = np.concatenate([choices_of(self.shop, plan.machine), switches])
        return Genomes(choices.reshape(1, -1), np.zeros((1, 0), np.int32))

    def bounds(self) -> Mapping[str, float]:
        known = bounds(self.shop)
        return {objective.name: known[objective.name] for objective in self.objectives}

    def paper_scales(self) -> Floats:
        """The paper scales throughput and unbalance; the other objectives follow suit."""
        floor = self._floor
        own = {
            "throughput": np.abs(floor.worth).sum() or 1.0,
            "part_types": len(floor.worth),
            "max_workload": floor.capacity.max(),
        }
        return np.array(
            [own.get(each.name, floor.capacity.sum()) for each in self.objectives], float
        )
