"""An island, and the messages that it exchanges with the epoch loop.

An epoch is a pure function of the island's state and its task, so a lost one can be run again.
"""

import threading
from typing import NamedTuple

import numpy as np

from islands.algorithms.epoch import ArchiveGuide, Epoch, Horizon, Report
from islands.algorithms.protocol import State
from islands.search.archive_filter import ArchiveFilter
from islands.search.clock import Reading, RunClock
from islands.search.config import RunConfig
from islands.search.journal import Journal
from islands.search.quotas import Quota
from islands.search.user_scoring import (
    REPLICATION_SECONDS,
    REPLICATION_SHARE,
    ScoringReport,
    UserScoring,
)
from operators.arrays import Floats
from operators.jit.halt import new_halt
from operators.jit.stopwatch import working_seconds
from operators.plans import Plans
from operators.streams import new_stream
from problems.errors import IslandsError

#: Labels that keep the random streams of a seed apart.
SEARCH_STREAM, MIGRATION_STREAM, SEED_STREAM = 0, 1, 2
#: In an island's measured rate, its algorithm's cost counts as so many seconds of measurement.
PRIOR_SECONDS = 0.05


class Migrants(NamedTuple):
    """What the archive sends to an island for an epoch."""

    plans: Plans
    guide: ArchiveGuide  # the front's ideal and nadir points, and any weight vectors


class EpochTask(NamedTuple):
    """The input of an epoch, besides the island's state."""

    epoch: int
    migrants: Migrants
    quota: Quota
    stopped: float = 0.0  # how long the run's clock has stood still


class IslandState(NamedTuple):
    """All that an island carries from one epoch to the next."""

    evaluations: int = 0  # in the whole run
    algorithm_state: State | None = None  # None until the algorithm has started


class EpochResult(NamedTuple):
    """What an island sends to the archive after an epoch."""

    found: Plans  # feasible, and non-dominated among themselves
    least_violating: Plans  # one plan if it found nothing feasible, and otherwise none
    evaluations: int  # in this epoch
    seconds: float  # likewise
    migrants: int  # how many it received
    clock: float  # the run's clock at the end
    spent: bool  # its budget is used up
    finished: bool  # its algorithm's own rule has stopped it
    report: Report | None = None  # for its coordinator, if it works in a team
    exhausted: bool = False  # it has scored its whole share of a small space
    step_seconds: float = 0.0  # its longest step, if that calls a user's code
    stopped: float = 0.0  # how long the run's clock has stood still
    cells: Floats | float = 0.0  # the grid on which `found` was thinned
    scoring: ScoringReport | None = None  # if it calls a user's code


class Island:
    """Runs one algorithm, an epoch at a time, in a worker of its own.

    It returns its state after each epoch, and keeps a copy so that it need not be sent back.
    """

    def __init__(self, config: RunConfig, index: int) -> None:
        self._config = config
        self._index = index
        self._problem = config.spec.problem()
        self._algorithm = config.algorithm(index, self._problem)
        self._team = len(config.team(index, self._algorithm))
        self._filter = ArchiveFilter(config, self._problem)
        self._state = IslandState()
        self.scoring = None if self._problem.scorer is None else UserScoring(self._problem)
        #: Whether its evaluations are calls of a user's code, and not mostly a kernel's moves.
        self._is_paced_by_scorer = self._algorithm.cost() >= self._problem.score_cost
        self._longest_step = 0.0
        self._halt = new_halt()  # a flag that makes running kernels return early
        self._run_clock = RunClock()
        self._closed = False

    def set_clock(self, reading: Reading) -> None:
        self._run_clock, self._closed = RunClock(reading), False

    def set_state(self, state: IslandState, journal: Journal | None = None) -> None:
        self._state = state
        if self.scoring is not None:
            self.scoring.restore(state.algorithm_state or {}, journal)

    def run_epoch(
        self, task: EpochTask, known: Floats | None = None
    ) -> tuple[IslandState, EpochResult]:
        """Admit the migrants, search until the quota is used, and return the state and the result.

        `known` holds the points for the archive filter. It is the same for every island, and is
        not part of the task so that the engine can send it once to each node.
        """
        self._run_clock.stop_for(task.stopped)
        if self.scoring is not None:
            self.scoring.learn(task.migrants.guide)
        quota, before, began = self._search_quota(task), self._state, self._clock()
        epoch = Epoch(
            self._problem,
            new_stream(self._config.seed, SEARCH_STREAM, self._index, task.epoch),
            guide=ArchiveGuide._make(array.copy() for array in task.migrants.guide),
            island=self._index,
            islands=self._config.islands,
            team=self._team,
            allowance=task.quota.last_evaluation - before.evaluations,
            reserve=task.quota.last_evaluation - self._shortened(task.quota).last_evaluation,
            quota=quota.until_evaluations - before.evaluations,
            horizon=quota.horizon(before.evaluations, began, self._rate(quota, began)),
            halt=self._halt,
        )
        # A timer halts the kernels at the end of a time budget, even in the middle of a step.
        self._halt[0] = self._clock() >= quota.last_second and self.scoring is not None
        self._longest_step = 0.0
        synchronous = self._algorithm.synchronous
        halt_at = min(quota.last_second, quota.until_seconds if synchronous else np.inf)
        ended, scoring = threading.Event(), None
        if halt_at < np.inf:
            threading.Thread(target=self._halt_at, args=(halt_at, ended), daemon=True).start()
        try:
            if self.scoring is None:
                state, migrants = self._search(before, task, epoch)
            else:
                may_pool = epoch.islands > 1 and halt_at == np.inf
                state, migrants, scoring = self._search_with_user_code(task, epoch, may_pool)
        finally:
            ended.set()
        self._state = IslandState(before.evaluations + epoch.evaluations, state)
        found, clock = self._filter.plans_to_send(epoch.found, known), self._clock()
        result = EpochResult(
            found=found,
            least_violating=self._problem.no_plans() if found.size else epoch.found.least_violating,
            evaluations=epoch.evaluations,
            seconds=clock - began,
            migrants=migrants,
            clock=clock,
            spent=not epoch.remaining or clock >= quota.last_second,
            finished=state is not None and self._algorithm.finished(state),
            report=epoch.report() if self._team > 1 else None,
            exhausted=epoch.exhausted,
            step_seconds=self._longest_step,
            stopped=self._run_clock.stopped,
            scoring=scoring,
            cells=epoch.found.cells,
        )

        if scoring is not None and scoring.noisy:  # Its budget goes on after its search.
            result = result._replace(spent=scoring.searched and not scoring.left, finished=False)
        return self._state, result

    def close(self) -> None:
        """Cut the current epoch short. Only an engine that cannot kill its workers needs this."""
        self._closed = True
        self._halt[0] = 1

    def _halt_at(self, seconds: float, ended: threading.Event) -> None:
        while not ended.wait(min(max(seconds - self._clock(), 0.001), 1e6)):
            if self._clock() >= seconds:
                self._halt[0] = 1
                return

    def _shortened(self, quota: Quota) -> Quota:
        """Without the part for replications, each of which takes the time of many moves."""
        pace = min(self._algorithm.cost() / self._problem.score_cost, 1.0)
        least = min(REPLICATION_SECONDS / max(quota.last_second - quota.first_second, 1e-9), 0.5)
        return quota.shortened(REPLICATION_SHARE * pace, max(REPLICATION_SHARE, least))

    def _search_quota(self, task: EpochTask) -> Quota:
        is_noisy = self.scoring is not None and self.scoring.is_noisy
        return self._shortened(task.quota) if is_noisy else task.quota

    def _search_with_user_code(
        self, task: EpochTask, epoch: Epoch, may_pool: bool
    ) -> tuple[State | None, int, ScoringReport]:
        """As `_search`. Once the search of a noisy score is over, it draws what it is sent."""
        scoring, algorithm, (plans, guide) = self.scoring, self._algorithm, task.migrants
        assert scoring is not None

        def search_is_over() -> bool:
            return self._clock() >= self._search_quota(task).last_second

        seed = int(new_stream(self._config.seed, SEED_STREAM, self._index, task.epoch)[0])
        scoring.begin(task.epoch, seed, may_pool, search_is_over)
        if guide.draws.any():
            task = task._replace(migrants=Migrants(scoring.no_plans, guide))
        state, migrants = self._search(self._state, task, epoch)
        searched = scoring.is_noisy and (
            not epoch.remaining or search_is_over() or bool(state and algorithm.finished(state))
        )
        allowance = task.quota.last_evaluation - self._state.evaluations
        deadline = task.quota.last_second
        draws = candidates = scoring.no_plans
        if searched and guide.draws.any():
            draws = scoring.draw(plans, epoch, allowance, lambda: self._clock() >= deadline)
        elif searched and state is not None:
            candidates = Plans.join([algorithm.candidates(state)])
        scoring.end(state, epoch)
        left = min(allowance - epoch.evaluations, scoring.draws_within(deadline - self._clock()))
        report = ScoringReport(
            *scoring.failures,
            scoring.is_noisy,
            searched,
            left=int(max(left, 0)),
            hurried=2 * self._clock() > deadline + self._shortened(task.quota).last_second,
            candidates=candidates,
            weight=algorithm.candidate_weight,
            draws=draws,
        )
        return state, migrants, report

    def _search(
        self, before: IslandState, task: EpochTask, epoch: Epoch
    ) -> tuple[State | None, int]:
        """Run the algorithm on a copy of its state. Returns that, and the number of migrants."""
        algorithm, quota, migrants = self._algorithm, task.quota, task.migrants.plans

        def until_seconds() -> float:
            """With a costly score each epoch has a step, or an island could fall behind."""
            return np.inf if epoch.is_costly and not epoch.evaluations else quota.until_seconds

        def goes_on(state: State) -> bool:
            return (
                epoch.remaining > 0
                and before.evaluations + epoch.evaluations < quota.until_evaluations
                and self._clock() < min(until_seconds(), self._search_quota(task).last_second)
                and not algorithm.finished(state)
            )

        if self.scoring is not None and np.isinf(migrants.violation).any():
            migrants = self.scoring.scored_starts(migrants, epoch)
        if (saved := before.algorithm_state) is not None:
            state = {name: np.array(array, order="C") for name, array in saved.items()}
        elif epoch.remaining:
            state = algorithm.start(epoch)
        else:
            return None, 0
        if migrants.size:
            algorithm.admit(state, Plans.join([migrants]), epoch)  # joining makes a writable copy
        while goes_on(state):
            self._step(state, epoch, self._search_quota(task))
        _check_state(state, type(algorithm).__name__)
        return state, migrants.size

    def _step(self, state: State, epoch: Epoch, quota: Quota) -> None:
        scored, began = epoch.asked + epoch.evaluations, working_seconds()
        self._algorithm.step(state, epoch)
        if epoch.is_costly:
            self._longest_step = max(self._longest_step, working_seconds() - began)
            if self._is_paced_by_scorer and not epoch.has_allowance:
                # The epoch may have begun before the cost was known.
                spent, planned, _ = quota.horizon(0, self._clock(), self._rate(quota, 0.0))
                epoch.horizon = Horizon(spent - epoch.evaluations / planned, planned)
        is_over = self._halt[0] or self._clock() >= quota.last_second
        if epoch.asked + epoch.evaluations == scored and not is_over:
            raise IslandsError(f"a step of {type(self._algorithm).__name__} scored no plan.")

    def _rate(self, quota: Quota, clock: float) -> float:
        """Evaluations a second: as measured on this budget, or at first by the algorithm's cost."""
        scorer = self._problem.scorer
        if scorer is not None and scorer.is_costly and self._is_paced_by_scorer:
            return 1 / scorer.seconds_per_plan
        evaluations = self._state.evaluations - quota.first_evaluation
        seconds = clock - quota.first_second
        return (evaluations + 1e9 * PRIOR_SECONDS / self._algorithm.cost()) / (
            max(seconds, 0.0) + PRIOR_SECONDS
        )

    def _clock(self) -> float:
        """A closed island is past every deadline."""
        return np.inf if self._closed else self._run_clock.seconds()


def _check_state(state: State, owner: str) -> None:
    """Raise an error if a checkpoint could not hold this state."""
    for name, array in state.items():
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
            raise IslandsError(f'"{name}" in the state of {owner} is not a numeric NumPy array.')
