import itertools

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.streams import new_stream
from problems.inspection.local_search.placement import inspection_costs, place_inspections
from problems.shop.reader import read_shop
from tests.production.shops import edge_case_shop, problem_of, random_plans, scored


def every_placement(problem, genome):
    machines = genome[: problem.operations]
    flags = itertools.product((0, 1), repeat=problem.operations)
    return scored(problem, [[*machines, *each] for each in flags])


def placed(problem, seed):
    """A random plan with its inspections placed, the weights, and its every other placement."""
    choices = random_plans(problem, 1, seed).choices
    weights = np.random.default_rng(seed).random((1, 3)) ** 3 * [1, 1, 5]
    place_inspections(problem.data, problem.inspection, choices, weights)
    return scored(problem, choices), weights[0], every_placement(problem, choices[0])


@pytest.mark.parametrize("seed", range(40))
def test_the_inspections_are_the_best_for_their_machines(seed):
    settings = {"final_inspection": seed % 3 == 0, "escape_factor": [10, 0.5][seed % 2]}
    problem = problem_of(edge_case_shop(seed, "inspection", parts=2, steps=5, **settings))
    plan, weights, every = placed(problem, seed)
    allowed = every.objectives[every.violation == every.violation.min(), 4:]
    assert plan.violation[0] == every.violation.min()
    assert plan.objectives[0, 4:] @ weights == pytest.approx((allowed @ weights).min())


@pytest.mark.parametrize("seed", range(40))
def test_under_a_limit_the_inspections_keep_it_and_are_the_best_of_their_number(seed):
    settings = {"final_inspection": seed % 4 == 3, "max_inspections": seed % 4}
    problem = problem_of(edge_case_shop(seed, "inspection", parts=3, steps=3, **settings))
    plan, weights, every = placed(problem, seed)
    as_many = (every.violation == every.violation.min()) & (
        every.objectives[:, 5] == plan.objectives[0, 5]
    )
    assert plan.violation[0] == every.violation.min()
    least = (every.objectives[as_many, 4:] @ weights).min()
    assert plan.objectives[0, 4:] @ weights == pytest.approx(least)


@pytest.mark.parametrize("seed", range(20))
def test_an_extra_cost_is_the_change_that_one_other_machine_makes(seed):
    problem = problem_of(edge_case_shop(seed, "inspection", steps=6))
    plan, weights = random_plans(problem, 1, seed), np.array([0.7, 0.2, 1.3])
    operation = problem.shop.alternatives.operation
    rows = np.arange(len(operation))
    choices = plan.choices.repeat(len(rows), axis=0)
    choices[rows, operation] = rows - problem.shop.operations.first_alternative[operation]
    changes = (scored(problem, choices).objectives - plan.objectives)[:, 4:] @ weights
    costs = inspection_costs(problem.data, problem.inspection, plan.choices[0], weights)
    assert costs == pytest.approx(changes, abs=1e-9)


@pytest.mark.parametrize("limit", [0, 3, 7])
def test_it_uses_up_a_limit_when_only_scrap_counts_and_never_makes_a_plan_worse(limit):
    shop = read_shop("example:m4o20-defects", settings={"max_inspections": limit})
    problem, stream = problem_of(shop, "scrap_time", "inspections"), new_stream(1)
    search, weights = problem.local_search, np.array([[1.0, 0.0]])
    plan = scored(problem, search.construct(weights, stream).choices)
    for _ in range(5):
        result = search.improve(plan, weights, search.effort, stream, new_halt())
        plan, before = scored(problem, result.best.choices), plan
        assert plan.objectives[0, 0] <= before.objectives[0, 0] and not plan.violation[0]
        assert not problem.score(result.visited).violation.any()
    assert plan.objectives[0, 1] == limit
