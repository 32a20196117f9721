"""A week that uses a little of a cell still gets the fast search."""

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Plans
from operators.streams import new_stream
from problems.kind import Objective
from problems.problem import Cooling
from problems.scheduling import KIND
from problems.scheduling.cells.problem import CellProblem
from problems.scheduling.local_search.cells import search
from problems.shop.reader import read_shop
from tests.cells.cells import random_cell


def cooled_plans(problem, steps, moves):
    stream, sampler = new_stream(1), problem.local_search.sampler
    weights, memory = np.ones(len(problem.objectives)), np.zeros(sampler.memory_size)
    genome = problem.local_search.construct(weights[None], stream)
    for cooled in np.linspace(0, 1, steps):
        plan, cooling = Plans(*genome, *problem.score(genome)), Cooling(cooled, 60 * moves)
        genome, best, made = sampler.sample(
            plan, memory, weights, cooling, moves, stream, new_halt()
        )
        assert made <= moves
        yield best


@pytest.mark.slow
def test_a_material_date_does_not_cost_a_week_the_fast_annealing(monkeypatch):
    tables, least = read_shop("example:week-30").tables(), []
    operations = tables["operations"]
    operations["release"] = np.where(operations["part"] == operations["part"][0], 1.0, np.nan)
    for close in (search.CLOSE, 0):
        monkeypatch.setattr(search, "CLOSE", close)
        problem = KIND.problem(read_shop(tables), (Objective("lead_time"),))
        least += [min(problem.score(each)[0][0, 0] for each in cooled_plans(problem, 50, 100))]
    assert least[0] < least[1]


@pytest.mark.slow
def test_the_relaxed_annealing_takes_any_cell(monkeypatch):
    monkeypatch.setattr(search, "LEAST_RELAXED", 0)
    monkeypatch.setattr(search.CellAnnealing, "_is_relaxation_close", True)
    checked = 0
    for shop in map(random_cell, range(40, 70)):
        problem = KIND.problem(shop, KIND.objectives(shop))
        if isinstance(problem, CellProblem) and problem.local_search._relaxed:
            best = next(cooled_plans(problem, 2, 50))
            if not problem.score(best).violation.any():
                assert not KIND.check(shop, problem.decode(best)[0]).breaches
                checked += 1
    assert checked > 8
