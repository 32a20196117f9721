"""Calls each kernel once before the search, so that none is compiled or loaded on the run's clock.

The command does so first, while Ray starts, which compiles what is missing from the kernel cache.
Each worker then does so again, which only loads the kernels.

The kernels of the archive and of the algorithms are the same for every problem. When the cache is
cold, two other processes compile them by running this module, while the command compiles the
problem's own.
"""

import contextlib
import functools
import gc
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numba.core import event

from islands.algorithms.catalog import ALGORITHMS, algorithm_named
from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm
from islands.engines.cores import usable_cores
from islands.engines.threads import ThreadWorker
from islands.search.archive_filter import ArchiveFilter
from islands.search.config import RunConfig
from islands.search.steering import Steering
from operators.arrays import Indices
from operators.jit import KERNEL_PACKAGES
from operators.jit.halt import new_halt
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from operators.streams import new_stream, uniforms
from problems.problem import Objective, Problem, Scores, Space

log = logging.getLogger("islands")

#: How long the other processes are waited for, once the command has done its own share.
HELPER_SECONDS = 60.0


def warm_up_algorithm(algorithm: Algorithm) -> None:
    """Call the kernels of an algorithm and its local search, on a budget of a few milliseconds."""
    problem = algorithm.problem
    allowance = int(np.clip(5e6 / problem.score_cost, 8, 2000))
    _warm_up_front(problem)
    if algorithm.searches_locally and (search := problem.local_search) is not None:
        search.warm_up(np.ones((1, len(problem.objectives))), new_stream(0))
    with problem.made_up_scores():
        algorithm.rehearse(
            lambda: Epoch(problem, new_stream(0), allowance=allowance, halt=_halted())
        )


def warm_up_archive(config: RunConfig, problem: Problem) -> None:
    """Take a dummy front through all that the archive does with one."""
    front = _warm_up_front(problem)
    if any(config.algorithm_class(island).steered for island in range(config.islands)):
        Steering(problem, {}).assign(front, [0], 2, new_stream(0))
    ArchiveFilter(config, problem).warm_up()
    for name in dict.fromkeys(config.algorithms[: config.islands]):
        if coordinator := config.algorithm(config.algorithms.index(name), problem).coordinator():
            coordinator.warm_up(_dummy_plans(problem, 1).genomes)
    problem.columns(_dummy_plans(problem, 1).genomes)


def _warm_up_problem(problem: Problem, with_local_search: bool) -> None:
    """Call the kernels that belong to this kind of problem."""
    genomes = _dummy_plans(problem, 1).genomes
    problem.score(genomes)
    problem.columns(genomes)
    problem.warm_up()
    if with_local_search and (search := problem.local_search) is not None:
        weights, stream = np.ones((1, len(problem.objectives))), new_stream(0)
        built = search.warm_up(weights, stream)
        plans = Plans(*built, *problem.score(built))
        search.improve(plans, weights, search.effort, stream, _halted())
        search.recombine(built, built, stream)


def _warm_up_front(problem: Problem) -> ParetoSet:
    """Call the kernels of the random streams and the Pareto set, and return a dummy front."""
    uniforms(new_stream(0), 1)
    front = ParetoSet(problem.no_plans())
    front.offer(_dummy_plans(problem, 16))
    front.thin(10)
    return ParetoSet.restored(front.saved("front"), "front")


def _dummy_plans(problem: Problem, count: int) -> Plans:
    """Plans with made-up objectives. With two objectives or more, none dominates another."""
    space = problem.space
    plans = Plans.blank(count, len(space.sizes), space.order_length, len(problem.objectives))
    plans.order[:] = np.arange(space.order_length)
    plans.objectives[:] = np.arange(count)[:, None]
    plans.objectives[:, -1] *= -1
    return plans


def _halted() -> Indices:
    """A halt flag that is already set, so that a local search returns at once."""
    halt = new_halt()
    halt[0] = 1
    return halt


class Precompiler(event.Listener):
    """Fills the kernel cache for a run.

    Numba calls `on_start` whenever it compiles. The first such call shows that the cache is cold:
    it tells the user, and starts the other processes.
    """

    def __init__(self, config: RunConfig, problem: Problem) -> None:
        self._config = config
        self._problem = problem
        self._names = list(dict.fromkeys(config.algorithms[: config.islands]))
        self._cleanup = contextlib.ExitStack()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._at_problem_kernels = True
        self._has_compiled = False

    def run(self) -> None:
        """Compile or load every kernel that the run can call."""
        config, problem = self._config, self._problem
        algorithms = [config.algorithm(config.algorithms.index(n), problem) for n in self._names]
        with event.install_listener("numba:compile", self), self._cleanup:
            with problem.made_up_scores():
                _warm_up_problem(problem, any(each.searches_locally for each in algorithms))
            self._at_problem_kernels = False
            deadline = time.monotonic() + HELPER_SECONDS
            for process in self._processes:  # If one fails or hangs, its kernels are compiled here.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
            self.close()
            for algorithm in algorithms:
                warm_up_algorithm(algorithm)
            warm_up_archive(config, problem)

    def close(self) -> None:
        """End the other processes."""
        for process in self._processes:
            process.kill()

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self._has_compiled or not module.startswith(KERNEL_PACKAGES):
            return
        self._has_compiled = True
        _announce_once()
        if gc.isenabled():  # collecting takes a tenth of a compilation's time
            gc.disable()
            self._cleanup.callback(gc.enable)
        if self._at_problem_kernels and usable_cores() > 1:
            self._start_process([])
            if built_in := [name for name in self._names if name in ALGORITHMS]:
                self._start_process(built_in)

    def on_end(self, compiling: Any) -> None:
        pass

    def _start_process(self, algorithms: list[str]) -> None:
        """Run `_compile_shared_kernels` in another process, if one can be started."""
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(os.getpid()), *algorithms],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._processes.append(self._cleanup.enter_context(process))
            self._cleanup.callback(process.kill)


@contextlib.contextmanager
def precompiling(config: RunConfig, problem: Problem) -> Iterator[Callable[[], None]]:
    """Run a Precompiler in the background, and give a function that waits for it.

    On a thread it overlaps with Ray's start, and Ctrl-C need not wait for it.
    """
    compiler = Precompiler(config, problem)
    thread = ThreadWorker("compiler", compiler.run)

    def wait() -> None:
        while not thread.built.done():
            # The waits are short, because a signal that reaches another thread ends none.
            with contextlib.suppress(TimeoutError):
                thread.built.exception(timeout=0.1)
        thread.built.result()

    with contextlib.closing(compiler), contextlib.closing(thread):
        yield wait


@functools.cache
def _announce_once() -> None:
    log.warning("Compiling the search, once for this kind of shop. It can take half a minute.")


class _DummyProblem(Problem):
    """Scores in plain NumPy, so that it has no kernels of its own."""

    space = Space(np.full(4, 2, np.int32))
    objectives = (Objective("ones"), Objective("zeros"))
    score_cost = 100.0

    def score(self, genomes: Genomes) -> Scores:
        ones = genomes.choices.sum(axis=1, dtype=np.float64)
        return Scores(np.column_stack([ones, -ones]), np.zeros(genomes.size))


class _EpochWithoutArchive(Epoch):
    """Skips the Pareto set's kernels, which the other process compiles."""

    def _keep(self, plans: Plans) -> None:
        self.found.least_violating = plans.take([0])


def _compile_shared_kernels(algorithms: list[str]) -> None:
    """Compile these algorithms' kernels, or the archive's if none is named."""
    problem = _DummyProblem()
    for chosen in (algorithm_named(name, {}) for name in algorithms):
        algorithm = chosen(problem, chosen.Settings())
        algorithm.rehearse(lambda: _EpochWithoutArchive(problem, new_stream(0), allowance=2000))
    if not algorithms:
        _warm_up_front(problem)


def _exit_with(command: psutil.Process) -> None:
    """End this process once the command has ended.

    It polls. On Windows, a thread that blocks on a pipe deadlocks with the import of SciPy
    (https://github.com/numpy/numpy/issues/24290).
    """
    with contextlib.suppress(psutil.Error):
        while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    gc.disable()
    threading.Thread(
        target=_exit_with, args=[psutil.Process(int(sys.argv[1]))], daemon=True
    ).start()
    _compile_shared_kernels(sys.argv[2:])
    os._exit(0)
