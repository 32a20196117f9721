"""SPEA, the strength Pareto evolutionary algorithm of Zitzler and Thiele (1999).

Its settings are those with which Chen and Ho (2005) use it as their baseline.
"""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import ParetoGeneticAlgorithm, ParetoSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION
from islands.algorithms.protocol import Size, State, StoredPlans
from operators.genetic.selection import select_parents
from operators.genetic.spea import cluster_representatives, strength_fitness
from operators.pareto.dominance import non_dominated_rows
from operators.plans import Plans
from operators.rows import gather
from problems.problem import Problem

EXTERNAL_SET = StoredPlans("elite")  # stored under the key of EMOGA's elite set


class SpeaSettings(ParetoSettings):
    elite: Size | None = Field(
        None, description="The most plans in the external set: a quarter of the population."
    )


class Spea(ParetoGeneticAlgorithm):
    """A genetic algorithm with strength fitness and an external set pruned by clustering."""

    Settings = SpeaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.external_capacity: int = settings.elite or max(self.population_size // 4, 1)

    def start(self, epoch: Epoch) -> State:
        """A random population and an empty external set."""
        state = super().start(epoch)
        EXTERNAL_SET.write(state, self.problem.no_plans())
        return state

    def cost(self) -> float:
        clustering = 0.5 * (len(self.problem.objectives) - 1) * self.population_size
        return super().cost() + 100 + clustering

    def step(self, state: State, epoch: Epoch) -> None:
        """Update the external set; then fitness assignment, selection, crossover and mutation."""
        population = POPULATION.read(state)
        external = self._update_external_set(EXTERNAL_SET.read(state), population)
        EXTERNAL_SET.write(state, external)
        fitness = strength_fitness(population, external, self.tolerance)
        parents = select_parents(population, fitness, external, 0, 0, epoch.stream)
        POPULATION.write(state, self.evaluate(self.offspring_of(parents, epoch), epoch))

    def _update_external_set(self, external: Plans, population: Plans) -> Plans:
        """The non-dominated plans of both, pruned by average-linkage clustering if too many."""
        all_rows = np.arange(population.size)
        rows = non_dominated_rows(external, external.size, population, all_rows, self.tolerance)
        external = gather(external, population, rows)
        if external.size > self.external_capacity:
            external = external.take(
                cluster_representatives(external.objectives, self.external_capacity)
            )
        return external
