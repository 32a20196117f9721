"""`Scorer`: every call of a user's score or extra goes through one, which keeps the calls few."""

import math
import time
from collections.abc import Callable

import numpy as np

from operators.arrays import Array, Floats, Indices
from operators.jit.stopwatch import working_seconds
from operators.plans import Genomes, Plans
from problems.custom.score_cache import ScoreCache

#: A call should take about so many seconds, if one plan takes less.
CALL_SECONDS = 0.25
#: A score is *costly* from so many seconds a plan. Its results are then saved as they come.
COSTLY_SECONDS = 1e-3
#: From so many seconds a plan, it pays to send one to another island.
POOLED_SECONDS = 0.05

#: Scores any of these genomes elsewhere.
Pool = Callable[[Genomes], Plans]


def without_slack(plans: Plans) -> Plans:
    return plans._replace(violation=np.maximum(plans.violation, 0.0))


def values_of(plans: Plans) -> Floats:
    """A row for each plan: its objectives, and then its violation or slack."""
    return np.column_stack([plans.objectives, plans.violation])


class Scorer:
    """Scores each genome once, in calls that are sized to the cost, and within a budget.

    A row that is past the budget, or comes after the time is up, gets objectives of 0 and
    an infinite violation. Only the sizes of the calls depend on the clock.
    """

    def __init__(
        self,
        function: Callable[[Genomes], tuple[Floats, Floats]],
        sizes: Indices,
        order_length: int,
        objectives: int,
    ) -> None:
        self._function = function
        self.cache = ScoreCache(sizes, order_length, objectives + 1)
        #: How many more plans may be paid for.
        self.allowance: float = math.inf
        self.time_is_up: Callable[[], bool] = lambda: False
        #: The rows that were asked for, and those of them that were paid for, since it was made.
        self.requested = self.paid = 0
        #: As measured on the last call, or 0 before any.
        self.seconds_per_plan = 0.0
        #: Whether a call is running, and the monotonic time since which that is so or not so.
        self.activity = False, time.monotonic()
        #: Gets the results of each costly call.
        self.on_costly_call: Callable[[Plans], object] = lambda plans: None
        #: Is offered the plans that end the budget, if they are slow.
        self.pool: Pool | None = None
        self.prepaid: dict[int, Floats] = {}

    @property
    def is_costly(self) -> bool:
        return self.seconds_per_plan >= COSTLY_SECONDS

    def prepay(self, plans: Plans) -> None:
        """Take results from elsewhere. They count when they are asked for, but need no call."""
        keys = self.cache.keys_of(plans.genomes).tolist()
        self.prepaid.update(zip(keys, values_of(plans), strict=True))

    def adopt(self, plans: Plans) -> int:
        """Remember those that are prepaid and were not asked for. Returns how many were new."""
        keys = self.cache.keys_of(plans.genomes).tolist()
        plans = plans.take(
            np.flatnonzero([self.prepaid.pop(key, None) is not None for key in keys])
        )
        new, values = 0, values_of(plans)
        for first in range(0, plans.size, most := self.cache.capacity // 2):
            part = slice(first, first + most)
            rows, old_size = self.cache.claim(self.cache.keys_of(plans.genomes.take(part)))
            self.cache.values[rows] = values[part]
            new += self.cache.size - old_size
        return new

    def score(self, genomes: Genomes) -> tuple[Floats, Floats]:
        """The objectives and the violations."""
        objectives, excess = self.score_with_slack(genomes)
        return objectives, np.maximum(excess, 0.0)

    def score_with_slack(self, genomes: Genomes) -> tuple[Floats, Floats]:
        """A feasible plan's violation is as the function gave it, which may be below 0."""
        keys, most = self.cache.keys_of(genomes), self.cache.capacity // 2
        values = np.zeros((genomes.size, self.cache.values.shape[1]))
        self.requested += genomes.size
        for first in range(0, genomes.size, most):
            rows = slice(first, first + most)
            values[rows] = self._values(genomes.take(rows), keys[rows])
        return values[:, :-1].copy(), values[:, -1].copy()

    def call(self, genomes: Genomes) -> Plans:
        """One timed call of the function, which is neither counted nor remembered."""
        self.activity, began = (True, time.monotonic()), working_seconds()
        try:
            scores = self._function(genomes)
        finally:
            self.activity = False, time.monotonic()
        self.seconds_per_plan = max(working_seconds() - began, 1e-7) / genomes.size
        return Plans(*genomes, *scores)

    def _values(self, genomes: Genomes, keys: Array) -> Floats:
        cache = self.cache
        rows, first = cache.claim(keys)
        # New rows are numbered in order of first appearance.
        new = np.flatnonzero(rows > np.maximum.accumulate(np.append(first - 1, rows[:-1])))
        if len(new) < len(rows):
            genomes, keys = genomes.take(new), keys[new]
        done, wanted = 0, int(min(len(new), self.allowance))
        pool = self.pool if wanted == self.allowance else None
        try:
            while done < wanted and not self.time_is_up():
                part = slice(done, wanted)
                if pool is not None and self.seconds_per_plan >= POOLED_SECONDS:
                    self._ask_pool(pool, genomes.take(part), keys[part])
                    pool = None
                    continue
                scored = self._next_values(genomes.take(part), keys[part])
                cache.values[first + done : first + done + len(scored)] = scored
                done += len(scored)
        finally:
            self.paid, self.allowance = self.paid + done, self.allowance - done
            cache.truncate(first + done)
        values = cache.values[rows]
        values[rows >= cache.size] = [*[0.0] * (values.shape[1] - 1), np.inf]
        return values

    def _next_values(self, genomes: Genomes, keys: Array) -> Floats:
        """The values of the first rows: one that is prepaid, or as many as suit one call."""
        size = max(int(CALL_SECONDS / self.seconds_per_plan), 1) if self.seconds_per_plan else 1
        if self.prepaid:
            prepaid = [key in self.prepaid for key in keys[:size].tolist()]
            if prepaid[0]:
                return self.prepaid.pop(int(keys[0]))[None]
            size = [*prepaid, True].index(True)
        plans = self.call(genomes.take(slice(size)))
        if self.is_costly:
            self.on_costly_call(Plans.join([plans]))
        return values_of(plans)

    def _ask_pool(self, pool: Pool, genomes: Genomes, keys: Array) -> None:
        unpaid = np.flatnonzero([key not in self.prepaid for key in keys.tolist()])
        if len(unpaid) > 1:
            self.prepay(pool(genomes.take(unpaid)))
            self.activity = False, time.monotonic()
