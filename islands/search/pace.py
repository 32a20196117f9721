"""How a budget is cut into epochs and shared among the islands."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from islands.algorithms.epoch import UNLIMITED
from islands.search.island import Quota
from islands.store.records import Leg

#: Epochs start short, so that a one-second run migrates, and grow until their cost is negligible.
LENGTHS = tuple(accumulate(range(15), lambda length, _: length * 1.2, initial=0.02))
FEWEST_EPOCHS = 16  # into which any budget is cut
ISLANDS_PER_STRETCH = 16  # past this many islands, epochs lengthen so that the archive keeps up
SECONDS_PER_ISLAND = 0.008  # and none is shorter than it takes to merge, unless the budget is tiny
FEWEST_LONG_EPOCHS = 4


class Pace:
    """Gives each epoch's quotas. Those in evaluations depend on the leg and the epoch alone."""

    def __init__(self, leg: Leg, costs: Sequence[float], interval: int | None) -> None:
        self._leg = leg
        self._interval = interval
        self._speeds = [1e9 / cost for cost in costs]
        stretch = max(1.0, len(costs) / ISLANDS_PER_STRETCH)
        self._shortest = max(len(costs) - ISLANDS_PER_STRETCH, 0) * SECONDS_PER_ISLAND
        self._lengths = [max(length * stretch, self._shortest) for length in LENGTHS]
        self._slice_end = 0.0

    def quotas(self, epoch: int, clock: float) -> list[Quota]:
        leg, done = self._leg, epoch - self._leg.first_epoch + 1
        unlimited = [UNLIMITED] * len(self._speeds)
        last = unlimited if leg.evaluations is None else self._shares(leg.evaluations)
        until, slice_end = unlimited, math.inf
        if self._interval is not None:
            until = self._shares(done * self._interval * len(self._speeds))
        elif leg.evaluations is not None:
            work = (self._elapsed(epoch + 1) - self._elapsed(leg.first_epoch)) * sum(self._speeds)
            longest = self._longest(leg.evaluations, sum(self._speeds))
            until = self._shares(math.ceil(min(work, done * longest)))
        else:
            length = self._elapsed(epoch + 1) - self._elapsed(epoch)
            length = min(length, self._longest(leg.seconds or math.inf, 1.0))
            slice_end = self._slice_end = max(self._slice_end, clock) + length
        return [
            Quota(target, slice_end, allowed, leg.last_second)
            for target, allowed in zip(until, last, strict=True)
        ]

    def _elapsed(self, epochs: int) -> float:
        """The nominal seconds of the run's first epochs."""
        return sum(self._lengths[:epochs]) + max(epochs - len(LENGTHS), 0) * self._lengths[-1]

    def _longest(self, budget: float, per_second: float) -> float:
        """The most that one epoch may take of a budget."""
        mergeable = min(self._shortest * per_second, budget / FEWEST_LONG_EPOCHS)
        return max(budget / FEWEST_EPOCHS, mergeable)

    def _shares(self, evaluations: int) -> list[int]:
        """Each island's total once the leg has spent this much. The shares add up exactly."""
        sums = list(accumulate(self._speeds))
        edges = [0, *(int(evaluations * (part / sums[-1])) for part in sums[:-1]), evaluations]
        return [
            before + high - low
            for before, (low, high) in zip(
                self._leg.evaluations_before, pairwise(edges), strict=False
            )
        ]
