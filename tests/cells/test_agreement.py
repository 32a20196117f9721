"""The search, the plain checker, the bounds and the exact model, held to each other on cells."""

import math

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.exact.solver import minimise
from problems.scheduling import KIND
from problems.scheduling.cells.rules import CellRules, cell_rules
from problems.shop.model import same_shop
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.cells.cells import random_cell
from tests.scheduling.shops import random_genomes


def searched(problem, moves, seed):
    weights, stream = (
        np.random.default_rng(seed).random((1, len(problem.objectives))),
        new_stream(seed),
    )
    start = problem.local_search.construct(weights, stream)
    plans = Plans(*start, *problem.score(start))
    return problem.local_search.improve(plans, weights, moves, stream, new_halt())


def test_the_checker_and_the_bounds_agree_with_the_decoder():
    used, feasible = CellRules(0), 0
    for seed in range(40, 100):
        shop = random_cell(seed)
        assert same_shop(read_shop(shop_document(shop)), shop), seed
        problem = KIND.problem(shop, KIND.objectives(shop))
        best, visited, _ = searched(problem, 300, seed)
        assert not problem.score(visited).violation.any(), seed  # It placed them in part.
        genomes = Genomes.join([random_genomes(problem, 2, seed), best])
        genomes = genomes.take(problem.score(genomes).violation == 0)
        for plan, values in zip(problem.decode(genomes), problem.score(genomes)[0], strict=True):
            result = KIND.check(shop, plan)
            assert not result.breaches, seed
            assert values == pytest.approx([result.values[o.name] for o in problem.objectives]), (
                seed
            )
            assert all(result.values[name] >= low - 1e-6 for name, low in problem.bounds().items())
        if genomes.size:
            assert KIND.obstacles(shop) == [], seed
            used, feasible = used | cell_rules(shop, ["max_workload"]), feasible + 1
    assert used == ~CellRules(0) and feasible > 30


@pytest.mark.slow
def test_the_search_reaches_the_optimum_that_cp_sat_proves():
    reached = 0
    for seed in range(30):
        shop = random_cell(seed, parts=3, operations=2, machines=2, fractions=False)
        objectives = KIND.objectives(shop)
        objective = objectives[seed % len(objectives) * (seed % 2)]
        problem, name = KIND.problem(shop, (objective,)), objective.name
        (values,), (violation,) = problem.score(searched(problem, 3000, seed).best)
        found = math.inf if violation else values[0]
        outcome = minimise(shop, {name: 1.0}, seconds=30, workers=1)
        assert outcome.proven, seed
        if outcome.plan is None:
            assert found == math.inf, seed
            continue
        result = KIND.check(shop, outcome.plan)
        assert not result.breaches and result.values[name] == pytest.approx(outcome.bound), seed
        assert outcome.bound <= found + 1e-6, seed
        reached += found <= outcome.bound + 1e-6
    assert reached >= 20
