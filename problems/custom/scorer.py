"""`Scorer`: every call of a user's score or extra goes through one, which keeps the calls few."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from operators.jit.stopwatch import working_seconds
from operators.plans import FAILED, Genomes, Plans
from problems.custom.score_cache import ScoreCache

#: A call should take about so many seconds, if one plan takes less.
CALL_SECONDS = 0.25
#: A score is *costly* from so many seconds a plan. Its results are then saved as they come.
COSTLY_SECONDS = 1e-3
#: From so many seconds a plan, it pays to send one to another island.
POOLED_SECONDS = 0.05

#: Two scores of a plan that differ by no more than this share are the same but for rounding.
ROUNDING = 1e-6

#: Scores any of these genomes elsewhere.
Pool = Callable[[Genomes], Plans]


def without_slack(plans: Plans) -> Plans:
    return plans._replace(violation=np.maximum(plans.violation, 0.0))


def values_of(plans: Plans) -> Floats:
    """A row for each plan: its objectives, and then its violation or slack."""
    return np.column_stack([plans.objectives, plans.violation])


def differ(one: Floats, other: Floats) -> Flags:
    return ~np.isclose(one, other, rtol=ROUNDING, atol=ROUNDING**2)


class Scorer:
    """Scores each genome once, in calls that are sized to the cost, and within a budget.

    A row that is past the budget, or comes after the time is up, gets objectives of 0 and
    an infinite violation. Only the sizes of the calls depend on the clock.

    If the function is noisy nothing is remembered, and each row is a new *draw*. The function gets
    a seed for each row.
    """

    def __init__(
        self,
        function: Callable[[Genomes, Counts], tuple[Floats, Floats]],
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
        self.prepaid: dict[int, list[Floats]] = {}
        #: Whether the function is known to be noisy. None is unknown.
        self.noisy: bool | None = None
        #: How many plans have been scored twice to find that out.
        self.probes = 0
        #: Each row that is paid for takes the next seed. They follow from this number.
        self.next_seed, self.takes_seeds = 0, False
        #: The first plan that was scored, and `next_seed` as it was then.
        self.witness: tuple[Plans, int] | None = None
        #: Whether a plan may fail by an exception, which would waste the rest of a costly call.
        self.may_raise = False
        #: How many rows have failed, and what the function has noted of the first.
        self.failures, self.failure = 0, ""

    @property
    def is_costly(self) -> bool:
        return self.seconds_per_plan >= COSTLY_SECONDS

    def prepay(self, plans: Plans) -> None:
        """Take results from elsewhere. They count when they are asked for, but need no call."""
        keys = self.cache.keys_of(plans.genomes).tolist()
        for key, values in zip(keys, values_of(plans), strict=True):
            self.prepaid.setdefault(key, []).append(values)

    def adopt(self, plans: Plans) -> int:
        """Remember those that are prepaid and were not asked for. Returns how many were new."""
        keys = self.cache.keys_of(plans.genomes).tolist()
        plans = plans.take(np.flatnonzero([self._take_prepaid(key) is not None for key in keys]))
        self.failures += int(np.count_nonzero(plans.violation == FAILED))
        if self.noisy:
            return plans.size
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
        values = self.draw(genomes) if self.noisy else self._remembered(genomes)
        return values[:, :-1].copy(), values[:, -1].copy()

    def draw(self, genomes: Genomes) -> Floats:
        """The values of each row from a call of its own, whatever is remembered."""
        self.requested += genomes.size
        values = self._unscored(genomes.size)
        for rows, scored in self._pay(genomes, self.cache.keys_of(genomes), None):
            values[rows] = scored
        return values

    def probe(self, genome: Genomes) -> None:
        """Score a plan and then draw it again. If the two differ, the function is noisy."""
        first = self._remembered(genome)
        if first[0, -1] < FAILED and self.allowance >= 1:
            second, self.probes = self.draw(genome), self.probes + 1
            if second[0, -1] < FAILED and differ(first, second).any():
                self.noisy = True

    def call(self, genomes: Genomes) -> Plans:
        """One timed call of the function, which is neither counted nor remembered."""
        self.activity, began = (True, time.monotonic()), working_seconds()
        try:
            scores = self._function(genomes, _seeds(self.next_seed, genomes.size))
        finally:
            self.activity = False, time.monotonic()
        self.seconds_per_plan = max(working_seconds() - began, 1e-7) / genomes.size
        return Plans(*genomes, *scores)

    def _remembered(self, genomes: Genomes) -> Floats:
        keys, most = self.cache.keys_of(genomes), self.cache.capacity // 2
        values = self._unscored(genomes.size)
        self.requested += genomes.size
        for first in range(0, genomes.size, most):
            rows = slice(first, first + most)
            values[rows] = self._values(genomes.take(rows), keys[rows])
        return values

    def _values(self, genomes: Genomes, keys: Array) -> Floats:
        cache, done = self.cache, 0
        rows, first = cache.claim(keys)
        # New rows are numbered in order of first appearance.
        new = np.flatnonzero(rows > np.maximum.accumulate(np.append(first - 1, rows[:-1])))
        if len(new) < len(rows):
            genomes, keys = genomes.take(new), keys[new]
        try:
            for part, scored in self._pay(genomes, keys, self.pool):
                cache.values[first + part.start : first + (done := part.stop)] = scored
        finally:
            cache.truncate(first + done)
        values = cache.values[rows]
        values[rows >= cache.size] = self._unscored(1)
        return values

    def _pay(
        self, genomes: Genomes, keys: Array, pool: Pool | None
    ) -> Iterator[tuple[slice, Floats]]:
        """Score the first rows, as far as the budget allows. Gives each call's rows and values."""
        done, wanted = 0, int(min(genomes.size, self.allowance))
        pool = pool if wanted == self.allowance else None
        while done < wanted and not self.time_is_up():
            part = slice(done, wanted)
            if pool is not None and self.seconds_per_plan >= POOLED_SECONDS:
                self._ask_pool(pool, genomes.take(part), keys[part])
                pool = None
                continue
            count = len(scored := self._next_values(genomes.take(part), keys[part]))
            self.paid, self.allowance = self.paid + count, self.allowance - count
            if self.witness is None and scored[0, -1] < FAILED:
                first = Plans(*genomes.take([done]), scored[:1, :-1].copy(), scored[:1, -1].copy())
                self.witness = first, self.next_seed
            self.next_seed += count
            self.failures += int(np.count_nonzero(scored[:, -1] == FAILED))
            yield slice(done, done := done + count), scored

    def _unscored(self, count: int) -> Floats:
        values = np.zeros((count, self.cache.values.shape[1]))
        values[:, -1] = np.inf
        return values

    def _take_prepaid(self, key: int) -> Floats | None:
        if len(self.prepaid.get(key, ())) > 1:
            return self.prepaid[key].pop(0)
        return self.prepaid.pop(key)[0] if key in self.prepaid else None

    def _next_values(self, genomes: Genomes, keys: Array) -> Floats:
        """The values of the first rows: one that is prepaid, or as many as suit one call."""
        size = max(int(CALL_SECONDS / self.seconds_per_plan), 1) if self.seconds_per_plan else 1
        size = 1 if self.may_raise and self.is_costly else size
        if self.prepaid:
            if (values := self._take_prepaid(int(keys[0]))) is not None:
                return values[None]
            size = [*(key in self.prepaid for key in keys[:size].tolist()), True].index(True)
        plans = self.call(genomes.take(slice(size)))
        if self.is_costly:
            self.on_costly_call(Plans.join([plans]))
        return values_of(plans)

    def _ask_pool(self, pool: Pool, genomes: Genomes, keys: Array) -> None:
        unpaid = np.flatnonzero([key not in self.prepaid for key in keys.tolist()])
        if len(unpaid) > 1:
            self.prepay(pool(genomes.take(unpaid)))
            self.activity = False, time.monotonic()


def _seeds(first: int, count: int) -> Counts:
    """Scrambled numbers below 2**31, which any generator takes. Within that many, none repeats."""
    seeds = (first % 2**31 + np.arange(count)) % 2**31
    for _ in range(2):
        seeds = (seeds ^ seeds >> 16) * 0x45D9F3B % 2**31
    return seeds
