import itertools
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

from problems.kind import Plan
from problems.production import KIND
from problems.shop.reader import read_shop
from tests.known import known_value
from tests.production.shops import (
    all_plans,
    assert_kernel_agrees_with_checker,
    edge_case_shop,
    problem_of,
    random_plans,
    read_quietly,
    scored,
)

WORKED = Plan(np.array([1, 1, 1, 3, 1, 2, 2, 2, 3, 3]) - 1)
NAMES = ("flow_time", "unbalance", "peak_workload", "tool_cost")


def one_part_shop(times, capacities, *, quantity=1, transport=(), **settings):
    """One part, with a {machine: time} for each operation."""
    return read_quietly(
        {
            "settings": {"kind": "production", **settings},
            "machines": [
                {"machine": name, "capacity": capacity} for name, capacity in capacities.items()
            ],
            "parts": [{"part": "P", "quantity": quantity}],
            "operations": [
                {"part": "P", "operation": str(step + 1), "machine": machine, "time": time}
                for step, alternatives in enumerate(times)
                for machine, time in alternatives.items()
            ],
            "transport": [dict(zip(("from", "to", "time"), row, strict=True)) for row in transport],
        }
    )


def test_the_worked_plan():
    shop = read_shop("example:m3o10")
    problem, expected = problem_of(shop), [1409, 0.154706, 0.708, 31]
    objectives, violation = problem.score(problem.encode(WORKED))
    assert objectives[0] == pytest.approx(expected) and violation[0] == 0
    assert KIND.check(shop, WORKED).values == pytest.approx(dict(zip(NAMES, expected, strict=True)))


@pytest.fixture(scope="module")
def exact_front_of_m3o10():
    """The number of feasible plans, and the points of the Pareto front, by enumeration."""
    plans = all_plans(problem_of(read_shop("example:m3o10")))
    feasible = plans.objectives[plans.violation == 0].round(9)
    return len(feasible), np.unique(feasible[moocore.is_nondominated(feasible)], axis=0)


def test_m3o10_has_41597_feasible_plans_and_78_points(exact_front_of_m3o10):
    feasible, front = exact_front_of_m3o10
    assert (feasible, len(front)) == (41_597, 78)


def test_the_78_points_are_the_known_ones(exact_front_of_m3o10):
    known = pd.read_csv(Path(__file__).with_name("m3o10-front.csv")).to_numpy()
    assert exact_front_of_m3o10[1] == pytest.approx(np.unique(known, axis=0))


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_agrees_with_the_checker(seed):
    assert_kernel_agrees_with_checker(edge_case_shop(seed), seed)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_and_obstacles_are_true(seed):
    shop = edge_case_shop(seed, steps=3)
    problem = problem_of(shop)
    plans = all_plans(problem)
    feasible = plans.objectives[plans.violation == 0]
    assert not (len(feasible) and KIND.obstacles(shop))
    if len(feasible):
        bounds = problem.bounds()
        assert (feasible.min(axis=0) + 1e-9 >= [bounds[name] for name in NAMES]).all()


def test_the_bounds_of_a_shop_with_spare_capacity_are_its_least_flow_time_and_tool_cost():
    bounds = problem_of(read_shop("example:m5o100")).bounds()
    assert bounds["flow_time"] == known_value("m5o100", "least_flow_time")
    assert bounds["tool_cost"] == known_value("m5o100", "least_tool_cost")


def test_the_bound_on_the_peak_counts_work_that_only_one_machine_can_do():
    # M1 alone can do three operations of 20, which fill it to 0.6. All else fits beside that.
    able = {"A": ["M1"], "B": ["M1"], "C": ["M1"], "D": ["M1", "M2", "M3"], "E": ["M2", "M3"]}
    tables = {
        "settings": {"kind": "production"},
        "machines": [{"machine": name, "capacity": 100} for name in ("M1", "M2", "M3")],
        "parts": [{"part": part, "quantity": 1} for part in able],
        "operations": [
            {"part": part, "operation": "1", "machine": machine, "time": 20}
            for part, machines in able.items()
            for machine in machines
        ],
    }
    assert problem_of(read_shop(tables)).bounds()["peak_workload"] == 0.6


def test_the_bound_on_the_peak_is_close_to_the_least_that_is_known():
    assert 0.29 < problem_of(read_shop("example:m5o100")).bounds()["peak_workload"] < 0.2919


def test_a_large_batch_is_decoded_like_its_rows():
    problem = problem_of(read_shop("example:m5o100"))
    genomes = random_plans(problem, 1500, 1).genomes
    # Every machine can do every operation there, so a choice is its machine.
    assert (problem.columns(genomes)["machine"] == genomes.choices).all()


def test_any_objectives_in_any_order():
    shop = read_shop("example:m3o10")
    whole = random_plans(problem_of(shop), 5, 1)
    for count in range(1, 5):
        for columns in itertools.permutations(range(4), count):
            some = scored(problem_of(shop, *(NAMES[column] for column in columns)), whole.choices)
            assert (some.objectives == whole.objectives[:, columns]).all()
            assert some.objectives.flags.c_contiguous


def test_a_load_may_equal_its_capacity_despite_rounding():
    for capacity, feasible in ((0.3, True), (0.2999999, False)):
        shop = one_part_shop([{"A": 0.1}, {"A": 0.2}], {"A": capacity})
        assert (scored(problem_of(shop), [[0, 0]]).violation[0] == 0) == feasible
        assert (not KIND.check(shop, Plan(np.zeros(2, int))).breaches) == feasible
        assert (not KIND.obstacles(shop)) == feasible


def test_rounding_adds_no_vehicle():
    # 2.1 / 0.3 is 7 loads, though 7.000000000000001 in floats.
    trips = [("A", "A", 1)]
    shop = one_part_shop(
        [{"A": 0}, {"A": 0}], {"A": 1}, quantity=2.1, agv_capacity=0.3, transport=trips
    )
    assert scored(problem_of(shop), [[0, 0]]).objectives[0, 0] == 7
    assert KIND.check(shop, Plan(np.zeros(2, int))).values["flow_time"] == 7


def test_the_papers_penalties_and_the_breaches_by_name():
    shop = one_part_shop([{"A": 15}, {"B": 5}], {"A": 10, "B": 10}, transport=[("B", "A", 1)])
    problem = problem_of(shop)
    plans = scored(problem, [[0, 0]])
    assert plans.violation[0] == 1.5  # half of A's capacity, and one trip
    assert problem.penalised(plans.genomes)[0].tolist() == [1e7 + 20, 2.0, 2.5, 0]
    assert [breach.message for breach in KIND.check(shop, Plan(np.array([0, 1]))).breaches] == [
        'machine "A" has a load of 15, 5 above its capacity of 10',
        'there is no way from machine "A" to "B" for operation "2" of part "P"',
    ]


def test_a_partial_plan_is_named_by_the_checker_and_completed_by_encode():
    shop = one_part_shop([{"A": 2, "B": 1}, {"B": 5}], {"A": 10, "B": 10})
    plan, problem = Plan(np.array([-1, 0])), problem_of(shop)
    assert [breach.message for breach in KIND.check(shop, plan).breaches] == [
        'operation "1" of part "P" has no machine',
        'machine "A" cannot do operation "2" of part "P"',
    ]
    assert problem.decode(problem.encode(plan))[0].machine.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("times", "transport", "words"),
    [
        ([{"A": 11, "B": 12}], [], 'operation "1" of part "P" takes at least 11'),
        ([{"A": 6}, {"A": 6, "B": 11}], [], "only it can take come to 12"),
        ([{"A": 7, "B": 8}] * 3, [], "comes to 21 even on the fastest machines"),
        ([{"A": 1}, {"B": 1}, {"A": 1}], [("A", "B", 1)], 'for operation "3" of part "P"'),
    ],
)
def test_an_obstacle_is_reported(times, transport, words):
    (obstacle,) = KIND.obstacles(one_part_shop(times, {"A": 10, "B": 10}, transport=transport))
    assert words in obstacle


def test_the_tables_add_up_to_the_objectives():
    tables = KIND.tables(read_shop("example:m3o10"), WORKED)
    routing, machines, work = tables["routing"], tables["machines"], tables["work"]
    assert routing["duration"].sum() + routing["transport"].sum() == 1409
    assert routing["tool_cost"].sum() == 31
    assert machines["utilisation"].tolist() == [0.708, 0.218, 0.235]
    assert work["machine"].tolist() == ["M1"] * 4 + ["M2"] * 3 + ["M3"] * 3
    assert work.groupby("machine")["duration"].sum().tolist() == machines["load"].tolist()


@pytest.mark.slow
def test_importing_a_kind_loads_neither_numba_nor_pandas():
    code = (
        "import sys, problems.production, problems.inspection, problems.loading;"
        "sys.exit('numba' in sys.modules or 'pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
