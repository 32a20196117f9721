import json

import numpy as np
import pytest

from problems.scheduling import KIND
from problems.shop.reading import read_shop
from tests.outside import outside
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_shop

solver = pytest.importorskip("problems.exact.solver", exc_type=ValueError)


def proven(shop, objective, windows=(), **options):
    outcome = solver.minimise(shop, {objective: 1.0}, windows, seconds=300, **options)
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


def test_a_start_is_taken_up():
    name = "scheduling/aps-k5o21.json"
    known = json.loads(outside("instances/references.json").read_text())[name]["makespan"]
    shop = read_shop(outside(f"instances/{name}"))
    problem = problem_of(shop, "makespan")
    (start,) = problem.decode(problem.local_search.construct(np.ones((1, 1)), np.zeros(1, "u8")))
    assert proven(shop, "makespan", start=start) == known


def test_idle_time_stays_only_where_a_limit_needs_it():
    shop = job_shop([{1: 2}, {2: 3}], [{1: 4}])
    assert proven(shop, "makespan", [solver.Window("makespan", low=8)]) == 8
    plan = solver.minimise(shop, {"total_workload": 1.0}, seconds=60).plan
    assert plan.start.tolist() in ([0, 2, 2], [4, 6, 0])
