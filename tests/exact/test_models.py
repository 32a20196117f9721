"""Each kind's model against every plan of small shops."""

import numpy as np
import pandas as pd
import pytest

from islands.exact.solve_exactly import solve_exactly
from problems.catalog import kind_named
from problems.errors import InputError
from problems.exact.scaling import scale_for
from problems.shop.reader import read_shop
from tests.known import known_shop, known_value
from tests.loading.shops import all_plans, random_shop

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def routed_shop(kind, seed, capacities=None):
    """Five operations on three machines, with fractions, zeros, missing links and tight limits."""
    rng = np.random.default_rng(seed)
    unit, machines = rng.choice([1, 0.1, 0.25]), ["A", "B", "C"]
    capacities = capacities or rng.choice([20, 30, 45], 3) * unit
    steps = [("P", "1"), ("P", "2"), ("P", "3"), ("Q", "1"), ("Q", "2")]
    tables = {
        "settings": {
            "kind": kind,
            "agv_capacity": 2,
            "escape_factor": [0.5, 10][seed % 2],
            "max_inspections": 2 + seed % 3,
            "final_inspection": seed % 3 == 0,
        },
        "machines": pd.DataFrame({"machine": machines, "capacity": capacities}),
        "parts": [{"part": "P", "quantity": 3}, {"part": "Q", "quantity": 2}],
        "operations": [
            {
                "part": part,
                "operation": step,
                "machine": machine,
                "time": rng.integers(0, 8) * unit,
                "tool_cost": rng.integers(0, 9) / 2,
                "defect_rate": rng.integers(0, 30) / 1000,
            }
            for part, step in steps
            for machine in rng.choice(machines, rng.integers(2, 4), replace=False)
        ],
        "transport": [
            {"from": one, "to": other, "time": rng.integers(-1, 6) / 3}
            for one in machines
            for other in machines
        ],
    }
    return read_shop(tables)


def small_shop(kind, seed):
    return random_shop(seed, parts=4, steps=2) if kind == "loading" else routed_shop(kind, seed)


def feasible_values(shop):
    kind = kind_named(shop.kind)
    objectives = kind.objectives(shop)
    plans = all_plans(kind.problem(shop, objectives))
    values = plans.objectives[plans.violation == 0] * [each.sign for each in objectives]
    return objectives, pd.DataFrame(values, columns=[each.name for each in objectives])


@pytest.mark.parametrize("kind", ["production", "inspection", "loading"])
@pytest.mark.parametrize("seed", range(6))
def test_each_objective_alone_and_under_limits_from_both_sides(kind, seed):
    shop = small_shop(kind, seed)
    objectives, values = feasible_values(shop)
    for place, objective in enumerate(objectives):
        other = objectives[place - 1 - seed % 2].name
        middle = float(values[other].median())
        below, above = values[other] <= middle + 1e-12, values[other] > middle + 1e-12
        cases = {None: below | above, f"{other}<={middle!r}": below, f"{other}>{middle!r}": above}
        for where, among in cases.items():
            result = solve_exactly(shop, objective=objective.name, where=where, workers=1)
            if among.any():
                best = values[objective.name][among].agg(objective.sense)
                assert (result.status, result.gap) == ("optimal", 0)
                assert result.value == result.bound == pytest.approx(best, abs=1e-9)
            else:
                assert (result.status, result.value) == ("infeasible", None)


@pytest.mark.parametrize("seed", range(4))
def test_a_weighted_sum_of_all_objectives(seed):
    shop = routed_shop("inspection", seed)
    _, values = feasible_values(shop)
    weights = dict(zip(values, np.random.default_rng(seed).random(7) * 3, strict=True))
    result = solve_exactly(shop, weights=weights, workers=1)
    assert (result.status, result.objective.name) == ("optimal", "weighted_sum")
    assert result.value == pytest.approx((values * pd.Series(weights)).sum(axis=1).min())


def test_capacities_with_no_common_step_allow_the_peak_but_not_the_unbalance():
    shop = routed_shop("production", 1, capacities=[41.003, 37.001, 43.007])
    result = solve_exactly(shop, objective="peak_workload", workers=1)
    assert result.proven
    assert result.value == pytest.approx(feasible_values(shop)[1].peak_workload.min(), rel=1e-12)
    assert solve_exactly(shop, where=f"peak_workload<={result.value!r}").status == "optimal"
    with pytest.raises(InputError, match=r'cannot model "unbalance".*no small common multiple'):
        solve_exactly(shop, objective="unbalance")


def test_fractions_are_scaled_exactly_or_refused():
    assert scale_for([1, 0.25, 0.1 * 3, np.nan, np.inf], "times") == 20
    assert scale_for([1 / 3, 7 / 60], "times") == 60
    with pytest.raises(InputError, match=r"the times.*3\.14159265.*fewer decimals"):
        scale_for([np.pi], "times")
    with pytest.raises(InputError, match="too large"):
        scale_for([1e15, 0.001], "times")


@pytest.mark.parametrize(
    ("name", "question", "key"),
    [
        ("loading-8-parts", {"weights": "throughput=3,unbalance=1"}, "fitness_3_1"),
        ("p10m5", {"weights": "throughput=3,unbalance=1"}, "fitness_3_1"),
        ("m4o20", {"objective": "flow_time"}, "least_flow_time"),
        ("m5o100", {"objective": "tool_cost"}, "least_tool_cost"),
    ],
)
def test_it_reproduces_proven_values(name, question, key):
    result = solve_exactly(known_shop(name), **question)
    assert result.proven and result.value == pytest.approx(known_value(name, key), abs=1e-6)
