import numpy as np
import pytest

from islands.inputs.problem_spec import read_problem_spec
from islands.search.config import RunConfig
from islands.search.island import EpochResult
from islands.search.migration import Migration
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans


def migrants_sent(source, found, epoch=0, algorithm="emoga"):
    """Island i finds the points found[i] in epoch 0. Gives each migrant's first objective."""
    names = ["flow_time", "tool_cost"][: len(found[0][0])]
    spec = read_problem_spec("example:m3o10", objectives=names)
    problem, islands = spec.problem(), len(found)
    settings = {"migration.source": source, "migration.count": 2}
    config = RunConfig(spec, (algorithm,) * islands, islands, settings, seed=1)
    front, results = ParetoSet(problem.no_plans()), []
    for island, points in enumerate(found):
        plans = Plans.blank(len(points), 10, 0, len(names))
        plans.objectives[:] = points
        front.offer(plans, island, 0)
        results.append(EpochResult(plans, problem.no_plans(), 1, 0.0, 0, 0.0, False, False))
    sent = Migration(config, problem).select(front, results, epoch, np.zeros(0, bool))
    return [set(migrants.plans.objectives[:, 0]) for migrants in sent]


FOUND = [[(0, 9), (1, 8), (2, 7)], [(3, 6), (4, 5)], [(50, 50)]]


def test_global_migrants_are_non_dominated_plans_of_other_islands():
    first, second, third = migrants_sent("global", FOUND)
    assert first == {3, 4}
    assert len(second) == 2 and second < {0, 1, 2}
    assert len(third) == 2 and third < {0, 1, 2, 3, 4}


def test_ring_migrants_come_from_the_neighbour_alone():
    first, second, third = migrants_sent("ring", FOUND)
    assert first == {50} and len(second) == 2 and second < {0, 1, 2} and third == {3, 4}


@pytest.mark.parametrize("algorithm", ["emoga", "emoga+ls"])
def test_with_one_objective_the_best_plan_goes_once_and_to_one_island(algorithm):
    found = [[(5,)], [(3,)], [(7,)], [(8,)]]
    assert migrants_sent("global", found, 0, algorithm) == [set(), set(), {3}, set()]
    assert migrants_sent("global", found, 1, algorithm) == [set()] * 4


@pytest.mark.parametrize("algorithm", ["emoga", "auto"])
def test_isolated_islands_get_nothing(solve, algorithm):
    run = solve(algorithm=algorithm, settings={"migration.source": "none"})
    assert run.history["migrants"].sum() == 0


def test_the_interval_and_the_number_are_kept(solve):
    settings = {"migration.interval": 1000, "migration.count": 3, "population": 100}
    history = solve(settings=settings).history
    assert np.all(history["evaluations"] == 1000) and history["epoch"].max() == 7
    assert history.groupby("epoch")["migrants"].max().tolist() == [0, 0, 3, 3, 3, 3, 3, 3]
