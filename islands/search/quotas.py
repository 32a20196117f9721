"""Divides a budget into epochs, and each epoch's work among the islands."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from islands.algorithms.epoch import UNLIMITED
from islands.inputs.budget import ActiveBudget

#: The nominal seconds of a run's first epochs; later ones have the last value. They start short,
#: so that a one-second run migrates, and grow until the overhead of an epoch is negligible.
EPOCH_SECONDS = tuple(accumulate(range(15), lambda length, _: length * 1.2, initial=0.02))
MIN_EPOCHS = 16  # into which a budget is divided
#: Past this many islands, epochs lengthen in proportion, so that the archive keeps up.
MANY_ISLANDS = 16
#: Each island past those adds this much to the shortest epoch, which must outlast its merge.
#: That takes precedence over MIN_EPOCHS, but not over MIN_LONG_EPOCHS.
MERGE_SECONDS_PER_ISLAND = 0.008
MIN_LONG_EPOCHS = 4


class Quota(NamedTuple):
    """When an epoch ends. Counts are the island's totals, and times are on the run's clock."""

    until_evaluations: int = UNLIMITED  # the epoch's end; the step that passes it is completed
    until_seconds: float = math.inf  # likewise
    last_evaluation: int = UNLIMITED  # the budget's end, which is never passed
    last_second: float = math.inf  # the budget's end, at which a step is halted


class QuotaSchedule:
    """Gives each island its quota for each epoch.

    With a budget of evaluations or a migration interval, quotas are evaluations in inverse
    proportion to each island's cost. So mixed islands keep pace, and no clock affects the result.
    With a budget of time alone, all islands end an epoch at the same time on the run's clock.

    `costs` has each island's nanoseconds per evaluation, and `interval` is `migration.interval`.
    """

    def __init__(self, budget: ActiveBudget, costs: Sequence[float], interval: int | None) -> None:
        self._budget = budget
        self._interval = interval
        self._speeds = [1e9 / cost for cost in costs]  # evaluations per second
        stretch = max(1.0, len(costs) / MANY_ISLANDS)
        self._shortest = max(len(costs) - MANY_ISLANDS, 0) * MERGE_SECONDS_PER_ISLAND
        self._lengths = [max(length * stretch, self._shortest) for length in EPOCH_SECONDS]
        self._epoch_end = 0.0

    def quotas(self, epoch: int, clock: float) -> list[Quota]:
        """Each island's quota. Call it once for each epoch, in order, with the run's clock."""
        budget, epochs = self._budget, epoch - self._budget.first_epoch + 1
        unlimited = [UNLIMITED] * len(self._speeds)
        last = unlimited if budget.evaluations is None else self._shares(budget.evaluations)
        until, epoch_end = unlimited, math.inf
        if self._interval is not None:
            until = self._shares(epochs * self._interval * len(self._speeds))
        elif budget.evaluations is not None:
            speed = sum(self._speeds)
            work = (self._elapsed(epoch + 1) - self._elapsed(budget.first_epoch)) * speed
            longest = self._longest(budget.evaluations, speed)
            until = self._shares(math.ceil(min(work, epochs * longest)))
        else:
            length = self._elapsed(epoch + 1) - self._elapsed(epoch)
            length = min(length, self._longest(budget.seconds or math.inf, 1.0))
            epoch_end = self._epoch_end = max(self._epoch_end, clock) + length
        return [
            Quota(target, epoch_end, allowed, budget.deadline)
            for target, allowed in zip(until, last, strict=True)
        ]

    def _elapsed(self, epochs: int) -> float:
        """The nominal seconds of the run's first epochs."""
        later = max(epochs - len(self._lengths), 0)
        return sum(self._lengths[:epochs]) + later * self._lengths[-1]

    def _longest(self, total: float, per_second: float) -> float:
        """The most that one epoch may take of a total, which is spent at the rate `per_second`."""
        mergeable = min(self._shortest * per_second, total / MIN_LONG_EPOCHS)
        return max(total / MIN_EPOCHS, mergeable)

    def _shares(self, evaluations: int) -> list[int]:
        """Each island's total once this much of the budget is spent. The shares add up exactly."""
        sums = list(accumulate(self._speeds))
        edges = [0, *(int(evaluations * (part / sums[-1])) for part in sums[:-1]), evaluations]
        return [
            before + high - low
            for before, (low, high) in zip(
                self._budget.evaluations_before, pairwise(edges), strict=False
            )
        ]
