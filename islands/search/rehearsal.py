"""Call each kernel once before the search, so that none is compiled or loaded on the run's clock.

The command does so first, while Ray starts. The workers then find every kernel in the cache.
"""

import numpy as np

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Algorithm
from islands.search.recipe import Recipe
from islands.search.sieve import Sieve
from islands.search.steering import Steering
from operators.arrays import Indices
from operators.halt import new_halt
from operators.pareto_set import ParetoSet
from operators.plans import Plans
from operators.streams import new_stream, uniforms
from problems.problem import Problem


def rehearse_problem(problem: Problem, with_local_search: bool) -> None:
    genomes = _made_up_plans(problem, 1).genomes
    problem.score(genomes)
    problem.columns(genomes)
    if with_local_search and (search := problem.local_search) is not None:
        weights, stream = np.ones((1, len(problem.objectives))), new_stream(0)
        built = search.construct(weights, stream)
        plans = Plans(*built, *problem.score(built))
        search.improve(plans, weights, search.effort, stream, _raised_halt())
        search.recombine(built, built, stream)


def rehearse_algorithm(algorithm: Algorithm) -> None:
    allowance = int(np.clip(5e6 / algorithm.problem.score_cost, 8, 2000))
    rehearse_front(algorithm.problem)
    if algorithm.searches_locally and (search := algorithm.problem.local_search) is not None:
        search.rehearse()
    algorithm.rehearse(
        lambda: Epoch(algorithm.problem, new_stream(0), allowance=allowance, halt=_raised_halt())
    )


def rehearse_front(problem: Problem) -> ParetoSet:
    uniforms(new_stream(0), 1)
    front = ParetoSet(problem.no_plans())
    front.offer(_made_up_plans(problem, 16))
    front.thin(10)
    return ParetoSet.restored(front.saved("front"), "front")


def rehearse_archive(recipe: Recipe, problem: Problem) -> None:
    """Take a made-up front through all that the archive does with one."""
    front = rehearse_front(problem)
    if any(recipe.algorithm_class(island).steered for island in range(recipe.islands)):
        Steering(problem, {}).direct(front, [front.plans()], [0], 2, new_stream(0))
    Sieve(recipe, problem).rehearse()
    problem.columns(_made_up_plans(problem, 1).genomes)


def _made_up_plans(problem: Problem, count: int) -> Plans:
    """With two objectives or more, none of them dominates another."""
    space = problem.space
    plans = Plans.blank(count, len(space.sizes), space.order_length, len(problem.objectives))
    plans.order[:] = np.arange(space.order_length)
    plans.objectives[:] = np.arange(count)[:, None]
    plans.objectives[:, -1] *= -1
    return plans


def _raised_halt() -> Indices:
    halt = new_halt()
    halt[0] = 1
    return halt
