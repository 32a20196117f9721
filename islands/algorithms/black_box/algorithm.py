"""Chooses between the searches for costly and for cheap plans, and shares the islands' plans."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.black_box.bayesian import KNOWN, BayesianSearch
from islands.algorithms.black_box.decomposition import BATCH, Decomposition
from islands.algorithms.black_box.evolution import Evolution
from islands.algorithms.epoch import Epoch, Report
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, Assignment, Coordinator, State
from operators.arrays import Stream
from operators.plans import Plans
from operators.streams import uniforms
from problems.problem import Problem

#: By default, plans are costly in a budget of up to so many, or on a budget of time from so many
#: seconds each.
FEW_PLANS, SLOW_SECONDS = 2000, 0.02
#: The estimated nanoseconds that the evolutionary algorithm takes for an offspring.
EVOLUTION_NS = 40_000
#: The most plans that an island gets from the others in an epoch.
MAX_SHARED = 128


class BlackBoxSettings(AlgorithmSettings):
    bayesian: bool | None = Field(
        None,
        description="Whether a Gaussian process chooses each plan. By default it does for up to "
        f"{FEW_PLANS:,} evaluations, and on a budget of time from {SLOW_SECONDS} s a plan.",
    )


class BlackBox(Algorithm):
    """Its plans carry their slack as a negative violation, also those that the team shares."""

    Settings = BlackBoxSettings
    migration_lag, epochs_per_budget = 6, 128
    candidate_weight = 3.0

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._scorer = problem.scorer
        self._bayesian = BayesianSearch(problem)
        self._cheap = Evolution(problem) if problem.space.reals else Decomposition(problem)

    def cost(self) -> float:
        return super().cost() + EVOLUTION_NS * bool(self.problem.space.reals)

    def coordinator(self) -> Coordinator:
        return Broadcast()

    def start(self, epoch: Epoch) -> State:
        state: State = {}
        KNOWN.write(state, self.problem.no_plans())
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        if self._cheap.has_begun(state):
            self._cheap.admit(state, migrants, epoch)
        else:
            self._bayesian.admit(state, migrants)

    def step(self, state: State, epoch: Epoch) -> None:
        if self._cheap.has_begun(state):
            self._cheap.step(state, epoch)
        elif self._plans_are_costly(epoch):
            self._bayesian.step(state, epoch)
        elif self._can_enumerate(epoch):
            epoch.score(epoch.unscored_genomes(BATCH))
        else:
            self._cheap.begin(state, KNOWN.read(state), epoch)
            KNOWN.write(state, self.problem.no_plans())

    def candidates(self, state: State) -> Plans:
        if self._cheap.has_begun(state):
            return self._cheap.members(state)
        return self._bayesian.smoothed(KNOWN.read(state))

    def _can_enumerate(self, epoch: Epoch) -> bool:
        """Whether the budget covers a small space. An estimate from the clock must do so twice."""
        if self._scorer is None or epoch.is_noisy:
            return False
        cache, margin = self._scorer.cache, 1 if epoch.has_allowance else 2
        unscored = cache.space_size // epoch.islands - cache.size
        return (
            cache.is_small
            and epoch.horizon.evaluations * (1 - epoch.spent) + 1 >= margin * unscored
        )

    def _plans_are_costly(self, epoch: Epoch) -> bool:
        """On a budget of time, the first plans show the cost. The very first may hold imports."""
        if self.settings.bayesian is not None:
            return bool(self.settings.bayesian)
        if epoch.has_allowance:
            return epoch.horizon.evaluations * epoch.islands <= FEW_PLANS + epoch.islands
        if self._scorer is None:
            return False
        return not 0 < self._scorer.seconds_per_plan < SLOW_SECONDS or self._scorer.paid < 3


class Broadcast:
    """The `Coordinator`: it sends each island what the others have shared, or a sample of that."""

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        plans = Plans.join([report.plans for report in reports])
        origin = np.repeat(np.arange(len(reports)), [report.plans.size for report in reports])
        shuffled = np.argsort(uniforms(stream, plans.size), kind="stable")
        return [
            Assignment(plans.take(shuffled[origin[shuffled] != island][:MAX_SHARED]))
            for island in range(len(reports))
        ]
