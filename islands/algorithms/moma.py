"""MOMA and its baseline MOGA: Chen (2007), section 3."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import ELITE, Emoga, EmogaSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, Size
from islands.algorithms.protocol import AlgorithmSettings, State
from operators.arrays import Indices
from operators.direct import direct
from operators.plans import Genomes, Plans
from operators.schemata import Tries, schemata_trials, settle
from problems.problem import Problem

#: Nanoseconds of scoring that the calls for a local search's rounds take as long as.
CALLS_COST = 40_000

_schemata_trials = direct(schemata_trials, trusted=6)
_settle = direct(settle, trusted=7)


class MogaSettings(EmogaSettings):
    population: Size = Field(100, description="Plans in a generation.")


class Moga(Emoga):
    """EMOGA with a cut in each segment of the genome: among the machines, and among the flags."""

    Settings: ClassVar[type[AlgorithmSettings]] = MogaSettings

    def segments(self) -> Indices:
        segments = self.problem.space.segments
        return super().segments() if segments is None else np.array(segments, np.int32)


class MomaSettings(MogaSettings):
    tries: int = Field(
        3, ge=0, le=1000, description="The local search's most tries from each objective's best."
    )


class Moma(Moga):
    """MOGA with a local search that mutates each objective's best where its species is unsure."""

    Settings = MomaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        cost = settings.tries * len(problem.objectives) * problem.score_cost
        # One call for all tries is quicker than one for each round. Those that the paper would not
        # have reached are neither counted nor kept, so the search is the same either way.
        self._scores_ahead = problem.compiled and not self.tolerance and 0 < cost < CALLS_COST

    def cost(self) -> float:
        return super().cost() + 25_000 * min(self.settings.tries, 4) / self.size + 0.3 * self.genes

    def step(self, state: State, epoch: Epoch) -> None:
        self.search_locally(state, epoch)
        super().step(state, epoch)

    def search_locally(self, state: State, epoch: Epoch) -> None:
        """Try from every pioneer until a trial is not dominated by it, or the tries are spent."""
        population, rate = POPULATION.read(state), self.breeding.mutation_rate
        pioneers, choices, order = _schemata_trials(
            population, self.sizes, self.settings.tries, rate, self.tolerance, epoch.stream
        )
        genomes, due = Genomes(choices, order), np.arange(len(pioneers))
        judges = ELITE.read(state), state["members"], self.tolerance, epoch.stream
        if self._scores_ahead and epoch.remaining >= len(choices):
            trials = Plans(choices, order, *self.problem.score(genomes))
            tries = Tries(pioneers, trials, due)
            epoch.evaluations += _settle(population, tries, self.settings.tries, *judges)[0]
            epoch.found.offer(trials)
            return
        trials = Plans(*genomes, np.empty((genomes.size, len(due))), np.empty(genomes.size))
        for _ in range(self.settings.tries):
            scored = self.evaluate(genomes.take(due), epoch)
            trials.objectives[due], trials.violation[due] = scored.objectives, scored.violation
            due = due[: _settle(population, Tries(pioneers, trials, due), 1, *judges)[1]]
            if not len(due):
                break
