"""What each search for schedules has to give, and the weight vectors that it gets."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.plans import Genomes
from problems.problem import Breeder, Sampler, WindowAnnealing
from problems.scheduling.local_search.best import Best
from problems.scheduling.model import SUM_OF_ENDS, SchedulingData
from problems.scheduling.rules import Rules, Scope
from problems.shop.model import Shop

#: The longest that one search should take, so that an island soon sees its clock and its migrants.
MAX_SEARCH_NANOSECONDS = 4e7


def over_totals(objective_columns: Indices, weights: Floats) -> Floats:
    """A problem's weight vector as one over all of a schedule's totals, which sums to 1."""
    full = np.zeros(SUM_OF_ENDS + 1)
    full[objective_columns] = np.maximum(weights, 0.0) if weights.max() > 0 else 1.0
    return full / math.fsum(full)


class Method(ABC):
    """One way to build and improve schedules. Its attributes are those of a `LocalSearch`.

    Its weight vectors are those that `over_totals` gives.
    """

    #: It serves a problem that one of these covers.
    scopes: ClassVar[tuple[Scope, ...]]
    #: It leaves a shop with more operations than this to the next method.
    most_operations: ClassVar[float] = math.inf
    #: The most non-dominated schedules that one search keeps.
    archive_capacity: ClassVar[int] = 16
    move_cost: float
    effort: int
    least_effort = 0
    annealing: WindowAnnealing | None = None
    sampler: Sampler | None = None
    breeder: Breeder | None = None

    def __init__(
        self, shop: Shop, data: SchedulingData, rules: Rules, objective_columns: Indices
    ) -> None:
        """`objective_columns` has the index in `OBJECTIVES` of each of the problem's objectives."""
        self._shop, self._data, self._rules = shop, data, rules
        self._objective_columns, self._count = objective_columns, len(shop.operations.names)

    @abstractmethod
    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """One good starting schedule."""

    @abstractmethod
    def search(
        self, best: Best, totals: Floats, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> int:
        """Improve the schedule in `best`, which has these totals. Returns the moves scored."""

    def _usual_effort(self) -> int:
        """The moves of one search, whose time grows with the square of the operations."""
        return int(min(MAX_SEARCH_NANOSECONDS, 1.5e3 * self._count**2 + 1e6) / self.move_cost) + 8
