"""EMOGA: Chen and Ho (2005), section 3."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, Genetic, GeneticSettings, Share, Size, Slot
from islands.algorithms.protocol import AlgorithmSettings, State
from operators.arrays import Counts, Indices
from operators.direct import direct
from operators.generation import Breeding, next_generation
from operators.gpsiff import gpsiff
from operators.plans import Plans
from problems.problem import Problem

ELITE = Slot("elite")
#: The paper halves its population on the shops that have at most this many genes.
SMALL_SHOP = 20

_next_generation = direct(next_generation, trusted=5)


class ParetoSettings(GeneticSettings):
    population: Size | None = Field(
        None, description="Plans in a generation: 200, or 100 with up to 20 genes."
    )
    crossover_rate: Share = Field(0.6, description="The chance that a pair of parents is crossed.")
    mutation_rate: Share = Field(0.05, description="The chance that a gene is drawn anew.")


class ParetoGenetic(Genetic):
    """What EMOGA shares with its baseline: all but the fitness and the use of the elite."""

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.size: int = settings.population or (100 if self.genes <= SMALL_SHOP else 200)

    def start(self, epoch: Epoch) -> State:
        return self.evaluate(epoch.random_genomes(self.size), epoch).named("population")

    def cost(self) -> float:
        space, objectives = self.problem.space, len(self.problem.objectives)
        varying = 0.4 * len(self.sizes) + 4 * space.order_length
        return self.problem.score_cost + 45_000 / self.size + varying + 22 * objectives**2

    def segments(self) -> Indices:
        """The edges of the runs of choices that each get a cut in crossover."""
        return np.array([0, len(self.sizes)], np.int32)

    def ranking(self, state: State, plans: Plans) -> Counts:
        fitness, leaders = gpsiff(plans, self.tolerance)
        fitness[leaders] += 2 * plans.size  # a migrant takes a non-dominated plan's place last
        return np.argsort(-fitness, kind="stable")


class EmogaSettings(ParetoSettings):
    elite: Size | None = Field(
        None, description="The most plans in the elite set: as many as the population."
    )
    elite_share: Share = Field(0.25, description="The share of parents drawn from the elite set.")


class Emoga(ParetoGenetic):
    """A genetic algorithm with GPSIFF fitness and an elite set of non-dominated plans."""

    Settings: ClassVar[type[AlgorithmSettings]] = EmogaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.elite_limit: int = settings.elite or self.size
        self.breeding = Breeding(
            self.sizes,
            self.segments(),
            round(self.size * settings.elite_share),
            float(settings.crossover_rate),
            float(settings.mutation_rate),
            self.tolerance,
        )

    def start(self, epoch: Epoch) -> State:
        shape = len(self.sizes), self.problem.space.order_length, len(self.problem.objectives)
        elite = Plans.blank(self.elite_limit, *shape)
        return super().start(epoch) | elite.named("elite") | {"members": np.zeros(1, np.int64)}

    def step(self, state: State, epoch: Epoch) -> None:
        population, elite = POPULATION.read(state), ELITE.read(state)
        children = _next_generation(
            population, elite, state["members"], self.breeding, epoch.stream
        )
        POPULATION.write(state, self.evaluate(children, epoch))
