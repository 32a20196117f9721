"""The base of the published genetic algorithms: a population, constraint handling and migration."""

import sys
from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, State, StoredPlans
from operators.arrays import Counts
from operators.plans import Genomes, Plans
from problems.errors import InputError
from problems.problem import Problem

POPULATION = StoredPlans("population")


class GeneticSettings(AlgorithmSettings):
    penalties: bool = Field(
        False, description="Steer by the paper's penalties, not by feasibility first."
    )


class GeneticAlgorithm(Algorithm):
    """An algorithm with a population, in which migrants replace the worst members.

    A subclass with an encoding of its own overrides `population` and `replace_members`.
    """

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        #: How many values each choice has.
        self.sizes = np.array(problem.space.sizes, np.int32)
        self.gene_count = problem.space.genes
        #: The violation that comparisons overlook: none, which puts feasibility first, or with
        #: `penalties` any finite one, since the objectives then account for it.
        self.tolerance = sys.float_info.max if settings.penalties else 0.0
        if settings.penalties and problem.penalised(problem.no_plans().genomes) is None:
            raise InputError(
                "penalties=true: this problem has no penalties. Leave the setting out, and plans "
                "are compared by feasibility first."
            )

    def population(self, state: State) -> Plans:
        """The population, for reading only. With `penalties`, its objectives include them."""
        return POPULATION.read(state)

    def replace_members(self, state: State, rows: Counts, plans: Plans, epoch: Epoch) -> None:
        """Replace these rows of the population by scored plans."""
        POPULATION.read(state).put(rows, self.penalise(plans))

    @abstractmethod
    def ranking(self, state: State, plans: Plans) -> Counts:
        """The rows of these plans from best to worst, as this algorithm judges them."""

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """The best migrants replace the worst members, up to half of the population."""
        worst = self.ranking(state, self.population(state))[::-1]
        best = self.ranking(state, self.penalise(migrants))[: max(len(worst) // 2, 1)]
        self.replace_members(state, worst[: len(best)], migrants.take(best), epoch)

    def candidates(self, state: State) -> Plans:
        return self.population(state)

    def evaluate(self, genomes: Genomes, epoch: Epoch) -> Plans:
        """Score genomes for the population, with penalties if those are set."""
        return self.penalise(epoch.score(genomes))

    def penalise(self, plans: Plans) -> Plans:
        """With `penalties`, the plans with penalised objectives. The archive never sees those."""
        if not self.tolerance:
            return plans
        rows = np.flatnonzero((plans.violation > 0) & np.isfinite(plans.violation))
        objectives = plans.objectives.copy()
        if len(rows):
            objectives[rows] = self.problem.penalised(plans.genomes.take(rows))
        return plans._replace(objectives=objectives)
