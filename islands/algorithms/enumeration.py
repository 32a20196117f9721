"""A space that is small enough is scored whole, which gives its exact front."""

import numpy as np

from islands.algorithms.epoch import Epoch
from operators.plans import Genomes
from problems.problem import Problem

#: The nominal nanoseconds that scoring a whole space may take, and one batch of it.
_LONGEST, _BATCH = 3e8, 5e6


class Enumeration:
    """Goes through all genomes. Each island begins at its own share of them."""

    def __init__(self, problem: Problem) -> None:
        self._sizes = problem.space.sizes.tolist()
        cost = problem.score_cost + 50 + 10 * len(self._sizes)
        #: How many genomes there are, or 0 if too many.
        self.count = 0 if problem.space.order_length else 1
        for size in self._sizes:
            self.count = self.count * size if self.count * size * cost <= _LONGEST else 0
        self._batch = max(int(_BATCH / cost), 1)

    def affordable(self, epoch: Epoch) -> int:
        """How many genomes this island should score: none, unless the budget covers its share."""
        return self.count if epoch.remaining * epoch.islands >= self.count else 0

    def advance(self, left: int, epoch: Epoch) -> int:
        """Score the next batch, and say how many genomes are left after it."""
        batch = min(self._batch, left)
        begin = self.count * epoch.island // epoch.islands + self.count - left
        numbers = (begin + np.arange(batch)) % self.count
        choices = np.empty((batch, len(self._sizes)), np.int16)
        for gene, size in enumerate(self._sizes):
            numbers, choices[:, gene] = np.divmod(numbers, size)
        epoch.score(Genomes(choices, np.zeros((batch, 0), np.int32)))
        return left - batch
