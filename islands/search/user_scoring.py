"""An island's part in scoring with a user's code: its cache, its journal and its starting plans."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import State
from islands.search.journal import Journal
from operators.plans import Genomes, Plans
from problems.problem import Problem

#: The cache decides which plans count as evaluations, so it is kept with the algorithm's state.
CACHE = ("<cache>.keys", "<cache>.values")


class UserScoring:
    """Other threads may use `activity` and `take_journal`."""

    def __init__(self, problem: Problem) -> None:
        assert problem.scorer is not None
        self._scorer, self.no_plans = problem.scorer, problem.no_plans()
        self._prepaid = Journal.of(self.no_plans, 0)
        self._entries: deque[Journal] = deque()
        self._epoch = 0
        #: Has other islands score some genomes of an epoch, and returns those that they did.
        self.pool: Callable[[Genomes, int], Plans] = lambda genomes, epoch: self.no_plans
        self._scorer.on_costly_call = lambda plans: self._entries.append(
            Journal.of(plans, self._epoch)
        )

    def restore(self, state: State, journal: Journal | None) -> None:
        """Go on from this state. The journal has the plans of epochs that will be run again."""
        cache = self._scorer.cache
        cache.truncate(0)
        if CACHE[0] in state:
            cache.restore(state[CACHE[0]], state[CACHE[1]])
        self._entries.clear()
        self._prepaid = Journal.join([journal or Journal.of(self.no_plans, 0)])
        self._scorer.prepaid.clear()
        self._scorer.prepay(self._prepaid.plans)

    @property
    def activity(self) -> tuple[bool, float]:
        return self._scorer.activity

    def begin(self, epoch: int, may_pool: bool, time_is_up: Callable[[], bool]) -> None:
        self._scorer.time_is_up = time_is_up
        self._epoch, self._scorer.activity = epoch, (False, time.monotonic())
        self._scorer.pool = (lambda genomes: self.pool(genomes, epoch)) if may_pool else None

    def score_for_pool(self, genome: Genomes) -> Plans:
        """No plan if the call fails. The island that it belongs to then meets the error itself."""
        try:
            return self._scorer.call(Genomes.join([genome]))
        except Exception:
            return self.no_plans

    def end(self, state: State | None, epoch: Epoch) -> None:
        """Put the cache in the state.

        On a budget of time, an epoch that is run again may not ask for all the plans of its
        journal. Those are taken in here.
        """
        plans = self._prepaid.plans.take(np.flatnonzero(self._prepaid.epochs == self._epoch))
        if plans.size:
            epoch.adopt(plans)
        if state is not None:
            state[CACHE[0]], state[CACHE[1]] = self._scorer.cache.saved()

    def scored_starts(self, starts: Plans, epoch: Epoch) -> Plans:
        """Score this island's share of a warm start, which comes with infinite violations."""
        plans = epoch.score(Plans.join([starts]).genomes)
        epoch.shared = plans.take(np.flatnonzero(np.isfinite(plans.violation)))
        return epoch.shared

    def take_journal(self) -> Journal:
        """The plans of the costly calls since this was last called."""
        entries = [self._entries.popleft() for _ in range(len(self._entries))]
        return Journal.join([Journal.of(self.no_plans, 0), *entries])
