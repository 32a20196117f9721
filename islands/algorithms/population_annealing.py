"""Population annealing (Hukushima and Iba, 2003), with tournaments in place of resampling.

Each island has a few replicas, each with a weight vector of its own. All cool together over the
run's budget. Now and then a replica is replaced by a copy of one that is better for its weights.
That one may come from any island, so a team of islands is one large population.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch, Report
from islands.algorithms.protocol import (
    Algorithm,
    AlgorithmSettings,
    Assignment,
    Coordinator,
    State,
    StoredPlans,
)
from islands.algorithms.weight_vectors import objective_scales, random_weight_vectors
from operators.arrays import Floats, Stream
from operators.pareto.scalarisation import weighted_ranking
from operators.plans import Plans
from operators.streams import random_below, uniform, uniforms
from problems.errors import InputError
from problems.problem import Cooling, Problem

# The state. The strings are the keys that checkpoints have.
REPLICAS = StoredPlans("replicas")
RIVALS = StoredPlans("rivals")  # the last migrants
WEIGHTS = "vectors"  # (replicas, objectives), for objectives that are divided by their scales
STEPS = "steps"  # (1,)
MEMORY = "memory"  # (replicas, any) the sampler's


class PopulationAnnealingSettings(AlgorithmSettings):
    population: int = Field(4, ge=1, le=1000, description="The most replicas on an island.")


class PopulationAnnealing(Algorithm):
    """The islands' part. Each step moves one replica, in turn."""

    Settings = PopulationAnnealingSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.local_search is None or problem.local_search.sampler is None:
            raise InputError(
                "population-annealing needs a loading shop, or a schedule that the searches on the "
                "disjunctive graph do not support, and no extra objectives. Try auto."
            )
        self._search, self._sampler = problem.local_search, problem.local_search.sampler
        moves = int(self._sampler.step_nanoseconds / self._search.move_cost)
        self._moves = max(min(moves, self._search.effort), 1)

    def cost(self) -> float:
        return self._search.move_cost

    def coordinator(self) -> Coordinator | None:
        return RivalSampling(sends_best=self._sampler.descends_from(1.0) < 1)

    def start(self, epoch: Epoch) -> State:
        affordable, objectives = self.settings.population, len(self.problem.objectives)
        if self._sampler.replica_moves:
            affordable = max(int(epoch.horizon.evaluations / self._sampler.replica_moves), 1)
        count = min(self.settings.population, affordable)
        vectors = random_weight_vectors(count, objectives, epoch.stream)
        if objectives == 2:  # so few random ones would leave much of the front bare
            share = (np.arange(count) * epoch.islands + epoch.island + 0.5) / (
                count * epoch.islands
            )
            vectors = np.column_stack([share, 1 - share])
        state: State = {WEIGHTS: vectors, STEPS: np.zeros(1, np.int64)}
        state[MEMORY] = np.zeros((count, self._sampler.memory_size))
        REPLICAS.write(state, epoch.score(self._search.construct(vectors, epoch.stream)))
        RIVALS.write(state, self.problem.no_plans())
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Migrants are rivals. Those that come before the first step are better starts too.

        A large team's epochs can be shorter than a step. The replicas are reported in those too,
        or the best plan so far would be the only rival, and no replica could cool away from it.
        """
        RIVALS.write(state, migrants)
        epoch.shared = replicas = REPLICAS.read(state)
        for row in range(0 if state[STEPS][0] else replicas.size):
            starts = Plans.join([replicas.take([row]), migrants])
            weights = state[WEIGHTS][row] / self._scales(Plans.join([replicas, migrants]), epoch)
            replicas.put([row], starts.take(weighted_ranking(starts, weights)[:1]))

    def step(self, state: State, epoch: Epoch) -> None:
        replicas, stream = REPLICAS.read(state), epoch.stream
        row = int(state[STEPS][0] % replicas.size)
        state[STEPS] += 1
        weights, plan = state[WEIGHTS][row] / self._scales(replicas, epoch), replicas.take([row])
        cooling = Cooling(epoch.spent, epoch.horizon.evaluations / replicas.size)
        if epoch.spent >= self._sampler.descends_from(cooling.moves):
            entrants = Plans.join([plan, replicas, RIVALS.read(state)])
            plan = entrants.take(weighted_ranking(entrants, weights)[:1])
        elif uniform(stream) * cooling.moves / self._moves < self._sampler.tournaments:
            others = Plans.join([replicas, RIVALS.read(state)])
            entrants = Plans.join([plan, others.take([random_below(stream, others.size)])])
            plan = entrants.take(weighted_ranking(entrants, weights)[:1])
        moves = max(min(self._moves, epoch.remaining - 1), 0)
        memory = state[MEMORY][row]
        sampled = self._sampler.sample(plan, memory, weights, cooling, moves, stream, epoch.halt)
        replicas.put([row], epoch.score_improvement(sampled))
        epoch.shared = replicas

    def _scales(self, replicas: Plans, epoch: Epoch) -> Floats:
        """The objectives' ranges over the replicas and the archive's front."""
        known = replicas.objectives
        if len(epoch.guide.ideal):
            known = np.vstack([known, epoch.guide.ideal, epoch.guide.nadir])
        return objective_scales(known.min(axis=0), known.max(axis=0))


class RivalSampling:
    """The `Coordinator`: it sends each island a random sample of the team's replicas as rivals.

    A descent should begin at the best plan so far, which a replica may have left as it cooled.
    """

    def __init__(self, *, sends_best: bool = False) -> None:
        self._sends_best = sends_best

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        replicas = Plans.join([report.plans for report in reports])
        samples = (np.argsort(uniforms(stream, replicas.size), kind="stable") for _ in reports)
        best = best.take(slice(count * self._sends_best))
        return [
            Assignment(Plans.join([best, replicas.take(rows[: count - best.size])]))
            for rows in samples
        ]
