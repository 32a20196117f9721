"""Small random shops for production and inspection, and all the plans of one."""

import itertools
import warnings

import numpy as np
import pytest

from operators.genetic.mutation import random_genomes
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.catalog import kind_named
from problems.examples.random_shop import random_shop
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document


def edge_case_shop(seed, kind="production", *, parts=None, steps=4, **settings):
    """Some have one machine or one operation, zero times, fractions, or missing links."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return int(rng.integers(low, high + 1))

    machines, parts = draw(1, 4), parts or draw(1, 3)
    unit, linked = float(rng.choice([1, 0.1, 0.37])), rng.choice([1, 1, 0.7])
    operations = [
        {
            "part": f"P{part}",
            "operation": str(step),
            "machine": f"M{machine}",
            "time": draw(0, 6) * unit,
            "tool_cost": draw(0, 4) * unit,
            "defect_rate": draw(0, 5) / 50,
        }
        for part in range(parts)
        for step in range(draw(1, steps))
        for machine in rng.choice(machines, draw(min(2, machines), machines), replace=False)
    ]
    capacity = 20 * unit * len({(row["part"], row["operation"]) for row in operations}) / machines
    tables = {
        "settings": {"kind": kind, "agv_capacity": float(rng.choice([10, 0.3, 2])), **settings},
        "machines": [
            {"machine": f"M{machine}", "capacity": capacity * draw(4, 14) / 10}
            for machine in range(machines)
        ],
        "parts": [{"part": f"P{part}", "quantity": draw(5, 21) * 0.3} for part in range(parts)],
        "operations": operations,
        "transport": [
            {"from": f"M{source}", "to": f"M{target}", "time": draw(0, 5) * unit}
            for source, target in itertools.product(range(machines), repeat=2)
            if seed % 5 and rng.random() < linked
        ],
    }
    return read_quietly(tables)


def nearly_full_shop(kind, machines, operations, spare, seed=1):
    """Each capacity is this share above the load of a plan that wastes next to no time."""
    rng = np.random.default_rng(seed)
    shop = random_shop(kind, machines=machines, operations=operations, seed=seed)
    machine, durations = shop.alternatives.machine, shop.durations()
    costs = durations * np.exp(0.2 * rng.normal(size=machines))[machine]
    costs *= 1 + 0.1 * rng.random(len(costs))
    rows = np.lexsort((costs, shop.alternatives.operation))[shop.operations.first_alternative[:-1]]
    document = shop_document(shop)
    for row, load in zip(
        document["machines"], np.bincount(machine[rows], durations[rows]), strict=True
    ):
        row["capacity"] = float(load * (1 + spare))
    return read_shop(document)


def read_quietly(tables):
    with warnings.catch_warnings(action="ignore"):
        return read_shop(tables)


def problem_of(shop, *objectives):
    kind = kind_named(shop.kind)
    return kind.problem(shop, kind.choose_objectives(shop, objectives))


def scored(problem, choices):
    genomes = Genomes(np.array(choices, np.int16), np.zeros((len(choices), 0), np.int32))
    return Plans(*genomes, *problem.score(genomes))


def random_plans(problem, count, seed):
    return scored(problem, random_genomes(count, problem.space.sizes, 0, new_stream(seed)).choices)


def all_plans(problem):
    sizes = problem.space.sizes
    return scored(problem, np.indices(sizes).reshape(len(sizes), -1).T.copy())


def assert_kernel_agrees_with_checker(shop, seed):
    problem = problem_of(shop)
    plans = random_plans(problem, 12, seed)
    for row, plan in enumerate(problem.decode(plans.genomes)):
        checked = kind_named(shop.kind).check(shop, plan)
        values = [checked.values[objective.name] for objective in problem.objectives]
        assert plans.objectives[row] == pytest.approx(values)
        assert plans.violation[row] == pytest.approx(checked.violation)
        assert (plans.violation[row] == 0) == (not checked.breaches)
        assert (problem.encode(plan).choices == plans.choices[row]).all()
