"""What an island asks of its algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from islands.algorithms.epoch import Epoch
from operators.arrays import Array
from operators.plans import Plans
from problems.problem import Problem

#: All that an algorithm remembers. It is saved as it is, so it holds numeric arrays only.
State = dict[str, Array]


class AlgorithmSettings(BaseModel):
    """The base of an algorithm's settings. Each field is a key of `--set`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Algorithm(ABC):
    """A search method. The object holds nothing that changes: that is all in the state.

    The methods change the state in place, draw from `epoch.rng()` alone (in kernels, from
    `epoch.stream`), and never read a clock. A subclass of yours needs `start`, `admit` and `step`.
    """

    Settings: ClassVar[type[AlgorithmSettings]] = AlgorithmSettings
    #: Whether the archive should send it goals (`epoch.guide.weights`) with migrants to suit them.
    steered: ClassVar[bool] = False
    #: Whether it calls the problem's local search.
    searches_locally: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: Any) -> None:
        self.problem = problem
        self.settings = settings

    @abstractmethod
    def start(self, epoch: Epoch) -> State:
        """The first state."""

    @abstractmethod
    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        """Take in scored plans: at least one, and perhaps more than there is room for."""

    @abstractmethod
    def step(self, state: State, epoch: Epoch) -> None:
        """Run one generation, which scores at least one plan."""

    def cost(self) -> float:
        """Nanoseconds per evaluation, from a fixed formula, so that mixed islands keep pace."""
        return self.problem.score_cost + 500

    def finished(self, state: State) -> bool:
        """Whether its own stop rule has ended this island's search."""
        return False

    def rehearse(self, new_epoch: Callable[[], Epoch]) -> None:
        """Call every kernel that a run could. Each new epoch has a tiny budget and is halted."""
        first = new_epoch()
        state = self.start(first)
        plans = first.found.plans() if first.found.size else first.found.closest
        if plans.size:
            self.admit(state, plans, new_epoch())
        for _ in range(2):
            self.step(state, new_epoch())
