import itertools

import numpy as np
import pytest

from islands.algorithms.epoch import Epoch
from islands.algorithms.relinking import Relinking
from operators.streams import new_stream
from problems.load_bounds import load_limits
from problems.scheduling.local_search.construction import AssignmentSearch
from tests.production.shops import nearly_full_shop
from tests.scheduling.shops import problem_of, random_shop, random_tables


def fits(shop, rows):
    loads = np.bincount(
        shop.alternatives.machine[rows], shop.durations()[rows], len(load_limits(shop))
    )
    return (loads <= load_limits(shop)).all()


@pytest.mark.slow
def test_the_assignment_search_fits_a_small_shop_whenever_any_assignment_does():
    outcomes = []
    for seed in range(300):
        size = {"parts": 2, "operations": 3, "machines": 3}
        if random_tables(seed, **size)["machines"][0]["capacity"] is None:
            continue  # there is nothing to fit into
        shop = random_shop(seed, **size)
        search = AssignmentSearch(shop, load_limits(shop), np.zeros(len(shop.durations()), bool))
        if search.utilisation_bound:
            options = itertools.starmap(
                range, itertools.pairwise(shop.operations.first_alternative)
            )
            possible = any(fits(shop, list(rows)) for rows in itertools.product(*options))
            assert fits(shop, search.assign(new_stream(seed))) == possible
            assert search.utilisation_bound <= 1 or not possible
            outcomes.append(possible)
    assert sum(outcomes) > 30


@pytest.mark.parametrize(
    ("machines", "operations"),
    [(5, 100), (10, 200), pytest.param(20, 1000, marks=pytest.mark.slow)],
)
def test_starts_are_feasible_with_under_a_hundredth_of_capacity_to_spare(machines, operations):
    problem = problem_of(nearly_full_shop("scheduling", machines, operations, 0.008), "makespan")
    starts = problem.local_search.construct(np.ones((2, 1)), new_stream(1))
    assert not problem.score(starts).violation.any()


def test_a_schedule_that_only_just_fits_is_still_improved():
    problem = problem_of(nearly_full_shop("scheduling", 5, 100, 0.002), "makespan")
    algorithm, epoch = Relinking(problem, Relinking.Settings()), Epoch(problem, new_stream(1))
    state = algorithm.start(epoch)
    (first,) = epoch.found.best()
    for _ in range(6):
        algorithm.step(state, epoch)
    assert epoch.found.best()[0] < 0.99 * first
