import numpy as np
import pytest

from problems.inspection import KIND
from problems.kind import Plan
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.production.shops import (
    all_plans,
    assert_kernel_agrees_with_checker,
    edge_case_shop,
    problem_of,
)

WORKED = Plan(
    np.array([1, 1, 1, 3, 1, 2, 2, 2, 3, 3]) - 1, np.array([0, 1, 0, 0, 1, 0, 0, 1, 0, 1], bool)
)


def worked_shop(**settings):
    document = shop_document(read_shop("example:m3o10-inspection", settings=settings))
    for row in document["operations"]:
        row["defect_rate"] = 0.01
    return read_shop(document)


def constrained_shop(seed, **sizes):
    settings = {"final_inspection": seed % 3 == 0, "escape_factor": [10, 0.5, 0][seed % 7 % 3]}
    if seed % 2:
        settings["max_inspections"] = seed % 5
    return edge_case_shop(seed, "inspection", **sizes, **settings)


def test_the_worked_plan():
    shop, expected = worked_shop(), [1409, 0.154706, 0.708, 31, 38.1, 4, 202.76]
    problem = problem_of(shop)
    assert problem.score(problem.encode(WORKED)).objectives[0] == pytest.approx(expected)
    assert list(KIND.check(shop, WORKED).values.values()) == pytest.approx(expected)


def test_without_defect_rates_there_is_no_scrap_time_and_the_user_is_told():
    shop = read_shop("example:m3o10-inspection")
    assert [objective.name for objective in KIND.objectives(shop)][4:] == [
        "inspection_time",
        "inspections",
    ]
    assert "nothing rewards an inspection" in KIND.notes(shop)[0]
    assert not KIND.notes(worked_shop())


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_agrees_with_the_checker(seed):
    assert_kernel_agrees_with_checker(constrained_shop(seed), seed)


@pytest.mark.parametrize("seed", range(30))
def test_bounds_and_obstacles_are_true(seed):
    shop = constrained_shop(seed, parts=2, steps=3)
    problem = problem_of(shop)
    plans = all_plans(problem)
    feasible = plans.objectives[plans.violation == 0]
    assert not (len(feasible) and KIND.obstacles(shop))
    if len(feasible):
        assert (feasible.min(axis=0) + 1e-9 >= list(problem.bounds().values())).all()


def test_violated_constraints_are_named_and_the_count_is_penalised_as_published():
    shop = worked_shop(max_inspections=3, final_inspection=True)
    assert [breach.message for breach in KIND.check(shop, WORKED).breaches] == [
        "the number of inspections is 4, 1 above max_inspections of 3",
        'part "P1" has no final inspection',
        'part "P2" has no final inspection',
    ]
    problem = problem_of(shop, "inspections")
    assert problem.penalised(problem.encode(WORKED)).tolist() == [[4 + 3]]


def test_too_few_inspections_for_the_final_ones_is_an_obstacle():
    (obstacle,) = KIND.obstacles(worked_shop(max_inspections=2, final_inspection=True))
    assert "each of the 3 parts, but max_inspections is 2" in obstacle


def test_a_plan_without_flags_gets_those_that_are_required():
    problem = problem_of(worked_shop(final_inspection=True))
    (plan,) = problem.decode(problem.encode(Plan(WORKED.machine)))
    assert np.flatnonzero(plan.inspect).tolist() == [3, 6, 9]


def test_the_table_of_inspections_adds_up():
    tables = KIND.tables(worked_shop(), WORKED)
    assert tables["routing"]["inspect"].tolist() == WORKED.inspect.tolist()
    assert tables["inspections"]["operations_covered"].tolist() == [2, 1, 1, 2]
    assert tables["inspections"]["inspection_time"].sum() == pytest.approx(38.1)
    # With every last operation inspected nothing escapes, so the inspections find all scrap.
    closed = WORKED._replace(inspect=WORKED.inspect | np.isin(np.arange(10), [3, 6]))
    found = KIND.tables(worked_shop(), closed)["inspections"]["scrap_time"].sum()
    assert found == pytest.approx(KIND.check(worked_shop(), closed).values["scrap_time"])
