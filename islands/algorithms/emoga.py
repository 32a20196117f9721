"""EMOGA: Chen and Ho (2005), section 3."""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.genetic import POPULATION, Genetic, GeneticSettings, Share, Size, Slot
from islands.algorithms.protocol import State
from islands.search.epoch import Epoch
from operators.arrays import Counts
from operators.crossover import cross
from operators.dominance import gpsiff
from operators.elite import update_elite
from operators.mutation import mutate
from operators.plans import Genomes, Plans
from operators.selection import select_parents
from problems.problem import Problem

ELITE = Slot("elite")
#: The paper halves its population on the shops that have at most this many genes.
SMALL_SHOP = 20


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
        self.segments = np.array([0, len(self.sizes)], np.int32)
        self.mutation_rate: float = settings.mutation_rate

    def start(self, epoch: Epoch) -> State:
        state: State = {}
        POPULATION.write(state, self.evaluate(self.random(self.size, epoch), epoch))
        ELITE.write(state, self.problem.no_plans())
        return state

    def breed(self, state: State, parents: Genomes, epoch: Epoch) -> None:
        """Turn the parents into the next population."""
        cross(parents, self.segments, self.settings.crossover_rate, epoch.stream)
        mutate(parents, self.sizes, self.mutation_rate, epoch.stream)
        POPULATION.write(state, self.evaluate(parents, epoch))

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

    Settings = EmogaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.elite_limit: int = settings.elite or self.size
        self.from_elite = round(self.size * settings.elite_share)

    def step(self, state: State, epoch: Epoch) -> None:
        population = POPULATION.read(state)
        fitness, leaders = gpsiff(population, self.tolerance)
        elite = self.update_elite(state, population, leaders, epoch)
        parents = select_parents(population, elite, fitness, self.from_elite, epoch.stream)
        self.breed(state, parents, epoch)

    def update_elite(self, state: State, plans: Plans, rows: Counts, epoch: Epoch) -> Plans:
        """Offer these rows to the elite set, and return it."""
        elite = update_elite(
            ELITE.read(state), plans, rows, self.elite_limit, self.tolerance, epoch.stream
        )
        ELITE.write(state, elite)
        return elite
