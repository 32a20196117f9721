"""The interface between an island and its algorithm: `Algorithm`, its settings and its state."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict, Field

from islands.algorithms.epoch import Epoch, Report
from operators.arrays import Array, Stream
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


class Assignment(NamedTuple):
    """What a coordinator sends to one island: its migrants, and any window to work on."""

    plans: Plans
    window: tuple[int, ...] = ()


class Coordinator(Protocol):
    """The part of an algorithm that runs in the archive, and makes its islands work as a team."""

    def assign(
        self, state: State, reports: Sequence[Report], best: Plans, count: int, stream: Stream
    ) -> list[Assignment]:
        """Take in each island's report of an epoch, and give each its next work.

        `state` is empty at first, and is kept in checkpoints. `best` has the front's best plan for
        each objective, or else the least violating one. `count` is the setting `migration.count`.
        An empty list leaves the islands their usual migrants.
        """


class Algorithm(ABC):
    """A search method. The object never changes: all that does is in the state.

    The methods change the state in place, take random numbers from `epoch.rng()` alone (in kernels,
    from `epoch.stream`), and never read a clock. A subclass needs `start`, `admit` and `step`.
    """

    Settings: ClassVar[type[AlgorithmSettings]] = AlgorithmSettings
    #: Whether the archive should send it weight vectors, in `epoch.guide.weights`, and as migrants
    #: the best plans for them.
    steered: ClassVar[bool] = False
    #: Whether each epoch builds on all islands' results of the one before. The islands then wait
    #: for the merge, and the halt flag is raised at each epoch's end so that none is late.
    synchronous: bool = False
    #: An epoch takes its migrants from the archive as it was this many epochs before. 2 gives the
    #: islands an epoch to run while the archive merges, and more lets them differ in pace.
    migration_lag: ClassVar[int] = 2
    #: The epochs that it wants in a budget of evaluations, if that is more than usual.
    epochs_per_budget: ClassVar[int] = 0
    #: For a noisy score: how many draws the values of its `candidates` are worth.
    candidate_weight: ClassVar[float] = 1.0
    #: The names of the algorithms that it may run. It gets their settings as a third argument.
    inner: ClassVar[tuple[str, ...]] = ()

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

    def coordinator(self) -> Coordinator | None:
        """What selects the migrants for this algorithm's islands, in place of the usual rule."""
        return None

    def candidates(self, state: State) -> Plans:
        """For a noisy score: the plans that it takes to be best, with its estimates."""
        return self.problem.no_plans()

    def finished(self, state: State) -> bool:
        """Whether the algorithm's own stop rule has ended this island's search."""
        return False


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
