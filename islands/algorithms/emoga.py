"""EMOGA, the efficient multi-objective genetic algorithm of Chen and Ho (2005), section 3.

The numbered steps are the paper's. Its unbounded external set is the run's archive, and its
step 8 (termination test) is the run's budget.
"""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, GeneticAlgorithm, GeneticSettings
from islands.algorithms.protocol import AlgorithmSettings, Share, Size, State, StoredPlans
from operators.arrays import Counts, Indices
from operators.genetic.emoga import EmogaParameters, gpsiff, next_generation
from operators.jit.direct import direct
from operators.plans import Genomes, Plans
from problems.custom.variation import crossed, mutated
from problems.problem import Problem

#: The elite set has a row for each plan that it can hold. Its members are the first rows, and
#: `state[ELITE_COUNT][0]` says how many.
ELITE = StoredPlans("elite")
ELITE_COUNT = "members"
#: The paper halves its population on the shops that have at most this many genes.
SMALL_SHOP = 20

_next_generation = direct(next_generation, trusted=5)


class ParetoSettings(GeneticSettings):
    population: Size | None = Field(
        None, description="Plans in a generation: 200, or 100 with up to 20 genes."
    )
    crossover_rate: Share = Field(0.6, description="The chance that a pair of parents is crossed.")
    mutation_rate: Share = Field(0.05, description="The chance that a gene is drawn anew.")


class ParetoGeneticAlgorithm(GeneticAlgorithm):
    """What EMOGA shares with SPEA, its baseline: all but fitness assignment and elitism."""

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        published_size = 100 if self.gene_count <= SMALL_SHOP else 200
        self.population_size: int = settings.population or published_size

    def start(self, epoch: Epoch) -> State:
        """A random population, evaluated."""
        return self.evaluate(epoch.random_genomes(self.population_size), epoch).named("population")

    def cost(self) -> float:
        space, objectives = self.problem.space, len(self.problem.objectives)
        variation = 0.4 * len(self.sizes) + 4 * space.order_length
        return (
            self.problem.score_cost + 45_000 / self.population_size + variation + 22 * objectives**2
        )

    def segments(self) -> Indices:
        """The boundaries of the segments of the choices. Crossover cuts each segment once."""
        return np.array([0, len(self.sizes)], np.int32)

    def offspring_of(self, parents: Genomes, epoch: Epoch) -> Genomes:
        """Crossover and mutation."""
        space, settings, stream = self.problem.space, self.settings, epoch.stream
        offspring = crossed(space, parents, self.segments(), settings.crossover_rate, stream)
        return mutated(space, offspring, settings.mutation_rate, stream)

    def ranking(self, state: State, plans: Plans) -> Counts:
        """By GPSIFF fitness, with the non-dominated plans first: migrants replace those last."""
        fitness, non_dominated = gpsiff(plans, self.tolerance)
        fitness[non_dominated] += 2 * plans.size
        return np.argsort(-fitness, kind="stable")


class EmogaSettings(ParetoSettings):
    elite: Size | None = Field(
        None, description="The most plans in the elite set: as many as the population."
    )
    elite_share: Share = Field(0.25, description="The share of parents drawn from the elite set.")


class Emoga(ParetoGeneticAlgorithm):
    """A genetic algorithm with GPSIFF fitness and an elite set of non-dominated plans.

    GPSIFF, the generalised Pareto-based scale-independent fitness function, is the number of plans
    that a plan dominates, less the number that dominate it, plus the population's size.
    """

    Settings: ClassVar[type[AlgorithmSettings]] = EmogaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.elite_capacity: int = settings.elite or self.population_size
        # With real variables the kernel only selects, and `offspring_of` does the rest.
        in_kernel = not problem.space.reals
        self.parameters = EmogaParameters(
            self.sizes,
            self.segments(),
            round(self.population_size * settings.elite_share),
            float(settings.crossover_rate) * in_kernel,
            float(settings.mutation_rate) * in_kernel,
            self.tolerance,
        )

    def start(self, epoch: Epoch) -> State:
        """Steps 1 (initialisation) and 2 (evaluation): a random population, and no elite yet."""
        shape = len(self.sizes), self.problem.space.order_length, len(self.problem.objectives)
        elite = Plans.blank(self.elite_capacity, *shape)
        return super().start(epoch) | elite.named("elite") | {ELITE_COUNT: np.zeros(1, np.int64)}

    def step(self, state: State, epoch: Epoch) -> None:
        population, elite = POPULATION.read(state), ELITE.read(state)
        # Steps 3 to 7: fitness assignment, update elite sets, selection, recombination, mutation.
        offspring = _next_generation(
            population, elite, state[ELITE_COUNT], self.parameters, epoch.stream
        )
        if self.problem.space.reals:
            offspring = self.offspring_of(offspring, epoch)
        # Step 2 (evaluation). The offspring replace the whole population.
        POPULATION.write(state, self.evaluate(offspring, epoch))
