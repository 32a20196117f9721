"""The interface between an island and its algorithm: `Algorithm`, its settings and its state."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from islands.algorithms.epoch import Epoch
from operators.arrays import Array
from operators.plans import Plans
from problems.problem import Problem

#: All that an algorithm remembers. It goes into checkpoints as it is, so it holds numeric arrays
#: only, and its keys must stay the same from release to release.
State = dict[str, Array]

#: Types of settings: a probability or share, and the size of a population.
Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[int, Field(ge=1, le=100_000)]


class AlgorithmSettings(BaseModel):
    """The base of an algorithm's settings. Each field is a key of `--set`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Algorithm(ABC):
    """A search method. The object never changes: all that does is in the state.

    The methods change the state in place, take random numbers from `epoch.rng()` alone (in kernels,
    from `epoch.stream`), and never read a clock. A subclass needs `start`, `admit` and `step`.
    """

    Settings: ClassVar[type[AlgorithmSettings]] = AlgorithmSettings
    #: Whether the archive should send it weight vectors, in `epoch.guide.weights`, and as migrants
    #: the best plans for them.
    steered: ClassVar[bool] = False
    #: Whether it calls the problem's local search, whose kernels are then compiled in advance.
    searches_locally: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: Any) -> None:
        self.problem = problem
        self.settings = settings

    @abstractmethod
    def start(self, epoch: Epoch) -> State:
        """Initialise the search, and return its first state."""

    @abstractmethod
    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Take in scored migrants: at least one, and perhaps more than the population holds."""

    @abstractmethod
    def step(self, state: State, epoch: Epoch) -> None:
        """Run one generation, which must score at least one plan."""

    def cost(self) -> float:
        """Estimated nanoseconds per evaluation, from a fixed formula and never from a clock.

        It sets the island's share of an evaluation budget, so that islands with different
        algorithms finish an epoch at about the same time.
        """
        return self.problem.score_cost + 500

    def finished(self, state: State) -> bool:
        """Whether the algorithm's own stop rule has ended this island's search."""
        return False

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        """The warm-up: call every kernel that a run could, so that none compiles on its clock.

        `new_epoch()` gives a throwaway epoch with a tiny budget and its halt flag raised.
        """
        first = new_epoch()
        state = self.start(first)
        plans = first.found.plans() if first.found.size else first.found.least_violating
        if plans.size:
            self.admit(state, plans, new_epoch())
        for _ in range(2):
            self.step(state, new_epoch())


class StoredPlans:
    """Reads and writes the batch of plans that a state stores under one name.

    It does what `Plans.from_named` and `Plans.named` do, but forms the keys only once, because
    every generation uses it.
    """

    def __init__(self, name: str) -> None:
        self._keys = tuple(Plans.blank(0, 0, 0, 0).named(name))
        self._arrays = operator.itemgetter(*self._keys)

    def read(self, state: State) -> Plans:
        """The stored arrays themselves, so that a change to the plans changes the state."""
        return Plans._make(self._arrays(state))

    def write(self, state: State, plans: Plans) -> None:
        choices, order, objectives, violation = self._keys
        state[choices], state[order], state[objectives], state[violation] = plans
