"""`evaluate` re-times an edited schedule, and delays only what the edit must."""

import numpy as np
import pandas as pd

import islands
from problems.plan_tables import finish_times
from problems.scheduling import KIND
from tests.cells.cells import random_cell
from tests.cells.test_agreement import searched
from tests.cells.test_rules import case


def shop_of(steps, **tables):
    """Each step is a part, an operation, a machine, a time and a setup that needs the setter."""
    columns = ["part", "operation", "machine", "time", "setup"]
    operations = pd.DataFrame(steps, columns=columns)
    operations["setup_needs"] = np.where(operations["setup"] > 0, "Setter", None)
    resources = [{"resource": "Setter", "count": 1}]
    parts = [{"part": name, "quantity": 1} for name in operations["part"].unique()]
    tables = {"operations": operations, "resources": resources, "parts": parts} | tables
    return islands.read_shop(tables, kind="scheduling"), operations[columns[:3]]


def test_a_delayed_operation_does_not_take_the_setter_from_a_punctual_one():
    steps = [("A", 1, "M1", 10, 10), ("B", 1, "M1", 25, 0), ("C", 1, "M2", 10, 10)]
    parts = {"part": list("ABC"), "quantity": 1, "release": [0, 0, 30], "due": [100, 100, 50]}
    shop, plan = shop_of(steps, parts=pd.DataFrame(parts))
    # B now goes first. A could be set up from 25 to 35, but C needs the setter from 30 to 40.
    retimed = islands.evaluate(shop, plan.assign(start=[20, 0, 40])).retimed
    assert retimed.feasible and retimed.values["tardiness"] == 0
    assert retimed.plan.start.tolist() == [50, 0, 40]


def test_a_swap_holds_although_the_operation_must_wait_for_its_own_route():
    steps = [
        ("A", 1, "M1", 10, 0),
        ("B", 1, "M2", 5, 0),
        ("B", 2, "M3", 5, 0),
        ("B", 3, "M1", 5, 0),
    ]
    shop, plan = shop_of(steps)
    retimed = islands.evaluate(shop, plan.assign(start=[1, 0, 5, 0])).retimed
    assert retimed.feasible and retimed.plan.start.tolist() == [15, 0, 5, 10]


def test_a_swap_against_the_route_is_undone_and_costs_nothing():
    steps = [("A", 1, "M1", 10, 10), ("A", 2, "M1", 10, 0), ("B", 1, "M2", 10, 10)]
    shop, plan = shop_of(steps)
    retimed = islands.evaluate(shop, plan.assign(start=[25, 10, 20])).retimed
    assert retimed.feasible and retimed.plan.start.tolist() == [10, 20, 20]


def test_a_feasible_cell_stays_feasible_and_its_sequences_stay():
    feasible = 0
    for seed in range(20):
        shop = random_cell(seed)
        problem = KIND.problem(shop, KIND.objectives(shop))
        best = searched(problem, 300, seed).best
        if not problem.score(best).violation[0]:
            (plan,) = problem.decode(best)
            retimed = KIND.retimed(shop, plan)
            assert not KIND.check(shop, retimed).breaches, seed
            together = (plan.machine[:, None] == plan.machine) & (plan.machine >= 0)
            before = together & (plan.start[:, None] < plan.start)
            assert (retimed.start[:, None] <= retimed.start)[before].all(), seed
            moved = plan._replace(start=plan.start[::-1].copy(), setup_start=None, order=None)
            assert (KIND.retimed(shop, moved).machine == plan.machine).all(), seed
            feasible += 1
    assert feasible > 10


def test_a_last_wait_counts_only_the_days_of_its_calendar():
    """Two working days from Friday noon end on Tuesday noon."""
    shop = case("plating-weekend")
    shop["operations"].pop()
    result = islands.evaluate(shop, [{"part": "A", "operation": "10", "machine": "Mill"}])
    plan = KIND.with_ends(result.shop, KIND.with_starts(result.shop, result.plan))
    assert (
        finish_times(result.shop, plan).tolist() == [360 + 4 * 1440] == [result.values["makespan"]]
    )
