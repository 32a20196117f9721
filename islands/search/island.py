"""One island. Its epoch is a pure function of its state and its brief, so it can be run again."""

import threading
import time
from typing import NamedTuple

import numpy as np

from islands.algorithms.epoch import UNLIMITED, Epoch, Guide
from islands.algorithms.protocol import State
from islands.search.recipe import Recipe
from islands.search.rehearsal import rehearse_algorithm
from islands.search.sieve import Sieve
from operators.arrays import Floats
from operators.halt import new_halt
from operators.plans import Plans
from operators.streams import new_stream
from problems.errors import IslandsError

#: Labels that keep the random streams of a seed apart.
SEARCH_STREAM, MIGRATION_STREAM = 0, 1


class Delivery(NamedTuple):
    """What the archive sends to an island."""

    migrants: Plans
    guide: Guide


class Quota(NamedTuple):
    """When an epoch ends. Counts are the island's totals, and times are on the run's clock."""

    until_evaluations: int = UNLIMITED  # the step that passes it is completed
    until_seconds: float = np.inf
    last_evaluation: int = UNLIMITED  # the end of the budget, which is never passed
    last_second: float = np.inf


class Brief(NamedTuple):
    epoch: int
    delivery: Delivery
    quota: Quota


class IslandState(NamedTuple):
    evaluations: int = 0
    memory: State | None = None  # None until the algorithm has started


class Haul(NamedTuple):
    """What an island brings to the archive from one epoch."""

    found: Plans  # feasible, and non-dominated among themselves
    closest: Plans  # if it found nothing feasible, its least violating plan
    evaluations: int
    seconds: float
    migrants: int
    clock: float  # the run's clock at the end
    spent: bool  # its budget is used up
    finished: bool  # its algorithm's own rule has stopped it


class Island:
    """What an engine hosts. It remembers its last state only to save sending that back."""

    def __init__(self, recipe: Recipe, index: int) -> None:
        self._recipe = recipe
        self._index = index
        self._problem = recipe.question.problem()
        self._algorithm = recipe.algorithm(index, self._problem)
        rehearse_algorithm(self._algorithm)
        self._sieve = Sieve(recipe, self._problem)
        self._sieve.rehearse()
        self._state = IslandState()
        self._halt = new_halt()
        self._zero = time.monotonic()

    def set_clock(self, seconds: float) -> None:
        """Say what the run's clock reads now. Machines' own clocks are never compared."""
        self._zero = time.monotonic() - seconds

    def set_state(self, state: IslandState) -> None:
        self._state = state

    def run_epoch(self, brief: Brief, known: Floats | None = None) -> tuple[IslandState, Haul]:
        """`known` is for the sieve. It is the same for all islands, and so travels apart."""
        quota, before, began = brief.quota, self._state, self._clock()
        epoch = Epoch(
            self._problem,
            new_stream(self._recipe.seed, SEARCH_STREAM, self._index, brief.epoch),
            guide=Guide(*(array.copy() for array in brief.delivery.guide)),
            island=self._index,
            islands=self._recipe.islands,
            allowance=quota.last_evaluation - before.evaluations,
            halt=self._halt,
        )
        self._halt[0] = 0
        alarm = threading.Timer(min(quota.last_second - began, 1e6), self._halt.fill, [1])
        alarm.daemon = True
        if quota.last_second < np.inf:
            alarm.start()
        try:
            memory, migrants = self._search(before, brief, epoch)
        finally:
            alarm.cancel()
        self._state = IslandState(before.evaluations + epoch.evaluations, memory)
        found, clock = self._sieve.haul(epoch.found, known), self._clock()
        return self._state, Haul(
            found=found,
            closest=self._problem.no_plans() if found.size else epoch.found.closest,
            evaluations=epoch.evaluations,
            seconds=clock - began,
            migrants=migrants,
            clock=clock,
            spent=not epoch.remaining or clock >= quota.last_second,
            finished=memory is not None and self._algorithm.finished(memory),
        )

    def close(self) -> None:
        """Cut short the epoch in hand. Only an engine that cannot kill its workers needs this."""
        self._zero = -np.inf
        self._halt[0] = 1

    def _search(self, before: IslandState, brief: Brief, epoch: Epoch) -> tuple[State | None, int]:
        algorithm, quota, migrants = self._algorithm, brief.quota, brief.delivery.migrants

        def goes_on(memory: State) -> bool:
            return (
                epoch.remaining > 0
                and before.evaluations + epoch.evaluations < quota.until_evaluations
                and self._clock() < min(quota.until_seconds, quota.last_second)
                and not algorithm.finished(memory)
            )

        if before.memory is not None:
            memory = {name: np.array(array, order="C") for name, array in before.memory.items()}
        elif epoch.remaining:
            memory = algorithm.start(epoch)
        else:
            return None, 0
        if migrants.size:
            algorithm.admit(memory, Plans.join([migrants]), epoch)
        while goes_on(memory):
            scored = epoch.evaluations
            algorithm.step(memory, epoch)
            if epoch.evaluations == scored and not self._halt[0]:
                raise IslandsError(f"a step of {type(algorithm).__name__} scored no plan.")
        _check_memory(memory, type(algorithm).__name__)
        return memory, migrants.size

    def _clock(self) -> float:
        return time.monotonic() - self._zero


def _check_memory(memory: State, owner: str) -> None:
    for name, array in memory.items():
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
            raise IslandsError(f'"{name}" in the state of {owner} is not a numeric NumPy array.')
