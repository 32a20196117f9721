"""The `+ls` algorithms and `auto`: enumeration and the start pool."""

import itertools

import moocore
import numpy as np
import pytest

import islands
from islands.algorithms.catalog import assign_algorithms
from islands.algorithms.epoch import Epoch
from islands.algorithms.local_search_driver import (
    COUNTERS,
    POOL_SIZE,
    SINGLE_VECTOR_POOL_SIZE,
    START_POOL,
    update_by_recency,
)
from islands.algorithms.memetic import Enumeration
from operators.plans import Plans
from operators.streams import new_stream
from problems.examples.random_shop import random_shop
from problems.shop.reader import read_shop
from tests.algorithms.searches import searched
from tests.production.shops import all_plans, problem_of, random_plans

MEMETIC = ("emoga+ls", "moma+ls", "rcga+ls")


def solved(shop, tmp_path, name="run", **options):
    return islands.solve(shop, engine="threads", islands=2, seed=1, out=tmp_path / name, **options)


def hypervolume(front, reference):
    return moocore.hypervolume(np.asarray(front), ref=reference)


def test_auto_finds_exactly_the_78_points_of_m3o10(tmp_path):
    every = all_plans(problem_of(read_shop("example:m3o10")))
    feasible = every.objectives[every.violation == 0].round(9)
    run = solved("example:m3o10", tmp_path, evaluations=80_000)
    found = run.front[[objective.name for objective in run.objectives]].to_numpy().round(9)
    assert len(found) == 78
    assert set(map(tuple, found)) == set(map(tuple, feasible[moocore.is_nondominated(feasible)]))


def test_islands_share_the_enumeration_of_a_small_space_and_skip_a_large_one():
    problem, seen = problem_of(read_shop("example:m3o10")), []
    score = problem.score
    problem.score = lambda genomes: seen.extend(map(bytes, genomes.choices)) or score(genomes)
    enumeration = Enumeration(problem)
    for island in range(3):
        epoch = Epoch(problem, new_stream(1), island=island, islands=3, allowance=3**9)
        left = enumeration.affordable(epoch)
        while epoch.remaining:
            assert left
            left = enumeration.advance(left, epoch)
    assert len(set(seen)) == len(seen) == 3**10
    assert not enumeration.affordable(Epoch(problem, new_stream(1), allowance=3**10 - 1))
    assert not Enumeration(problem_of(read_shop("example:m5o100"))).count


@pytest.mark.parametrize("name", MEMETIC)
@pytest.mark.parametrize("example", ["m5o100", "m4o20-defects", "p16m4", "aps-k5o21"])
def test_each_runs_on_each_kind_and_spends_just_its_budget(name, example):
    _, state, epoch = searched(name, problem_of(read_shop(f"example:{example}")), 30_000)
    assert epoch.evaluations == 30_000 and epoch.found.size
    assert all(array.dtype.kind in "biuf" for array in state.values())


@pytest.mark.parametrize("evaluations", [1, 3, 70, 500])
def test_any_budget_will_do(evaluations):
    problem = problem_of(read_shop("example:m5o100"))
    assert searched("emoga+ls", problem, evaluations)[2].evaluations == evaluations


@pytest.mark.parametrize("kind", ["production", "inspection"])
def test_a_budget_too_small_for_one_move_in_a_large_shop_is_not_spent_a_plan_at_a_time(kind):
    problem = problem_of(random_shop(kind, machines=20, operations=1000))
    algorithm, state, _ = searched("emoga+ls", problem, 100)
    state[COUNTERS][:] = 0
    epoch = Epoch(problem, new_stream(1), allowance=12_000)
    algorithm.step(state, epoch)
    assert epoch.evaluations > 100


def test_auto_beats_the_published_algorithm_at_equal_evaluations(tmp_path):
    names, worst = ["flow_time", "unbalance", "peak_workload", "tool_cost"], [28e3, 0.15, 0.9, 540]
    auto, emoga = (
        solved("example:m5o100", tmp_path, name, algorithm=name, evaluations=200_000).front[names]
        for name in ("auto", "emoga")
    )
    assert hypervolume(auto, worst) > 1.2 * hypervolume(emoga, worst)
    assert (auto["flow_time"].min(), auto["tool_cost"].min()) == (13088, 203)


def test_a_tight_shop_with_a_thousand_operations_is_feasible_from_the_first_plans():
    shop = random_shop("production", machines=20, operations=1000, tight=True, seed=3)
    assert searched("emoga+ls", problem_of(shop), 100)[2].found.size


def test_with_one_objective_the_start_pool_stays_diverse_though_the_best_plan_keeps_coming():
    problem = problem_of(read_shop("example:m5o100"), "peak_workload")
    algorithm, state, spent = searched("emoga+ls", problem, 10_000_000)
    epoch = Epoch(problem, new_stream(2))
    for _ in range(10):
        algorithm.admit(state, Plans.join([spent.found.plans()] * 5), epoch)
        algorithm.step(state, epoch)
    pool = START_POOL.read(state).choices
    assert len(pool) == SINGLE_VECTOR_POOL_SIZE
    assert all((one != other).any() for one, other in itertools.combinations(pool, 2))


def test_the_start_pool_has_distinct_plans_and_keeps_the_extremes_of_the_front():
    plans = random_plans(problem_of(read_shop("example:m5o100")), 400, 1)
    plans.violation[:] = 0
    pool = plans.take([0])
    for first in range(0, 400, 20):
        pool = update_by_recency(pool, Plans.join([plans.take(slice(first, first + 20))] * 2))
    assert POOL_SIZE <= pool.size == len(np.unique(pool.choices, axis=0)) <= POOL_SIZE + 4
    assert (pool.objectives.min(axis=0) == plans.objectives.min(axis=0)).all()


def test_weights_given_to_rcga_are_the_weight_vector_of_its_local_search():
    problem = problem_of(read_shop("example:m5o100"))
    state = searched("rcga+ls", problem, 1_000_000, weights="tool_cost=1")[1]
    assert set(START_POOL.read(state).objectives[:, 3]) == {203}


def test_without_a_local_search_the_mutation_rate_still_suits_the_shop():
    problem = problem_of(read_shop("example:m5o100"), "flow_time")
    problem.local_search = None
    scaled, published = (searched(name, problem, 50_000)[2] for name in ("emoga+ls", "emoga"))
    assert scaled.found.best()[0] < published.found.best()[0]


def test_auto_follows_the_shape_of_the_problem():
    scheduling = problem_of(read_shop("example:aps-k5o21"), "makespan")
    assert set(assign_algorithms(["auto"], scheduling, 2)) == {"relinking"}
    for example in ("m5o100", "m4o20-defects", "p16m4"):
        assigned = assign_algorithms(["auto"], problem_of(read_shop(f"example:{example}")), 5)
        assert len(assigned) == 5 and set(assigned) <= set(MEMETIC)
