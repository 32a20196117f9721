"""Divides a budget into epochs, and each epoch's work among the islands."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from islands.algorithms.epoch import UNLIMITED, Horizon
from islands.inputs.budget import ActiveBudget
from problems.problem import Problem

#: The nominal seconds of a run's first epochs; later ones have the last value. They start short,
#: so that a one-second run migrates, and grow until the overhead of an epoch is negligible.
EPOCH_SECONDS = tuple(accumulate(range(15), lambda length, _: length * 1.2, initial=0.02))
MIN_EPOCHS = 16  # into which a budget is divided
#: A team's work of one epoch builds on that of the one before, so it gets so many epochs for each
#: of its islands, as far as they are no shorter than these seconds.
EPOCHS_PER_TEAM_ISLAND, SHORTEST_TEAM_EPOCH = 12, 0.015
#: Past this many islands, epochs lengthen in proportion, so that the archive keeps up.
MANY_ISLANDS = 16
#: Each island past those adds this much to the shortest epoch, which must outlast its merge.
#: That takes precedence over MIN_EPOCHS, but not over MIN_LONG_EPOCHS.
MERGE_SECONDS_PER_ISLAND = 0.008
MIN_LONG_EPOCHS = 4
#: A synchronous run has epochs of one length: this share of the budget, but at most these seconds.
SYNCHRONOUS_SHARE, SYNCHRONOUS_SECONDS = 1 / 300, 2.0
#: A run without a budget plans for this many seconds, and then for as long again as it has run.
FIRST_PLAN_SECONDS = 3.75


class Quota(NamedTuple):
    """When an epoch ends. Counts are the island's totals, and times are on the run's clock."""

    until_evaluations: int = UNLIMITED  # the epoch's end; the step that passes it is completed
    until_seconds: float = math.inf  # likewise
    last_evaluation: int = UNLIMITED  # the budget's end, which is never passed
    last_second: float = math.inf  # the budget's end, at which a step is halted
    first_evaluation: int = 0  # the budget's beginning
    first_second: float = 0.0  # likewise
    planned_seconds: tuple[float, float] = (0.0, math.inf)  # the time that a search should plan for

    def shortened(self, evaluations: float, seconds: float) -> "Quota":
        """With these shares of the budget's evaluations and of its time taken from its end."""
        last, deadline = self.last_evaluation, self.last_second
        if last < UNLIMITED:
            last -= int(evaluations * (last - self.first_evaluation))
        if deadline < math.inf:
            deadline -= seconds * (deadline - self.first_second)
        planned = self.planned_seconds[0], min(self.planned_seconds[1], deadline)
        return self._replace(last_evaluation=last, last_second=deadline, planned_seconds=planned)

    def horizon(self, evaluations: int, clock: float, rate: float) -> Horizon:
        """Where an island with this total stands. `rate` is its estimated evaluations a second.

        A budget of evaluations takes precedence, so that no clock affects the result.
        """
        if self.last_evaluation < UNLIMITED:
            budget = max(self.last_evaluation - self.first_evaluation, 1)
            return Horizon((evaluations - self.first_evaluation) / budget, budget)
        begin, end = self.planned_seconds
        spent = min(max(clock - begin, 0.0) / max(end - begin, 1e-9), 1.0)
        return Horizon(spent, min(max(rate * (end - begin), 1.0), UNLIMITED), end - begin)


class QuotaSchedule:
    """Gives each island its quota for each epoch.

    With a budget of evaluations or a migration interval, quotas are evaluations in inverse
    proportion to each island's cost. So mixed islands keep pace, and no clock affects the result.
    With a budget of time alone, all islands end an epoch at the same time on the run's clock.

    `costs` has each island's nanoseconds per evaluation, and `interval` is `migration.interval`.
    `synchronous` is given if the islands wait for each merge: the seconds of the shortest epoch
    that is worth that. `team` is the number of islands in the largest team. An algorithm may ask
    for more `epochs` than usual, of at least one plan for each island.
    """

    def __init__(
        self,
        budget: ActiveBudget,
        costs: Sequence[float],
        interval: int | None,
        synchronous: float | None = None,
        team: int = 1,
        epochs: int = 0,
    ) -> None:
        self._budget = budget
        self._interval, self._epochs = interval, epochs
        self._step_seconds = 0.0
        self._team_epochs = EPOCHS_PER_TEAM_ISLAND * min(team, MANY_ISLANDS)
        self._speeds = [1e9 / cost for cost in costs]  # evaluations per second
        stretch = max(1.0, len(costs) / MANY_ISLANDS)
        self._shortest = max(len(costs) - MANY_ISLANDS, 0) * MERGE_SECONDS_PER_ISLAND
        self._lengths = [max(length * stretch, self._shortest) for length in EPOCH_SECONDS]
        if synchronous is not None:
            seconds = (
                budget.seconds
                if budget.evaluations is None
                else budget.evaluations / sum(self._speeds)
            )
            length = min((seconds or 0.0) * SYNCHRONOUS_SHARE, SYNCHRONOUS_SECONDS)
            self._lengths = [max(length, synchronous, self._shortest)]
        self._open_ended = budget.until_stagnant and synchronous is None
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
            if self._epochs:
                longest = min(longest, max(budget.evaluations / self._epochs, len(self._speeds)))
            until = self._shares(math.ceil(min(work, epochs * longest)))
        else:
            length = self._elapsed(epoch + 1) - self._elapsed(epoch)
            length = min(length, self._longest(budget.seconds or math.inf, 1.0))
            length = max(length, self._step_seconds)
            epoch_end = self._epoch_end = max(self._epoch_end, clock) + length
        planned = self._planned_seconds(clock)
        return [
            Quota(
                target, epoch_end, allowed, budget.deadline, first, budget.seconds_before, planned
            )
            for target, allowed, first in zip(until, last, budget.evaluations_before, strict=False)
        ]

    def record_step(self, longest: float) -> None:
        """An epoch on the clock outlasts a step with a costly score, so that no island waits."""
        self._step_seconds = max(longest, 0.9 * self._step_seconds)

    def _planned_seconds(self, clock: float) -> tuple[float, float]:
        """The budget's beginning and end, or without a budget those of the present doubling."""
        origin, begin, length = self._budget.seconds_before, 0.0, FIRST_PLAN_SECONDS
        if not self._open_ended:
            return origin, self._budget.deadline
        while origin + length <= clock:
            begin, length = length, 2 * length
        return origin + begin, min(origin + length, self._budget.deadline)

    def _elapsed(self, epochs: int) -> float:
        """The nominal seconds of the run's first epochs."""
        later = max(epochs - len(self._lengths), 0)
        return sum(self._lengths[:epochs]) + later * self._lengths[-1]

    def _longest(self, total: float, per_second: float) -> float:
        """The most that one epoch may take of a total, which is spent at the rate `per_second`."""
        mergeable = min(self._shortest * per_second, total / MIN_LONG_EPOCHS)
        for_team = max(total / self._team_epochs, SHORTEST_TEAM_EPOCH * per_second)
        return max(min(total / MIN_EPOCHS, for_team), mergeable)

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


def shortest_synchronous_epoch(problem: Problem) -> float:
    """Seconds that outlast a merge about tenfold, when that takes as long as 13 scores."""
    return 0.04 + 130e-9 * problem.score_cost
