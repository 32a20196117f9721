"""Call each kernel once before the search, so that none is compiled or loaded on the run's clock.

The command does so first, while Ray starts. The workers then find every kernel in the cache.
"""

import logging
from typing import Any

import numpy as np
from numba.core import event

from islands.algorithms.protocol import Algorithm
from islands.search.epoch import Epoch
from islands.search.recipe import Recipe
from islands.search.sieve import Sieve
from islands.search.steering import Steering
from operators.halt import new_halt
from operators.kernel_cache import KERNEL_PACKAGES
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from operators.streams import new_stream, uniforms
from problems.problem import Problem

log = logging.getLogger("islands")


def rehearse_algorithm(algorithm: Algorithm) -> None:
    halt = new_halt()
    halt[0] = 1
    allowance = int(np.clip(5e6 / algorithm.problem.score_cost, 8, 2000))
    algorithm.rehearse(
        lambda: Epoch(algorithm.problem, new_stream(0), allowance=allowance, halt=halt)
    )


def rehearse_archive(recipe: Recipe, problem: Problem) -> None:
    """Take a made-up front through all that the archive does with one."""
    space, stream = problem.space, new_stream(0)
    objectives = len(problem.objectives)
    plans = Plans.blank(16, len(space.sizes), space.order_length, objectives)
    plans.order[:] = np.arange(space.order_length)
    plans.objectives[:] = uniforms(stream, plans.objectives.size).reshape(-1, objectives)
    plans.objectives[:, -1] = -plans.objectives[:, 0]
    front = ParetoSet(problem.no_plans())
    front.offer(plans)
    if any(recipe.algorithm_class(island).steered for island in range(recipe.islands)):
        Steering(problem, {}).direct(front, [plans], [0], 2, stream)
    front.thin(10)
    Sieve(recipe, problem).rehearse()
    problem.columns(plans.take([0]).genomes)


class CompileNotice(event.Listener):
    """Says once that kernels are being compiled. Loading one from the cache is no such event."""

    _said = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not self._said and module.startswith(KERNEL_PACKAGES):
            self._said = True
            log.warning("Compiling the search for this machine. This happens once.")

    def on_end(self, compiling: Any) -> None:
        pass


def compile_kernels(recipe: Recipe, problem: Problem) -> None:
    for name in dict.fromkeys(recipe.algorithms[: recipe.islands]):
        rehearse_algorithm(recipe.algorithm(recipe.algorithms.index(name), problem))
    rehearse_archive(recipe, problem)
