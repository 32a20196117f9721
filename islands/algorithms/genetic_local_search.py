"""Genetic local search (Essafi, Mati and Dauzère-Pérès 2008) for one objective.

Every offspring is taken to a local optimum and hardly further, so a run has hundreds of thousands
of them. The problem's `Breeder` makes a generation in one call. Each island has a diverse
population of its own, in which migrants compete.
"""

from typing import Any

import numpy as np

from islands.algorithms.diverse_population import MEMBERS, DiversePopulation
from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm, State
from operators.plans import Plans
from problems.errors import InputError
from problems.problem import Problem

#: The least and the greatest size of the population, and the offspring of a generation for each
#: member. Chosen on Lawrence's job shops with weighted tardiness.
SIZES, OFFSPRING_PER_MEMBER = (6, 60), 3
#: In this share of the budget, the offspring are random.
RANDOM_SHARE = 0.01
#: With fewer moves in a generation, selection would take most of the time.
LEAST_MOVES = 40_000

_WEIGHTS = np.ones(1)


class GeneticLocalSearch(Algorithm):
    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        search = problem.local_search
        if search is None or search.breeder is None or len(problem.objectives) > 1:
            raise InputError(
                "genetic-local-search needs one objective, and a job shop with no calendars, "
                "resources, changeovers or choice of machines. Try auto."
            )
        self._search, self._breeder = search, search.breeder
        self._population = DiversePopulation(
            search, *SIZES, self._breeder.offspring_moves, RANDOM_SHARE
        )

    def cost(self) -> float:
        return 1.2 * self._search.move_cost

    def start(self, epoch: Epoch) -> State:
        state: State = {}
        MEMBERS.write(state, epoch.score(self._search.construct(_WEIGHTS[None], epoch.stream)))
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        self._population.update(
            state, migrants, _WEIGHTS, epoch.horizon._replace(spent=epoch.spent)
        )

    def step(self, state: State, epoch: Epoch) -> None:
        members = MEMBERS.read(state)
        moves = max(
            OFFSPRING_PER_MEMBER * members.size * self._breeder.offspring_moves, LEAST_MOVES
        )
        if (moves := min(moves, epoch.remaining // 2)) < 1 or members.violation[0]:
            # Only the local search knows of a user's constraints.
            offspring = epoch.improve(members.take([0]), _WEIGHTS[None], self._search.effort)
        else:
            parents = members.genomes.take(slice(0 if epoch.spent < RANDOM_SHARE else None))
            bred = self._breeder.breed(parents, _WEIGHTS, moves, epoch.stream, epoch.halt)
            offspring = epoch.score_improvement(bred)
        self.admit(state, offspring, epoch)
