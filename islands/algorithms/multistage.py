"""The multistage operation-based genetic algorithm (moGA) of Zhang and Gen (2006), section 4.

Also their baseline, the approach of Moon, Kim and Gen.
"""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION
from islands.algorithms.protocol import Share, Size, State
from islands.algorithms.weighted_sum import WeightedSumAlgorithm, WeightedSumSettings
from operators.arrays import Choices
from operators.genetic.multistage import (
    MAX_NEIGHBOURS,
    MultistageParameters,
    keep_best_neighbours,
    multistage_offspring,
)
from operators.genetic.selection import roulette
from operators.plans import Genomes, Plans
from operators.rows import gather
from problems.problem import Problem


class MultistageSettings(WeightedSumSettings):
    population: Size = Field(100, description="Plans in a generation.")
    crossover_rate: Share = Field(0.7, description="The chance that a pair of plans is crossed.")
    mutation_rate: Share = Field(
        0.3, description="The chance that a plan gets a swap, and that it gets a neighbour search."
    )
    cross_machines: bool = Field(
        True, description="Cross the machine vectors at one point too; the paper leaves them whole."
    )


class Multistage(WeightedSumAlgorithm):
    """A genetic algorithm on two vectors: a priority and a machine for each operation.

    The genome's order stands for the priority vector (phase 1, sequencing operations), and its
    choices for the machine vector (phase 2, selecting machines).

    The default departs from the paper in one way: crossover also cuts the machine vectors, where
    the paper crosses the priority vectors alone. `cross_machines=false` gives the paper's form.
    """

    Settings = MultistageSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.fixed = self.fixed_choices()
        searched_genes = np.flatnonzero((self.sizes > 1) & (self.fixed < 0)).astype(np.int32)
        self.parameters = MultistageParameters(
            self.sizes,
            searched_genes,
            min(int(self.sizes[searched_genes].max(initial=1)) - 1, MAX_NEIGHBOURS),
            settings.crossover_rate,
            settings.mutation_rate,
            settings.cross_machines,
        )

    def fixed_choices(self) -> Choices:
        """The value of each choice that is not searched, and -1 for the others."""
        return np.full(len(self.sizes), -1, np.int16)

    def cost(self) -> float:
        variation = 0.2 * len(self.sizes) + 2 * self.problem.space.order_length
        return self.problem.score_cost + variation + 100 + 30_000 / self.settings.population

    def start(self, epoch: Epoch) -> State:
        """A random population, and the island's weights."""
        genomes = self.with_fixed(epoch.random_genomes(self.settings.population))
        population = self.evaluate(genomes, epoch)
        state = self.choose_weights(population, epoch)
        POPULATION.write(state, population)
        return state

    def step(self, state: State, epoch: Epoch) -> None:
        """One generation of the paper's overall procedure (its figure 14)."""
        parents = POPULATION.read(state)
        # One-cut point crossover, swap mutation and neighbour search mutation.
        genomes, neighbourhoods = multistage_offspring(parents, self.parameters, epoch.stream)
        # Fitness evaluation. A neighbour search yields only the best of the neighbours it tries.
        evaluated = self.evaluate(genomes, epoch)
        costs = np.concatenate([self.costs(state, parents), self.costs(state, evaluated)])
        keep_best_neighbours(costs[parents.size :], neighbourhoods)
        # Roulette wheel selection from parents and offspring. The best always survives.
        rows = roulette(costs, parents.size, np.nan, epoch.stream)
        rows[0] = costs.argmin()
        POPULATION.write(state, gather(parents, evaluated, rows))

    def with_fixed(self, genomes: Genomes) -> Genomes:
        """A copy of the genomes in which each fixed choice has its fixed value."""
        return Genomes(np.where(self.fixed < 0, genomes.choices, self.fixed), genomes.order.copy())


class MultistageSpt(Multistage):
    """The approach of Moon, Kim and Gen, which searches the sequence of operations only.

    Each operation is fixed on the machine with its shortest processing time (SPT).
    """

    def fixed_choices(self) -> Choices:
        cheapest = self.problem.space.cheapest
        return super().fixed_choices() if cheapest is None else np.array(cheapest, np.int16)

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Take only the order of the best migrants, and score it on the fastest machines."""
        best = self.ranking(state, migrants)[: self.settings.population]
        super().admit(state, epoch.score(self.with_fixed(migrants.genomes.take(best))), epoch)
