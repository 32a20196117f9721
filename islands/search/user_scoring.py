"""An island's part in scoring with a user's code: its cache, journal, starting plans and draws."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from islands.algorithms.epoch import ArchiveGuide, Epoch
from islands.algorithms.protocol import State
from islands.search.journal import Journal
from operators.plans import Genomes, Plans
from problems.problem import Problem

#: The cache decides which plans count as evaluations, so it is kept with the algorithm's state.
CACHE = ("<cache>.keys", "<cache>.values")
#: Likewise whether the score is known to be noisy, and the probes for that; and the first plan that
#: was scored, with its seed, by which a resume knows the score again.
NOISE, WITNESS, WITNESS_SEED = "<noise>", "<witness>", "<witness>.seed"
#: The share of a budget that is kept for replications, if the score is noisy.
REPLICATION_SHARE = 0.25
#: Its rounds take some time however cheap the score, so they get these seconds, or half of all.
REPLICATION_SECONDS = 1.5


class ScoringReport(NamedTuple):
    """What an island that calls a user's code tells the archive after an epoch."""

    failures: int
    failure: str  # the cause of one, if it is known
    noisy: bool
    # The rest is for a noisy score.
    searched: bool  # its search is over, and it waits for plans to draw
    left: int  # the draws that its budget has room for; an estimate if that is a time
    hurried: bool  # half of the time that was kept for replications has passed
    candidates: Plans  # its algorithm's, until the replications begin
    weight: float  # how many draws their values are worth
    draws: Plans  # with their slack


class UserScoring:
    """Other threads may use `activity` and `take_journal`."""

    def __init__(self, problem: Problem) -> None:
        assert problem.scorer is not None
        self._scorer, self.no_plans = problem.scorer, problem.no_plans()
        self._prepaid = Journal.of(self.no_plans, 0)
        self._entries: deque[Journal] = deque()
        self._epoch, self._declared_noisy = 0, problem.scorer.noisy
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
        noisy, self._scorer.probes = state[NOISE].tolist() if NOISE in state else (False, 0)
        self._scorer.noisy, self._scorer.witness = bool(noisy) or self._declared_noisy, None
        if WITNESS_SEED in state:
            self._scorer.witness = Plans.from_named(state, WITNESS), int(state[WITNESS_SEED][0])
        self._entries.clear()
        self._prepaid = Journal.join([journal or Journal.of(self.no_plans, 0)])
        self._scorer.prepaid.clear()
        self._scorer.prepay(self._prepaid.plans)

    @property
    def activity(self) -> tuple[bool, float]:
        return self._scorer.activity

    @property
    def is_noisy(self) -> bool:
        return bool(self._scorer.noisy)

    def learn(self, guide: ArchiveGuide) -> None:
        """Another island may have noticed noise that this one has not."""
        self._scorer.noisy = bool(guide.noisy.any()) or self._scorer.noisy

    def begin(self, epoch: int, seed: int, may_pool: bool, time_is_up: Callable[[], bool]) -> None:
        self._scorer.time_is_up, self._scorer.next_seed = time_is_up, seed % 2**31
        self._scorer.failures = 0
        self._epoch, self._scorer.activity = epoch, (False, time.monotonic())
        self._scorer.pool = (lambda genomes: self.pool(genomes, epoch)) if may_pool else None

    def score_for_pool(self, genome: Genomes) -> Plans:
        """No plan if the call fails. The island that it belongs to then meets the error itself."""
        try:
            return self._scorer.call(Genomes.join([genome]))
        except Exception:
            return self.no_plans

    def end(self, state: State | None, epoch: Epoch) -> None:
        """Put the cache and what is known of noise in the state.

        On a budget of time, an epoch that is run again may not ask for all the plans of its
        journal. Those are taken in here.
        """
        plans = self._prepaid.plans.take(np.flatnonzero(self._prepaid.epochs == self._epoch))
        if plans.size:
            epoch.adopt(plans)
        if state is not None:
            state[CACHE[0]], state[CACHE[1]] = self._scorer.cache.saved()
            state[NOISE] = np.array([self.is_noisy, self._scorer.probes], np.int64)
            if (witness := self._scorer.witness) is not None:
                state |= witness[0].named(WITNESS) | {WITNESS_SEED: np.array([witness[1]])}

    def draw(
        self, plans: Plans, epoch: Epoch, allowance: int, time_is_up: Callable[[], bool]
    ) -> Plans:
        """Score these plans once more, from the part of the budget that was kept for it."""
        self._scorer.allowance, self._scorer.time_is_up = allowance - epoch.evaluations, time_is_up
        values = self._scorer.draw(genomes := Plans.join([plans]).genomes)
        draws = Plans(*genomes, values[:, :-1], values[:, -1]).take(values[:, -1] < np.inf)
        epoch.evaluations += draws.size
        return draws

    @property
    def failures(self) -> tuple[int, str]:
        """How many plans have failed in this epoch, and the cause of one."""
        return self._scorer.failures, self._scorer.failure

    def draws_within(self, seconds: float) -> float:
        """At least one, unless the time is up."""
        cost = self._scorer.seconds_per_plan
        return 1 + (seconds / cost if cost else seconds * (seconds == np.inf)) if seconds > 0 else 0

    def scored_starts(self, starts: Plans, epoch: Epoch) -> Plans:
        """Score this island's share of a warm start, which comes with infinite violations."""
        epoch.may_probe = False  # On a tight budget it would take the place of a user's plan.
        plans, epoch.may_probe = epoch.score(Plans.join([starts]).genomes), True
        epoch.shared = plans.take(np.flatnonzero(np.isfinite(plans.violation)))
        return epoch.shared

    def take_journal(self) -> Journal:
        """The plans of the costly calls since this was last called."""
        entries = [self._entries.popleft() for _ in range(len(self._entries))]
        return Journal.join([Journal.of(self.no_plans, 0), *entries])
