"""MOMA and its baseline MOGA: Chen (2007), section 3."""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import Emoga, EmogaSettings
from islands.algorithms.genetic import POPULATION, Size
from islands.algorithms.protocol import State
from islands.search.epoch import Epoch
from operators.dominance import gpsiff
from operators.plans import Plans
from operators.schemata import find_schemata, perturb, settle
from operators.selection import select_parents
from problems.problem import Problem


class MogaSettings(EmogaSettings):
    population: Size = Field(100, description="Plans in a generation.")


class Moga(Emoga):
    """EMOGA with a cut in each segment of the genome: among the machines, and among the flags."""

    Settings = MogaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        if problem.space.segments is not None:
            self.segments = np.array(problem.space.segments, np.int32)


class MomaSettings(MogaSettings):
    tries: int = Field(
        3, ge=0, le=1000, description="The local search's most tries from each objective's best."
    )


class Moma(Moga):
    """MOGA with a local search that mutates each objective's best where its species is unsure."""

    Settings = MomaSettings

    def step(self, state: State, epoch: Epoch) -> None:
        population = POPULATION.read(state)
        fitness, leaders = gpsiff(population, self.tolerance)
        self.search_locally(state, population, epoch)
        elite = self.update_elite(state, population, leaders, epoch)
        parents = select_parents(population, elite, fitness, self.from_elite, epoch.stream)
        self.breed(state, parents, epoch)

    def search_locally(self, state: State, population: Plans, epoch: Epoch) -> None:
        """Try from every pioneer until a trial is not dominated by it, or the tries are spent."""
        schemata = find_schemata(population, self.tolerance)
        species = np.arange(len(schemata.pioneers))
        for _ in range(self.settings.tries):
            genomes = perturb(
                population, schemata, species, self.sizes, self.mutation_rate, epoch.stream
            )
            trials = self.evaluate(genomes, epoch)
            species = settle(population, schemata.pioneers, species, trials, self.tolerance)
            if len(species) < trials.size:
                self.update_elite(state, trials, np.arange(trials.size), epoch)
            if not len(species):
                break
