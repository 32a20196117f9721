"""Takes a prepared run folder through its search: engine, compiling, signals and the outcome."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass

from islands.engines import session
from islands.engines.threads import ThreadWorker
from islands.runs.run import Interrupted, Run
from islands.search.archive import Progress
from islands.search.compiling import Compiler
from islands.search.coordinator import Coordinator
from islands.search.recipe import Recipe
from islands.search.watch import StopRequestedError
from islands.solving.interruption import Interruption
from islands.store.folder import Folder
from islands.store.lock import WritingRight
from islands.store.records import Status, read_info, write_info
from problems.errors import IslandsError
from problems.problem import Problem

log = logging.getLogger("islands")

ProgressCallback = Callable[[Progress], object]
StopRule = Callable[[Progress], bool]


@dataclass(frozen=True)
class Conduct:
    """How a search is run and watched. None of it but the stop rule changes the result."""

    engine: str
    address: str | None
    progress: ProgressCallback | None
    stop: StopRule | None

    def search(self, recipe: Recipe, problem: Problem, folder: Folder, right: WritingRight) -> None:
        interruption = Interruption()
        with interruption.handling_signals():
            try:
                self._search(recipe, problem, right, interruption)
            except (KeyboardInterrupt, StopRequestedError):
                _mark(folder, right, "interrupted", "it was interrupted")
                raise Interrupted(Run(folder)) from None
            except Exception as error:
                _mark(folder, right, "failed", str(error) or type(error).__name__)
                raise

    def _search(
        self, recipe: Recipe, problem: Problem, right: WritingRight, interruption: Interruption
    ) -> None:
        costs = [recipe.algorithm(island, problem).cost() for island in range(recipe.islands)]
        compiler = Compiler(recipe, problem)
        # Compiling overlaps with Ray's start, and Ctrl-C need not wait for it.
        thread = ThreadWorker("compiler", compiler.run)
        with closing(compiler), closing(thread), session(self.engine, self.address) as engine:
            log.debug("The engine is ready.")
            _await(thread.built)
            interruption.deferred = True
            Coordinator(recipe, right, engine, costs, interruption.requested).run(self._observe)

    def _observe(self, progress: Progress) -> str | None:
        if self.progress is not None:
            self.progress(progress)
        return "the stop rule ended it" if self.stop is not None and self.stop(progress) else None


def _await(future: "Future[object]") -> None:
    while not future.done():
        with suppress(TimeoutError):  # a signal for another thread ends no wait
            future.exception(timeout=0.1)
    future.result()


def _mark(folder: Folder, right: WritingRight, status: Status, reason: str) -> None:
    """Record how the run ended, also if the archive could not. A full disk prevents even this."""
    with suppress(IslandsError):
        right.confirm(folder)
        info = read_info(folder)
        if info.status in ("running", status):
            info.status, info.reason = status, reason
            write_info(folder, info)
