import numpy as np
import pytest

import islands
from operators.genetic.mutation import random_genomes
from operators.streams import new_stream
from problems.exact import solver
from problems.exact.formulation import ObjectiveRange
from problems.kind import Plan
from problems.scheduling import KIND
from problems.shop.reader import read_shop
from tests.known import known_value
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_shop


def proven(shop, objective, ranges=(), **options):
    outcome = solver.minimise(shop, {objective: 1.0}, ranges, seconds=120, **options)
    assert outcome.proven
    if outcome.plan is None:
        return None
    verdict = KIND.check(shop, outcome.plan)
    assert verdict.breaches == ()
    assert verdict.values[objective] == pytest.approx(outcome.bound)
    return verdict.values[objective]


@pytest.mark.parametrize("seed", range(100))
def test_it_finds_the_best_of_all_genomes(seed):
    shop = random_shop(
        seed, parts=2 + seed % 2, operations=3 - seed % 2, machines=3 - seed % 3 // 2
    )
    problem = problem_of(shop)
    objectives, violation = problem.score(all_genomes(problem))
    for objective, values in zip(problem.objectives, objectives[violation == 0].T, strict=True):
        best = pytest.approx(values.min()) if len(values) else None
        assert proven(shop, objective.name, workers=1) == best


@pytest.mark.parametrize(
    ("name", "makespan"), [("aps-10-operations", 974), ("aps-17-operations", 1102)]
)
def test_the_papers_shops(name, makespan):
    assert proven(read_shop(f"example:{name}"), "makespan") == makespan


@pytest.mark.slow
def test_it_proves_the_optimum_from_a_dispatched_start():
    assert proven(read_shop("example:aps-k5o21"), "makespan") == known_value(
        "aps-k5o21", "makespan"
    )


def test_a_given_start_is_the_solvers_first_solution():
    # Either job can go first on the one machine, and both orders are optimal.
    shop = job_shop([{1: 2}], [{1: 3}])
    for starts in ([0.0, 2.0], [3.0, 0.0]):
        start = Plan(np.zeros(2, np.int32), start=np.array(starts))
        outcome = solver.minimise(shop, {"makespan": 1.0}, seconds=60, start=start, workers=1)
        assert outcome.plan.start.tolist() == starts


def test_with_no_time_a_large_shop_gets_its_dispatched_schedule():
    shop = islands.random_shop("scheduling", parts=15, operations=64, machines=9)
    problem = problem_of(shop, "makespan")
    randoms = problem.score(random_genomes(200, problem.space.sizes, 64, new_stream(1)))
    result = islands.solve_exactly(shop, time=1e-6)
    assert result.status == "feasible" and result.value < 0.8 * randoms.objectives.min()


def test_a_dispatched_schedule_outside_the_limits_is_not_the_result():
    shop = job_shop([{1: 2}, {2: 3}], [{1: 4}])
    assert islands.solve_exactly(shop, where="makespan>=8", time=1e-6).status == "unknown"
    assert islands.solve_exactly(shop, where="makespan>=8").value == 8
    assert islands.solve_exactly(shop, where="makespan<=5").status == "infeasible"


def test_idle_time_stays_only_where_a_limit_needs_it():
    shop = job_shop([{1: 2}, {2: 3}], [{1: 4}])
    assert proven(shop, "makespan", [ObjectiveRange("makespan", low=8)]) == 8
    plan = solver.minimise(shop, {"total_workload": 1.0}, seconds=60).plan
    assert plan.start.tolist() in ([0, 2, 2], [4, 6, 0])
