"""SPEA: Zitzler and Thiele (1999), as Chen and Ho (2005) set it up for their baseline."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import ELITE, ParetoGenetic, ParetoSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, Size
from islands.algorithms.protocol import State
from operators.crossover import cross
from operators.elite import survivors
from operators.mutation import mutate
from operators.pools import gather
from operators.selection import select_parents
from operators.strength import representatives, strength_fitness
from problems.problem import Problem


class SpeaSettings(ParetoSettings):
    elite: Size | None = Field(
        None, description="The most plans in the external set: a quarter of the population."
    )


class Spea(ParetoGenetic):
    """A genetic algorithm with strength fitness and an external set that clustering keeps small."""

    Settings = SpeaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.elite_limit: int = settings.elite or max(self.size // 4, 1)

    def start(self, epoch: Epoch) -> State:
        return super().start(epoch) | self.problem.no_plans().named("elite")

    def cost(self) -> float:
        clustering = 0.5 * (len(self.problem.objectives) - 1) * self.size
        return super().cost() + 100 + clustering

    def step(self, state: State, epoch: Epoch) -> None:
        population, external = POPULATION.read(state), ELITE.read(state)
        everyone = np.arange(population.size)
        rows = survivors(external, external.size, population, everyone, self.tolerance)
        external = gather(external, population, rows)
        if external.size > self.elite_limit:
            external = external.take(representatives(external.objectives, self.elite_limit))
        ELITE.write(state, external)
        fitness = strength_fitness(population, external, self.tolerance)
        parents = select_parents(population, fitness, external, 0, 0, epoch.stream)
        cross(parents, self.segments(), self.settings.crossover_rate, epoch.stream)
        mutate(parents, self.sizes, self.settings.mutation_rate, epoch.stream)
        POPULATION.write(state, self.evaluate(parents, epoch))

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        super().rehearse(new_epoch)
        representatives(np.eye(2), 1)  # a short run may never fill the external set
