import itertools
import subprocess
import sys

import moocore
import numpy as np
import pytest

import islands
from islands.algorithms.auto import mix
from islands.algorithms.catalog import algorithm_named
from islands.algorithms.enumeration import Enumeration
from islands.algorithms.epoch import Epoch
from islands.algorithms.leads import ALONG_FRONT, FOR_ONE_GOAL, with_recent
from islands.algorithms.prospector import LEADS
from operators.plans import Plans
from operators.streams import new_stream
from problems.shop.generating import random_shop
from problems.shop.reading import read_shop
from tests.production.shops import all_plans, problem_of, random_plans

MEMETIC = ("emoga+ls", "moma+ls", "rcga+ls")


def searched(problem, name, evaluations, **settings):
    """An island's algorithm, state and epoch after this budget."""
    kind = algorithm_named(name, {})
    algorithm = kind(problem, kind.Settings(**settings))
    epoch = Epoch(problem, new_stream(1), allowance=evaluations)
    state = algorithm.start(epoch)
    while epoch.remaining:
        before = epoch.evaluations
        algorithm.step(state, epoch)
        assert epoch.evaluations > before
    return algorithm, state, epoch


def solved(shop, tmp_path, name="run", **options):
    return islands.solve(shop, engine="threads", islands=2, seed=1, out=tmp_path / name, **options)


def volume(front, reference):
    return moocore.hypervolume(np.asarray(front), ref=reference)


def test_auto_finds_exactly_the_78_points_of_m3o10(tmp_path):
    every = all_plans(problem_of(read_shop("example:m3o10")))
    feasible = every.objectives[every.violation == 0].round(9)
    run = solved("example:m3o10", tmp_path, evaluations=80_000)
    found = run.front[[objective.name for objective in run.objectives]].to_numpy().round(9)
    assert len(found) == 78
    assert set(map(tuple, found)) == set(map(tuple, feasible[moocore.is_nondominated(feasible)]))


def test_islands_begin_at_their_own_shares_of_a_small_space_and_large_ones_are_left():
    problem, seen = problem_of(read_shop("example:m3o10")), []
    score = problem.score
    problem.score = lambda genomes: seen.extend(map(bytes, genomes.choices)) or score(genomes)
    enumeration = Enumeration(problem)
    for island in range(3):
        epoch = Epoch(problem, new_stream(1), island=island, islands=3, allowance=3**9)
        left = enumeration.affordable(epoch)
        while epoch.remaining:
            left = enumeration.advance(left, epoch)
    assert len(set(seen)) == len(seen) == 3**10
    assert not enumeration.affordable(Epoch(problem, new_stream(1), allowance=3**10 - 1))
    assert not Enumeration(problem_of(read_shop("example:m5o100"))).count


@pytest.mark.parametrize("name", MEMETIC)
@pytest.mark.parametrize("example", ["m5o100", "m4o20-defects", "p16m4", "aps-k5o21"])
def test_each_runs_on_each_kind_and_spends_just_its_budget(name, example):
    _, state, epoch = searched(problem_of(read_shop(f"example:{example}")), name, 30_000)
    assert epoch.evaluations == 30_000 and epoch.found.size
    assert all(array.dtype.kind in "biuf" for array in state.values())


@pytest.mark.parametrize("evaluations", [1, 3, 70, 500])
def test_any_budget_will_do(evaluations):
    problem = problem_of(read_shop("example:m5o100"))
    assert searched(problem, "emoga+ls", evaluations)[2].evaluations == evaluations


@pytest.mark.parametrize("kind", ["production", "inspection"])
def test_a_budget_too_small_for_one_move_in_a_large_shop_is_not_spent_a_plan_at_a_time(kind):
    problem = problem_of(random_shop(kind, machines=20, operations=1000))
    algorithm, state, _ = searched(problem, "emoga+ls", 100)
    state["tally"][:] = 0
    epoch = Epoch(problem, new_stream(1), allowance=12_000)
    algorithm.step(state, epoch)
    assert epoch.evaluations > 100


def test_auto_beats_the_published_algorithm_at_equal_evaluations(tmp_path):
    names, worst = ["flow_time", "unbalance", "peak_workload", "tool_cost"], [28e3, 0.15, 0.9, 540]
    auto, emoga = (
        solved("example:m5o100", tmp_path, name, algorithm=name, evaluations=200_000).front[names]
        for name in ("auto", "emoga")
    )
    assert volume(auto, worst) > 1.2 * volume(emoga, worst)
    assert (auto["flow_time"].min(), auto["tool_cost"].min()) == (13088, 203)


def test_a_tight_shop_with_a_thousand_operations_is_feasible_from_the_first_plans():
    shop = random_shop("production", machines=20, operations=1000, tight=True, seed=3)
    assert searched(problem_of(shop), "emoga+ls", 100)[2].found.size


def test_with_one_objective_the_leads_stay_apart_though_the_best_plan_keeps_coming():
    problem = problem_of(read_shop("example:m5o100"), "peak_workload")
    algorithm, state, spent = searched(problem, "emoga+ls", 10_000_000)
    epoch = Epoch(problem, new_stream(2))
    for _ in range(10):
        algorithm.admit(state, Plans.join([spent.found.plans()] * 5), epoch)
        algorithm.step(state, epoch)
    leads = LEADS.read(state).choices
    assert len(leads) == FOR_ONE_GOAL
    assert all((one != other).any() for one, other in itertools.combinations(leads, 2))


def test_recent_leads_differ_and_keep_the_ends_of_the_front():
    plans = random_plans(problem_of(read_shop("example:m5o100")), 400, 1)
    plans.violation[:] = 0
    leads = plans.take([0])
    for first in range(0, 400, 20):
        leads = with_recent(leads, Plans.join([plans.take(slice(first, first + 20))] * 2))
    assert ALONG_FRONT <= leads.size == len(np.unique(leads.choices, axis=0)) <= ALONG_FRONT + 4
    assert (leads.objectives.min(axis=0) == plans.objectives.min(axis=0)).all()


def test_weights_given_to_rcga_are_the_goal_of_its_local_search():
    problem = problem_of(read_shop("example:m5o100"))
    state = searched(problem, "rcga+ls", 1_000_000, weights="tool_cost=1")[1]
    assert set(LEADS.read(state).objectives[:, 3]) == {203}


def test_without_a_local_search_the_mutation_rate_still_suits_the_shop():
    problem = problem_of(read_shop("example:m5o100"), "flow_time")
    problem.local_search = None
    scaled, published = (searched(problem, name, 50_000)[2] for name in ("emoga+ls", "emoga"))
    assert scaled.found.best()[0] < published.found.best()[0]


def test_the_mix_follows_the_shape_of_the_problem():
    assert set(mix(problem_of(read_shop("example:aps-k5o21")), 2)) == {"relinking"}
    for example in ("m5o100", "m4o20-defects", "p16m4"):
        dealt = mix(problem_of(read_shop(f"example:{example}")), 5)
        assert len(dealt) == 5 and set(dealt) <= set(MEMETIC)


REHEARSAL = """
import gc
from numba.core.dispatcher import Dispatcher
from islands.search.rehearsal import rehearse_algorithm
from tests.auto.test_memetic import *

def loaded():
    kernels = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}

for example, objectives in (("m5o100", ()), ("m4o20-defects", ["scrap_time"]), ("p16m4", ())):
    problem = problem_of(read_shop(f"example:{example}"), *objectives)
    kind = algorithm_named("emoga+ls", {})
    rehearse_algorithm(kind(problem, kind.Settings()))
    before = loaded()
    searched(problem, "emoga+ls", 5 * problem.local_search.effort, recombination=0.5, restarts=0.4)
    assert before and loaded() == before, loaded() - before
"""


def test_the_rehearsal_loads_every_kernel_that_a_search_calls(pytestconfig):
    subprocess.run([sys.executable, "-c", REHEARSAL], check=True, cwd=pytestconfig.rootpath)
