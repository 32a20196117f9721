"""An island's place in a run. It outlives the island's worker, and can seat a new one."""

import time
from collections import deque
from concurrent.futures import Future
from typing import Any, cast

from islands.search.island import Brief, Haul, Island, IslandState
from islands.search.recipe import Recipe
from islands.search.watch import StopRequestedError, Watch
from operators.arrays import Floats


class Seat:
    def __init__(self, recipe: Recipe, index: int, watch: Watch) -> None:
        self.state = IslandState()  # after the last epoch that was collected
        self._recipe = recipe
        self._index = index
        self._watch = watch
        self._underway: deque[tuple[Brief, Floats, Future[Any]]] = deque()
        self._zero = 0.0
        self._failures = 0
        self._replaced = False  # whether its worker has yet to take over
        self._worker = watch.launch("island", Island, recipe, index)

    def await_ready(self) -> None:
        while True:
            try:
                self._watch.result(self._worker, self._worker.built, slow=True)
                return
            except StopRequestedError:
                raise
            except Exception as error:
                self._replace(error)

    def begin(self, state: IslandState, zero: float) -> None:
        """Go on from this state, with the run's clock at 0 at this monotonic time."""
        self.state, self._zero = state, zero
        self._underway.clear()
        self._replaced = False
        self._worker.call("set_clock", time.monotonic() - zero)
        self._worker.call("set_state", state)

    def send(self, brief: Brief, known: Floats) -> None:
        self._underway.append((brief, known, self._worker.call("run_epoch", brief, known)))

    def collect(self) -> Haul | None:
        """The haul of the oldest epoch underway. None while its worker is replaced: ask again."""
        if self._replaced:
            self.await_ready()
            self._take_over()
            return None  # other new workers should get their epochs before we wait for this one
        try:
            self.state, haul = self._watch.result(self._worker, self._underway[0][2])
        except StopRequestedError:
            raise
        except Exception as error:
            self._replace(error)
            self._replaced = True
            return None
        self._underway.popleft()
        self._failures = 0
        self._watch.note_epoch(haul.seconds)
        if (successor := self._worker.successor()) is not None:
            self._worker.close()
            self._worker = successor
            self._take_over()
        return cast(Haul, haul)

    def close(self) -> None:
        self._worker.close()

    def _take_over(self) -> None:
        """Give a new worker the epochs that the old one had in hand."""
        underway = list(self._underway)
        self.begin(self.state, self._zero)
        for brief, known, _ in underway:
            self.send(brief, known)

    def _replace(self, error: Exception) -> None:
        self._failures += 1
        self._worker.close()
        self._watch.forgive(f"island {self._index}", self._failures, error)
        self._worker = self._watch.launch("island", Island, self._recipe, self._index)
