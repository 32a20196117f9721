"""The compiled loading problem."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from operators.arrays import Array, Floats
from operators.plans import Genomes
from problems.alternatives import choice_sizes, choices_of, fastest_choices, machines_of
from problems.kind import Plan, ShopProblem
from problems.loading import scoring
from problems.loading.bounds import loading_bounds
from problems.loading.data import OBJECTIVES, loading_data
from problems.loading.local_search.search import LoadingSearch
from problems.problem import Objective, Scores, Space
from problems.shop.model import Shop


class LoadingProblem(ShopProblem):
    """The genome is an alternative for each operation, then a switch for each part."""

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        self.shop = shop
        self.objectives = objectives
        self._data = data = loading_data(shop)
        self._objective_columns = np.array(
            [OBJECTIVES.index(each.name) for each in objectives], np.int32
        )
        operations, parts = len(data.part), np.arange(len(data.part_value), dtype=np.int32)
        self.space = Space(
            sizes=np.concatenate([choice_sizes(shop), np.full_like(parts, 2)]),
            groups=np.concatenate([data.part, parts]),
            segments=np.array([0, operations, operations + len(parts)], np.int32),
            cheapest=np.concatenate([fastest_choices(shop), np.full(len(parts), -1, np.int16)]),
            switches=operations + parts,
            fill=partial(scoring.fill, data),
        )
        self.local_search = LoadingSearch(data, self._objective_columns)
        words = data.tool_bits.shape[1]
        self.score_cost = 60 + operations * (2 + words) + 25 * len(data.capacity) * words

    def score(self, genomes: Genomes) -> Scores:
        return Scores(*scoring.score(self._data, genomes.choices, self._objective_columns))

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        operations = len(self._data.part)
        machine = machines_of(self.shop, genomes.choices[:, :operations])
        machine[genomes.choices[:, operations + self._data.part] == 0] = -1
        return {"machine": machine}

    def encode(self, plan: Plan) -> Genomes:
        switches = np.zeros(len(self._data.part_value), np.int16)
        switches[self._data.part[plan.machine >= 0]] = 1
        choices = np.concatenate([choices_of(self.shop, plan.machine), switches])
        return Genomes(choices.reshape(1, -1), np.zeros((1, 0), np.int32))

    def bounds(self) -> Mapping[str, float]:
        known = loading_bounds(self.shop)
        return {objective.name: known[objective.name] for objective in self.objectives}

    def paper_scales(self) -> Floats:
        """The paper scales throughput and unbalance; the other objectives follow suit."""
        data = self._data
        scales = {
            "throughput": np.abs(data.part_value).sum() or 1.0,
            "part_types": len(data.part_value),
            "max_workload": data.capacity.max(),
        }
        return np.array(
            [scales.get(each.name, data.capacity.sum()) for each in self.objectives], float
        )
