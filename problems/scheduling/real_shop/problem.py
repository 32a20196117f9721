"""A real shop as a `Problem`. Its genome is that of any scheduling shop."""

from functools import partial

import numpy as np

from operators.arrays import Array
from operators.plans import Genomes, Plans
from problems.problem import Objective, Scores
from problems.scheduling.job_shop.graph import is_job_shop
from problems.scheduling.job_shop.search import JobShopSearch
from problems.scheduling.problem import ScheduleProblem
from problems.scheduling.real_shop.data import CHANGES, OBJECTIVES, VIOLATION, real_shop_data
from problems.scheduling.real_shop.generation import decode
from problems.scheduling.real_shop.left_shifts import shifted_left
from problems.scheduling.real_shop.search import RealShopSearch
from problems.scheduling.tie_breaking import Moves, TieBreaker, Timed
from problems.shop.model import Shop


class RealShopProblem(ScheduleProblem):
    """The serial scheme decodes the priority list."""

    def __init__(self, shop: Shop, objectives: tuple[Objective, ...]) -> None:
        super().__init__(shop, objectives)
        self._data = real_shop_data(shop)
        self._objective_columns = np.array([OBJECTIVES.index(each.name) for each in objectives])
        by_tabu_search = is_job_shop(self._data) and CHANGES not in self._objective_columns
        search_type = JobShopSearch if by_tabu_search else RealShopSearch
        self.local_search = search = search_type(shop, self._data, self._objective_columns)
        self.score_cost = 100.0 + 2 * search.placing_cost * len(shop.operations.names)

    def score(self, genomes: Genomes) -> Scores:
        totals, _, _ = decode(self._data, genomes, keep=False)
        return Scores(totals.take(self._objective_columns, axis=1), totals[:, VIOLATION].copy())

    def timed(self, genomes: Genomes) -> Timed:
        totals, _, times = decode(self._data, genomes, keep=True)
        begin = times["setup_start" if self._data.attached else "start"]
        return Timed(
            totals.take(self._objective_columns, axis=1), totals[:, VIOLATION], begin, times["end"]
        )

    def break_ties(self, plans: Plans, may_gain: bool, nanoseconds: float = 0.0) -> Plans:
        left_shifts = partial(shifted_left, self._data, self._objective_columns, may_gain)
        return TieBreaker(self.shop, self.timed, left_shifts, may_gain).improved(plans, nanoseconds)

    def warm_up(self) -> None:
        count, none = len(self.shop.operations.names), np.zeros(0, np.int64)
        genome = Genomes(np.zeros((1, count), np.int16), np.arange(count, dtype=np.int32)[None])
        moves = Moves(none, none, none, np.zeros(0))
        shifted_left(self._data, self._objective_columns, False, genome, moves, 0)

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        _, order, times = decode(self._data, genomes, keep=True)
        return self._lists(genomes, times["start"].copy(), times["setup_start"].copy(), order)
