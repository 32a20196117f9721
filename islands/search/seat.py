"""An island's place in a run. It outlives the island's worker, and can seat a new one."""

import time
from collections import deque
from concurrent.futures import Future
from typing import Any, cast

from islands.search.island import Brief, Haul, Island, IslandState
from islands.search.recipe import Recipe
from islands.search.watch import StopRequestedError, Watch


class Seat:
    def __init__(self, recipe: Recipe, index: int, watch: Watch) -> None:
        self.state = IslandState()  # after the last epoch that was collected
        self._recipe = recipe
        self._index = index
        self._watch = watch
        self._underway: deque[tuple[Brief, Future[Any]]] = deque()
        self._zero = 0.0
        self._failures = 0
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
        self._worker.call("set_clock", time.monotonic() - zero)
        self._worker.call("set_state", state)

    def send(self, brief: Brief) -> None:
        self._underway.append((brief, self._worker.call("run_epoch", brief)))

    def collect(self) -> Haul:
        """The haul of the oldest epoch underway, whatever happens to the worker meanwhile."""
        while True:
            try:
                self.state, haul = self._watch.result(self._worker, self._underway[0][1])
            except StopRequestedError:
                raise
            except Exception as error:
                briefs = [brief for brief, _ in self._underway]
                self._replace(error)
                self.await_ready()
                self.begin(self.state, self._zero)
                for brief in briefs:
                    self.send(brief)
            else:
                self._underway.popleft()
                self._failures = 0
                self._watch.note_epoch(haul.seconds)
                return cast(Haul, haul)

    def close(self) -> None:
        self._worker.close()

    def _replace(self, error: Exception) -> None:
        self._failures += 1
        self._worker.close()
        self._watch.forgive(f"island {self._index}", self._failures, error)
        self._worker = self._watch.launch("island", Island, self._recipe, self._index)
