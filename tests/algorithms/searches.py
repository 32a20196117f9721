"""Runs one algorithm on one island, with no engine, archive or migration around it."""

from islands.algorithms.catalog import algorithm_named
from islands.algorithms.epoch import Epoch
from islands.inputs.problem_spec import read_problem_spec
from operators.streams import new_stream


def example(name, *objectives):
    """The problem of a bundled shop, with these objectives or its default ones."""
    return read_problem_spec(f"example:{name}", objectives=objectives).problem()


def started(name, problem, seed=1, epoch=None, **settings):
    """An algorithm, its first state, and the epoch in which it started."""
    algorithm_class = algorithm_named(name, {})
    algorithm = algorithm_class(problem, algorithm_class.Settings(**settings))
    epoch = epoch or Epoch(problem, new_stream(seed))
    return algorithm, algorithm.start(epoch), epoch


def advance(algorithm, state, epoch, steps):
    """Run so many steps. Each must score a plan, so that no budget can last for ever."""
    for _ in range(steps):
        before = epoch.evaluations
        algorithm.step(state, epoch)
        assert epoch.evaluations > before


def searched(name, problem, evaluations, seed=1, **settings):
    """An algorithm, its state and its epoch, after it has spent exactly this budget."""
    epoch = Epoch(problem, new_stream(seed), allowance=evaluations)
    algorithm, state, _ = started(name, problem, epoch=epoch, **settings)
    while epoch.remaining:
        advance(algorithm, state, epoch, 1)
    assert epoch.evaluations == evaluations
    return algorithm, state, epoch
