"""The path relinking algorithm: known optima, exact fronts and its population's diversity."""

import numpy as np
import pytest

from islands.algorithms.diverse_population import MEMBERS
from islands.algorithms.epoch import Epoch
from islands.algorithms.relinking import Relinking, RelinkingSettings
from operators.streams import new_stream
from problems.errors import InputError
from problems.shop.reader import read_shop
from tests.algorithms.searches import example, searched
from tests.outside import outside
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_shop


def best(problem, evaluations, seed=1):
    return searched("relinking", problem, evaluations, seed)[2].found.best()[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "makespan"),
    [("aps-10-operations", 974), ("aps-17-operations", 1102), ("aps-k5o21", 1456)],
)
def test_it_reaches_the_proven_optima(name, makespan, seed):
    assert best(problem_of(read_shop(f"example:{name}"), "makespan"), 2_000_000, seed) == makespan


@pytest.mark.parametrize(
    ("file", "makespan"),
    [("brandimarte/Mk01.fjs", 40), ("brandimarte/Mk04.fjs", 60), ("yfjs/YFJS03", 347)],
)
def test_it_reaches_published_optima(file, makespan):
    shop = read_shop(outside(f"public/{file}"))
    assert best(problem_of(shop, "makespan"), 3_000_000) == makespan


@pytest.mark.parametrize("seed", range(15))
def test_its_front_is_that_of_all_genomes(seed):
    problem = problem_of(random_shop(seed, parts=3, operations=2, machines=3, fractions=False))
    everything = Epoch(problem, new_stream(0))
    everything.score(all_genomes(problem))
    found = searched("relinking", problem, 200_000)[2].found
    assert sorted(found.objectives().tolist()) == sorted(everything.found.objectives().tolist())


def test_a_migrant_sent_again_and_again_takes_one_place():
    problem = problem_of(read_shop("example:aps-k5o21"), "makespan")
    algorithm, state, _ = searched("relinking", problem, 600_000)
    migrant = searched("relinking", problem, 2_000_000, seed=2)[2].found.plans()
    for _ in range(5):
        algorithm.admit(state, migrant, Epoch(problem, new_stream(3)))
    members = MEMBERS.read(state)
    assert members.size > 1
    assert (problem.local_search.distance(migrant.genomes, members.genomes) == 0).sum() == 1


def test_a_seed_fixes_the_search():
    problem = problem_of(read_shop("example:aps-k5o21"))
    one, again, other = (searched("relinking", problem, 200_000, seed)[1] for seed in (1, 1, 2))
    assert all(np.array_equal(one[name], again[name]) for name in one)
    assert not np.array_equal(one["members.order"], other["members.order"])


@pytest.mark.parametrize("shop", ["m3o10", "m3o10-inspection", "loading-8-parts"])
def test_it_runs_on_the_other_kinds(shop):
    # This budget fills the population, and goes on to recombine several times.
    assert searched("relinking", example(shop), 300_000)[2].found.size > 1


def test_it_uses_crossover_where_the_local_search_has_no_recombination(monkeypatch):
    problem = problem_of(read_shop("example:aps-17-operations"), "makespan")
    asked = []
    monkeypatch.setattr(problem.local_search, "recombine", lambda *parents: asked.append(parents))
    assert best(problem, 2_000_000) == 1102
    assert asked


def test_it_needs_a_local_search():
    problem = problem_of(job_shop([{1: 1}]))
    problem.local_search = None
    with pytest.raises(InputError, match="local search"):
        Relinking(problem, RelinkingSettings())
