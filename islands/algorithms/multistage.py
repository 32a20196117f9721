"""The multistage operation-based GA of Zhang and Gen (2006), section 4, and their baseline."""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, Share, Size
from islands.algorithms.protocol import State
from islands.algorithms.weighted import Weighted, WeightedSettings
from operators.arrays import Choices
from operators.plans import Genomes, Plans
from operators.pools import gather
from operators.priorities import MOST_NEIGHBOURS, Variation, keep_best_of_families, offspring
from operators.weighted_selection import roulette
from problems.problem import Problem


class MultistageSettings(WeightedSettings):
    population: Size = Field(100, description="Plans in a generation.")
    crossover_rate: Share = Field(0.7, description="The chance that a pair of plans is crossed.")
    mutation_rate: Share = Field(
        0.3, description="The chance that a plan gets a swap, and that it gets a neighbour search."
    )
    cross_machines: bool = Field(
        True, description="Cross the machine vectors at one point too; the paper leaves them whole."
    )


class Multistage(Weighted):
    """A genetic algorithm on a priority and a machine for each operation."""

    Settings = MultistageSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.fixed = self.fixed_choices()
        open_genes = np.flatnonzero((self.sizes > 1) & (self.fixed < 0)).astype(np.int32)
        self.variation = Variation(
            self.sizes,
            open_genes,
            min(int(self.sizes[open_genes].max(initial=1)) - 1, MOST_NEIGHBOURS),
            settings.crossover_rate,
            settings.mutation_rate,
            settings.cross_machines,
        )

    def fixed_choices(self) -> Choices:
        """The value of each choice that is not searched, and -1 for the others."""
        return np.full(len(self.sizes), -1, np.int16)

    def cost(self) -> float:
        varying = 0.2 * len(self.sizes) + 2 * self.problem.space.order_length
        return self.problem.score_cost + varying + 100 + 30_000 / self.settings.population

    def start(self, epoch: Epoch) -> State:
        genomes = self.with_fixed(epoch.random_genomes(self.settings.population))
        population = self.evaluate(genomes, epoch)
        state = self.weigh(population, epoch)
        POPULATION.write(state, population)
        return state

    def step(self, state: State, epoch: Epoch) -> None:
        population = POPULATION.read(state)
        genomes, family = offspring(population, self.variation, epoch.stream)
        children = self.evaluate(genomes, epoch)
        costs = np.concatenate([self.costs(state, population), self.costs(state, children)])
        keep_best_of_families(costs[population.size :], family)
        rows = roulette(costs, population.size, np.nan, epoch.stream)
        rows[0] = costs.argmin()
        POPULATION.write(state, gather(population, children, rows))

    def with_fixed(self, genomes: Genomes) -> Genomes:
        return Genomes(np.where(self.fixed < 0, genomes.choices, self.fixed), genomes.order.copy())


class MultistageSpt(Multistage):
    """The approach of Moon, Kim and Gen: each operation stays on its fastest machine."""

    def fixed_choices(self) -> Choices:
        cheapest = self.problem.space.cheapest
        return super().fixed_choices() if cheapest is None else np.array(cheapest, np.int16)

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        best = self.ranking(state, migrants)[: self.settings.population]
        super().admit(state, epoch.score(self.with_fixed(migrants.genomes.take(best))), epoch)
