"""MOMA and its baseline MOGA: Chen (2007), section 3."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import ELITE, Emoga, EmogaSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION, Size
from islands.algorithms.protocol import AlgorithmSettings, State
from operators.arrays import Indices
from operators.direct import direct
from operators.plans import Genomes
from operators.schemata import schemata_trials, settle

_schemata_trials = direct(schemata_trials, trusted=6)
_settle = direct(settle, trusted=8)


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

    def cost(self) -> float:
        return super().cost() + 25_000 * min(self.settings.tries, 4) / self.size + 0.3 * self.genes

    def step(self, state: State, epoch: Epoch) -> None:
        self.search_locally(state, epoch)
        super().step(state, epoch)

    def search_locally(self, state: State, epoch: Epoch) -> None:
        """Try from every pioneer until a trial is not dominated by it, or the tries are spent."""
        population, elite, members = POPULATION.read(state), ELITE.read(state), state["members"]
        tries, tolerance, stream = self.settings.tries, self.tolerance, epoch.stream
        pioneers, choices, order = _schemata_trials(
            population, self.sizes, tries, self.breeding.mutation_rate, tolerance, stream
        )
        rows = np.arange(len(pioneers))
        for _ in range(tries):
            trials = self.evaluate(Genomes(choices.take(rows, 0), order.take(rows, 0)), epoch)
            again = _settle(population, pioneers, trials, rows, elite, members, tolerance, stream)
            if not again:
                break
            rows = rows[:again]
