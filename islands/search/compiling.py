"""The first run on a machine: compiles the kernels on several cores, and says so.

The command compiles the problem's kernels. Those of the archive and the algorithms are the same for
every problem, so two other processes put them in the cache meanwhile, by running this module.
"""

import contextlib
import functools
import gc
import logging
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from islands.algorithms.catalog import ALGORITHMS, algorithm_named
from islands.algorithms.epoch import Epoch
from islands.engines.cores import usable_cores
from islands.search.recipe import Recipe
from islands.search.rehearsal import (
    rehearse_algorithm,
    rehearse_archive,
    rehearse_front,
    rehearse_problem,
)
from operators.kernel_cache import KERNEL_PACKAGES
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.problem import Objective, Problem, Scores, Space

log = logging.getLogger("islands")


@functools.cache
def _say_so() -> None:
    log.warning("Compiling the search, once for this kind of shop. It can take half a minute.")


class Compiler(event.Listener):
    """Hears of each kernel that is not in the cache."""

    def __init__(self, recipe: Recipe, problem: Problem) -> None:
        self._recipe = recipe
        self._problem = problem
        self._names = list(dict.fromkeys(recipe.algorithms[: recipe.islands]))
        self._undo = contextlib.ExitStack()
        self._others: list[subprocess.Popen[bytes]] = []
        self._is_first_part = True
        self._heard = False

    def run(self) -> None:
        """Afterwards every kernel of the run is in the cache."""
        recipe, problem = self._recipe, self._problem
        algorithms = [recipe.algorithm(recipe.algorithms.index(n), problem) for n in self._names]
        with event.install_listener("numba:compile", self), self._undo:
            rehearse_problem(problem, any(each.searches_locally for each in algorithms))
            self._is_first_part = False
            for other in self._others:
                other.wait()  # if it failed, its kernels are compiled here
            for algorithm in algorithms:
                rehearse_algorithm(algorithm)
            rehearse_archive(recipe, problem)

    def close(self) -> None:
        for other in self._others:
            other.kill()

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self._heard or not module.startswith(KERNEL_PACKAGES):
            return
        self._heard = True
        _say_so()
        if gc.isenabled():  # collecting takes a tenth of a compilation's time
            gc.disable()
            self._undo.callback(gc.enable)
        if self._is_first_part and usable_cores() > 1:
            self._start_other([])
            if built_in := [name for name in self._names if name in ALGORITHMS]:
                self._start_other(built_in)

    def on_end(self, compiling: Any) -> None:
        pass

    def _start_other(self, algorithms: list[str]) -> None:
        with contextlib.suppress(OSError):
            other = subprocess.Popen(
                [sys.executable, "-m", __name__, *algorithms],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._others.append(self._undo.enter_context(other))


class _AnyProblem(Problem):
    space = Space(np.full(4, 2, np.int32))
    objectives = (Objective("ones"), Objective("zeros"))
    score_cost = 100.0

    def score(self, genomes: Genomes) -> Scores:
        ones = genomes.choices.sum(axis=1, dtype=np.float64)
        return Scores(np.column_stack([ones, -ones]), np.zeros(genomes.size))


class _EpochWithoutArchive(Epoch):
    def _keep(self, plans: Plans) -> None:
        self.found.closest = plans.take([0])


def _compile_for_any_problem(algorithms: list[str]) -> None:
    """These algorithms' kernels, or with none, the archive's."""
    problem = _AnyProblem()
    for chosen in (algorithm_named(name, {}) for name in algorithms):
        algorithm = chosen(problem, chosen.Settings())
        algorithm.rehearse(lambda: _EpochWithoutArchive(problem, new_stream(0), allowance=2000))
    if not algorithms:
        rehearse_front(problem)


def _end_with_the_command() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    gc.disable()
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    _compile_for_any_problem(sys.argv[1:])
    os._exit(0)
