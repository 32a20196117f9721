"""`emoga+ls`, `moma+ls` and `rcga+ls`: a published algorithm with the problem's local search.

Times here are estimates from fixed formulas. No clock is read, so a seed fixes the run.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import Emoga, EmogaSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import GeneticAlgorithm
from islands.algorithms.local_search_driver import DriverSettings, LocalSearchDriver
from islands.algorithms.moma import Moma, MomaSettings
from islands.algorithms.protocol import Algorithm, Share, Size, State
from islands.algorithms.rcga import Rcga, RcgaSettings
from operators.plans import Genomes, Plans
from problems.problem import Problem

#: The nanoseconds of generations that follow local searches with too few moves to begin.
_AFTER_STALL_NS = 1e7
#: The nanoseconds that enumerating a whole space may take, and one batch of it.
_ENUMERATION_NS, _ENUMERATION_BATCH_NS = 3e8, 5e6
#: The state's key, as checkpoints have it, for how many genomes are left to enumerate.
_TO_ENUMERATE = "unseen"


class MemeticSettings(DriverSettings):
    breeding: float | None = Field(
        None,
        ge=0,
        le=100,
        description="The time for generations, per unit of time for local search: from 0.03 on "
        "large shops to 1 on small ones.",
    )


class Memetic(Algorithm):
    """Alternates weighted-sum local searches with generations of the genetic algorithm `Base`.

    The searches' results join the population as migrants do, and the population supplies starts
    for the searches. A space that is small enough is first enumerated. Where the problem has no
    local search, the genetic algorithm runs alone, with a mutation rate that suits the genome.
    """

    steered = True
    Base: ClassVar[type[GeneticAlgorithm]]

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        genes = max(problem.space.genes, 2)
        if settings.mutation_rate is None:
            settings = settings.model_copy(update={"mutation_rate": 1 / genes})
        self.genetic = self.Base(problem, settings)
        self.enumeration = Enumeration(problem)
        self.driver: LocalSearchDriver | None = None
        if (search := problem.local_search) is not None:
            has_weights = getattr(settings, "weights", None) is not None
            self.driver = LocalSearchDriver(problem, search, settings, has_weights)
            # Generations pay where they can cover a small neighbourhood, or where a move costs
            # nearly as much as an offspring.
            cost_ratio = search.move_cost / self.genetic.cost()
            default = min(max(12 / genes, cost_ratio * cost_ratio, 0.03), 1.0)
            #: The time for generations, per unit of time for local search.
            self.breeding: float = default if settings.breeding is None else settings.breeding

    def cost(self) -> float:
        if self.driver is None:
            return self.genetic.cost()
        evaluations = 1 / self.driver.search.move_cost + self.breeding / self.genetic.cost()
        return (1 + self.breeding) / evaluations

    def start(self, epoch: Epoch) -> State:
        state: State = {_TO_ENUMERATE: np.array([self.enumeration.affordable(epoch)], np.int64)}
        state |= self.genetic.start(epoch)
        if self.driver is not None:
            constructed = self.driver.start(state, self.genetic.population(state), epoch)
            self.genetic.admit(state, constructed, epoch)
        return state

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        if self.driver is not None:
            self.driver.admit(state, migrants)
        self.genetic.admit(state, migrants, epoch)

    def step(self, state: State, epoch: Epoch) -> None:
        """A batch of the enumeration while it lasts; then a few searches and their generations."""
        if left := int(state[_TO_ENUMERATE][0]):
            state[_TO_ENUMERATE][0] = self.enumeration.advance(left, epoch)
        elif self.driver is None or not self.driver.has_work(state, epoch):
            self.genetic.step(state, epoch)
        else:
            before = epoch.evaluations
            plans, stalled = self.driver.step(state, self.genetic.population(state), epoch)
            self.genetic.admit(state, plans, epoch)
            search_ns = (epoch.evaluations - before) * self.driver.search.move_cost
            self._evolve(state, _AFTER_STALL_NS if stalled else search_ns * self.breeding, epoch)

    def candidates(self, state: State) -> Plans:
        return self.genetic.population(state)

    def _evolve(self, state: State, nanoseconds: float, epoch: Epoch) -> None:
        """Run generations of the genetic algorithm for about this long."""
        until = epoch.evaluations + nanoseconds / self.genetic.cost()
        while epoch.evaluations < until and epoch.remaining and not epoch.halt[0]:
            self.genetic.step(state, epoch)


class Enumeration:
    """Exhaustive search of a small space with no permutation, which gives its exact front.

    Every island goes through all genomes, but each begins at its own share of them. So together
    they have covered the space as soon as each has scored its share.
    """

    def __init__(self, problem: Problem) -> None:
        self._sizes = problem.space.sizes.tolist()
        cost = problem.score_cost + 50 + 10 * len(self._sizes)
        #: How many genomes there are, or 0 if too many.
        self.count = 0 if problem.space.order_length else 1
        for size in self._sizes:
            self.count = self.count * size if self.count * size * cost <= _ENUMERATION_NS else 0
        self._batch = max(int(_ENUMERATION_BATCH_NS / cost), 1)

    def affordable(self, epoch: Epoch) -> int:
        """How many genomes this island should score: none, unless the budget covers its share."""
        return self.count if epoch.remaining * epoch.islands >= self.count else 0

    def advance(self, left: int, epoch: Epoch) -> int:
        """Score the next batch of the `left` genomes, and return how many are left after it."""
        batch = min(self._batch, left)
        begin = self.count * epoch.island // epoch.islands + self.count - left
        numbers = (begin + np.arange(batch)) % self.count
        choices = np.empty((batch, len(self._sizes)), np.int16)
        for gene, size in enumerate(self._sizes):  # the digits of a number in mixed radix
            numbers, choices[:, gene] = np.divmod(numbers, size)
        epoch.score(Genomes(choices, np.zeros((batch, 0), np.int32)))
        return left - batch


PopulationSize = Annotated[Size, Field(description="Plans in a generation.")]
ScaledMutationRate = Annotated[
    Share | None, Field(description="The chance that a gene is drawn anew: 1 / genes.")
]


class EmogaLsSettings(MemeticSettings, EmogaSettings):
    population: PopulationSize = 64
    mutation_rate: ScaledMutationRate = None  # type: ignore[assignment]


class MomaLsSettings(MemeticSettings, MomaSettings):
    population: PopulationSize = 64
    mutation_rate: ScaledMutationRate = None  # type: ignore[assignment]


class RcgaLsSettings(MemeticSettings, RcgaSettings):
    population: PopulationSize = 64
    patience: int = Field(0, ge=0, description=RcgaSettings.model_fields["patience"].description)


class EmogaLs(Memetic):
    """`emoga+ls`, which `auto` runs unless the genome has a permutation."""

    Base, Settings = Emoga, EmogaLsSettings


class MomaLs(Memetic):
    """`moma+ls`: it has both the schemata-guided local search and the problem's."""

    Base, Settings = Moma, MomaLsSettings


class RcgaLs(Memetic):
    """`rcga+ls`. Given `weights`, all its local searches use that one weight vector."""

    Base, Settings = Rcga, RcgaLsSettings

    def finished(self, state: State) -> bool:
        return self.genetic.finished(state)
