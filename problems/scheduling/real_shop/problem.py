"""A real shop as a `Problem`. Its genome is that of any scheduling shop."""

import numpy as np

from operators.arrays import Array
from operators.plans import Genomes
from problems.problem import Objective, Scores
from problems.scheduling.job_shop.graph import is_job_shop
from problems.scheduling.job_shop.search import JobShopSearch
from problems.scheduling.problem import ScheduleProblem
from problems.scheduling.real_shop.data import OBJECTIVES, VIOLATION, real_shop_data
from problems.scheduling.real_shop.generation import decode
from problems.scheduling.real_shop.search import RealShopSearch
from problems.shop.model import Shop


class RealShopProblem(ScheduleProblem):
    """The serial scheme decodes the priority list."""

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        super().__init__(shop, objectives)
        self._data = real_shop_data(shop)
        self._objective_columns = np.array([OBJECTIVES.index(each.name) for each in objectives])
        search_type = JobShopSearch if is_job_shop(self._data) else RealShopSearch
        self.local_search = search = search_type(shop, self._data, self._objective_columns)
        self.score_cost = 100.0 + 2 * search.placing_cost * len(shop.operations.names)

    def score(self, genomes: Genomes) -> Scores:
        totals, _, _ = decode(self._data, genomes, keep=False)
        return Scores(totals.take(self._objective_columns, axis=1), totals[:, VIOLATION].copy())

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, order, times = decode(self._data, genomes, keep=True)
        return self._lists(genomes, times["start"].copy(), times["setup_start"].copy(), order)
