"""MOMA and its baseline MOGA: Chen (2007), section 3."""

from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import Emoga, EmogaSettings
from islands.algorithms.genetic import Size
from islands.search.epoch import Epoch
from operators.plans import Genomes, Plans
from operators.schemata import schemata_trials, settle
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

    def search_locally(self, population: Plans, elite: Plans, members: int, epoch: Epoch) -> int:
        """Try from every pioneer until a trial is not dominated by it, or the tries are spent."""
        tolerance, stream = self.tolerance, epoch.stream
        pioneers, choices, order = schemata_trials(
            population, self.sizes, self.settings.tries, self.mutation_rate, tolerance, stream
        )
        rows = np.arange(len(pioneers))
        for _ in range(self.settings.tries):
            trials = self.evaluate(Genomes(choices.take(rows, 0), order.take(rows, 0)), epoch)
            again, members = settle(
                population, pioneers, trials, rows, elite, members, tolerance, stream
            )
            if not again:
                break
            rows = rows[:again]
        return members
