"""The `LocalSearch` for a job shop with weighted due dates."""

from operators.arrays import Floats, Indices, Stream
from problems.scheduling.job_shop.tabu_search import tabu_search
from problems.scheduling.real_shop.best import Best
from problems.scheduling.real_shop.data import RealShopData
from problems.scheduling.real_shop.generation import decode
from problems.scheduling.real_shop.search import RealShopSearch
from problems.shop.model import Shop

#: It takes a long walk to change which parts go first.
SEARCH_NANOSECONDS = 1e8


class JobShopSearch(RealShopSearch):
    """It is that of any real shop, with the tabu search in place of the annealing."""

    def __init__(self, shop: Shop, data: RealShopData, objective_columns: Indices) -> None:
        super().__init__(shop, data, objective_columns)
        self.sampler, self.move_cost = None, 45 + 0.2 * self._count
        nanoseconds = min(SEARCH_NANOSECONDS, 5e3 * self._count**2 + 1e5)
        self.effort = self.least_effort = int(nanoseconds / self.move_cost)

    def _search(
        self, best: Best, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        totals = decode(self._data, best.genome, keep=False)[0][0]
        return tabu_search(self._data, best, totals, weights, moves, stream, halt)
