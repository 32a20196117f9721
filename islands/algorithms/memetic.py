"""EMOGA, MOMA and RCGA with the problem's own local search."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import Emoga, EmogaSettings
from islands.algorithms.enumeration import Enumeration
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import Genetic, Share, Size
from islands.algorithms.moma import Moma, MomaSettings
from islands.algorithms.prospector import Prospector, ProspectorSettings
from islands.algorithms.protocol import Algorithm, State
from islands.algorithms.rcga import Rcga, RcgaSettings
from operators.plans import Plans
from problems.problem import Problem

#: The nominal nanoseconds of generations that follow local searches with too few moves to begin.
_AFTER_A_STALL = 1e7


class MemeticSettings(ProspectorSettings):
    breeding: float | None = Field(
        None,
        ge=0,
        le=100,
        description="The time for generations, per unit of time for local search: from 0.03 on "
        "large shops to 1 on small ones.",
    )


class Memetic(Algorithm):
    """Local searches aim at goals along the front, and a genetic algorithm breeds their plans.

    Where the problem has no local search, this is the genetic algorithm with rates to suit it.
    """

    steered = searches_locally = True
    Base: ClassVar[type[Genetic]]

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        genes = max(len(problem.space.sizes) + problem.space.order_length, 2)
        if settings.mutation_rate is None:
            settings = settings.model_copy(update={"mutation_rate": 1 / genes})
        self.genetic = self.Base(problem, settings)
        self.enumeration = Enumeration(problem)
        self.prospector: Prospector | None = None
        if (search := problem.local_search) is not None:
            weighted = getattr(settings, "weights", None) is not None
            self.prospector = Prospector(problem, search, settings, weighted)
            # Breeding pays where it can cover the neighbourhood, or where moves are not cheap.
            dearness = search.move_cost / self.genetic.cost()
            suited = min(max(12 / genes, dearness * dearness, 0.03), 1.0)
            self.breeding: float = suited if settings.breeding is None else settings.breeding

    def cost(self) -> float:
        if self.prospector is None:
            return self.genetic.cost()
        speeds = 1 / self.prospector.search.move_cost + self.breeding / self.genetic.cost()
        return (1 + self.breeding) / speeds

    def start(self, epoch: Epoch) -> State:
        state: State = {"unseen": np.array([self.enumeration.affordable(epoch)], np.int64)}
        state |= self.genetic.start(epoch)
        if self.prospector is not None:
            starts = self.prospector.start(state, self.genetic.population(state), epoch)
            self.genetic.admit(state, starts, epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        if self.prospector is not None:
            self.prospector.admit(state, migrants)
        self.genetic.admit(state, migrants, epoch)

    def step(self, state: State, epoch: Epoch) -> None:
        if state["unseen"][0]:
            state["unseen"][0] = self.enumeration.advance(int(state["unseen"][0]), epoch)
        elif self.prospector is None or not self.prospector.has_work(state, epoch):
            self.genetic.step(state, epoch)
        else:
            before = epoch.evaluations
            plans, stalled = self.prospector.step(state, self.genetic.population(state), epoch)
            self.genetic.admit(state, plans, epoch)
            spent = (epoch.evaluations - before) * self.prospector.search.move_cost
            self._breed(state, _AFTER_A_STALL if stalled else spent * self.breeding, epoch)

    def _breed(self, state: State, nanoseconds: float, epoch: Epoch) -> None:
        until = epoch.evaluations + nanoseconds / self.genetic.cost()
        while epoch.evaluations < until and epoch.remaining and not epoch.halt[0]:
            self.genetic.step(state, epoch)

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        self.genetic.rehearse(new_epoch)
        if self.prospector is not None:
            self.prospector.rehearse(new_epoch())


Population = Annotated[Size, Field(description="Plans in a generation.")]
ScaledRate = Annotated[
    Share | None, Field(description="The chance that a gene is drawn anew: 1 / genes.")
]


class EmogaLsSettings(MemeticSettings, EmogaSettings):
    population: Population = 64
    mutation_rate: ScaledRate = None  # type: ignore[assignment]


class MomaLsSettings(MemeticSettings, MomaSettings):
    population: Population = 64
    mutation_rate: ScaledRate = None  # type: ignore[assignment]


class RcgaLsSettings(MemeticSettings, RcgaSettings):
    population: Population = 64
    patience: int = Field(0, ge=0, description=RcgaSettings.model_fields["patience"].description)


class EmogaLs(Memetic):
    Base, Settings = Emoga, EmogaLsSettings


class MomaLs(Memetic):
    Base, Settings = Moma, MomaLsSettings


class RcgaLs(Memetic):
    Base, Settings = Rcga, RcgaLsSettings

    def finished(self, state: State) -> bool:
        return self.genetic.finished(state)
