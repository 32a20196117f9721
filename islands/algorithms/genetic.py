"""What the published algorithms share: a population, penalties, and room for migrants."""

import operator
import sys
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, AlgorithmSettings, State
from operators.arrays import Counts
from operators.plans import Genomes, Plans
from problems.errors import InputError
from problems.problem import Problem

Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[int, Field(ge=1, le=100_000)]


class Slot:
    """The place of a batch of plans in a state. It is used in every generation, so it is quick."""

    def __init__(self, name: str) -> None:
        self._keys = tuple(Plans.blank(0, 0, 0, 0).named(name))
        self._arrays = operator.itemgetter(*self._keys)

    def read(self, state: State) -> Plans:
        return Plans._make(self._arrays(state))

    def write(self, state: State, plans: Plans) -> None:
        choices, order, objectives, violation = self._keys
        state[choices], state[order], state[objectives], state[violation] = plans


POPULATION = Slot("population")


class GeneticSettings(AlgorithmSettings):
    penalties: bool = Field(
        False, description="Steer by the paper's penalties, not by feasibility first."
    )


class Genetic(Algorithm):
    """An algorithm with a population. Others reach it through `population` and `put`."""

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.sizes = np.array(problem.space.sizes, np.int32)
        self.genes = len(self.sizes) + problem.space.order_length
        #: The violation up to which the objectives alone decide between two plans.
        self.tolerance = sys.float_info.max if settings.penalties else 0.0
        if settings.penalties and problem.penalised(problem.no_plans().genomes) is None:
            raise InputError(
                "penalties=true: this problem has no penalties. Leave the setting out, and plans "
                "are compared by feasibility first."
            )

    def population(self, state: State) -> Plans:
        """The population, to read. With `penalties`, its infeasible plans' objectives have them."""
        return POPULATION.read(state)

    def put(self, state: State, rows: Counts, plans: Plans, epoch: Epoch) -> None:
        """Replace these rows of the population by scored plans."""
        POPULATION.read(state).put(rows, self.penalise(plans))

    @abstractmethod
    def ranking(self, state: State, plans: Plans) -> Counts:
        """The rows of these plans from best to worst, as this algorithm judges them."""

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """The best migrants replace the worst members, up to half of the population."""
        worst = self.ranking(state, self.population(state))[::-1]
        best = self.ranking(state, self.penalise(migrants))[: max(len(worst) // 2, 1)]
        self.put(state, worst[: len(best)], migrants.take(best), epoch)

    def evaluate(self, genomes: Genomes, epoch: Epoch) -> Plans:
        return self.penalise(epoch.score(genomes))

    def penalise(self, plans: Plans) -> Plans:
        """The plans as the population holds them. The archive never sees a penalty."""
        if not self.tolerance:
            return plans
        rows = np.flatnonzero((plans.violation > 0) & np.isfinite(plans.violation))
        objectives = plans.objectives.copy()
        if len(rows):
            objectives[rows] = self.problem.penalised(plans.genomes.take(rows))
        return plans._replace(objectives=objectives)
