"""Islands that work under a coordinator: on one population, on one schedule, or as replicas."""

import numpy as np
import pytest

import islands
from islands.algorithms.catalog import assign_algorithms
from islands.algorithms.diverse_population import (
    CONSTRUCTION_SHARE,
    MEMBERS,
    DiversePopulation,
    SharedPopulation,
    selection_pressure,
)
from islands.algorithms.epoch import Horizon, Report
from islands.algorithms.window_annealing import WindowSplicing, present_cooling
from islands.search.quotas import Quota
from operators.jit.halt import new_halt
from operators.plans import Plans
from operators.streams import new_stream
from problems.problem import Cooling
from tests.algorithms.searches import example
from tests.fronts import front_of, interrupt_after
from tests.scheduling.shops import classic_shop, problem_of, random_genomes, shop_with_due_dates

NO_WINDOW = np.zeros(0, np.int64)
#: Each algorithm with a shop and a budget. The job shop of 2,000 operations has two windows.
TEAMS = {
    "relinking": (lambda: classic_shop(20, 20), 20_000_000),
    "window-annealing": (lambda: classic_shop(50, 40), 60_000_000),
    "population-annealing": (lambda: islands.random_shop("loading", parts=40), 600_000),
    "ends-first": (lambda: shop_with_due_dates(10, 10, 600), 6_000_000),
}


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", TEAMS)
def test_a_team_ends_on_the_same_front_however_it_is_interrupted(algorithm, solve, tmp_path):
    make_shop, evaluations = TEAMS[algorithm]
    shop, options = make_shop(), {"algorithm": algorithm, "islands": 3, "evaluations": evaluations}
    options["settings"] = {"migration.interval": evaluations // 60}
    straight = solve(shop, **options)
    assert straight.history["migrants"].sum() > 0
    with pytest.raises(islands.Interrupted):
        solve(shop, out=tmp_path / "interrupted", progress=interrupt_after(1), **options)
    with pytest.raises(islands.Interrupted):
        islands.resume(tmp_path / "interrupted", progress=interrupt_after(5))
    assert front_of(islands.resume(tmp_path / "interrupted")) == front_of(straight)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", TEAMS)
def test_a_team_can_grow_and_shrink_to_one_island(algorithm, solve, tmp_path):
    make_shop, evaluations = TEAMS[algorithm]
    evaluations, folder = evaluations // 2, tmp_path / "run"
    options = {"algorithm": algorithm, "evaluations": evaluations, "out": folder}
    options["settings"] = {"migration.interval": evaluations // 60}
    with pytest.raises(islands.Interrupted):
        solve(make_shop(), progress=interrupt_after(3), **options)
    for count in (4, 1):
        with pytest.raises(islands.Interrupted):
            islands.resume(folder, islands=count, progress=interrupt_after(2))
    run = islands.resume(folder, islands=2)
    assert run.info.evaluations == evaluations or "optimal" in run.info.reason
    assert len(run.front)


@pytest.mark.parametrize("algorithm", TEAMS)
@pytest.mark.parametrize("evaluations", [1, 5, 301])
def test_a_team_spends_a_tiny_budget_exactly(algorithm, evaluations, solve):
    shops = {"population-annealing": "example:p16m4", "ends-first": shop_with_due_dates(6, 6, 200)}
    shop = shops.get(algorithm, classic_shop(6, 6))
    run = solve(shop, algorithm=algorithm, islands=3, evaluations=evaluations)
    assert run.info.evaluations == evaluations


def test_islands_of_a_team_work_beside_others(solve):
    mixed = "window-annealing,relinking,window-annealing,emoga,relinking"
    run = solve(classic_shop(8, 8), algorithm=mixed, islands=5, evaluations=500_000)
    alone = solve(classic_shop(8, 8), algorithm="emoga", evaluations=2000)
    assert run.front["makespan"].min() < alone.front["makespan"].min()


@pytest.mark.parametrize(
    "algorithm", ["window-annealing", "population-annealing", "ends-first", "genetic-local-search"]
)
def test_an_algorithm_says_which_shops_it_needs(algorithm, solve):
    with pytest.raises(islands.InputError, match=f"{algorithm} needs .*a .* shop"):
        solve("example:m3o10", algorithm=algorithm)


def test_auto_follows_the_size_of_the_shop():
    def auto(problem):
        return assign_algorithms(["auto"], problem, 1)[0]

    assert auto(problem_of(classic_shop(20, 20), "makespan")) == "relinking"
    assert auto(problem_of(classic_shop(50, 50), "makespan")) == "window-annealing"
    assert auto(problem_of(classic_shop(50, 50), "makespan", "total_workload")) == "ends-first"
    assert auto(problem_of(shop_with_due_dates(10, 10, 600), "tardiness")) == "genetic-local-search"
    assert auto(example("p16m4")) == "emoga+ls"


def scored(problem, count, seed=0):
    annealing = problem.local_search.annealing
    genomes = random_genomes(problem, count, seed)
    for row in range(count):
        genomes.order[row] = annealing.arrange(genomes.take([row]), 0.0).order[0]
    return Plans(*genomes, *problem.score(genomes))


def test_a_near_copy_of_the_best_survives_only_at_the_end_of_the_budget():
    problem = problem_of(classic_shop(6, 6), "makespan")
    plans = scored(problem, 4)
    plans.objectives[:, 0] = [1, 2, 3, 4]
    machine = classic_shop(6, 6).alternatives.machine[plans.order[0]]
    place = np.flatnonzero(machine[:-1] == machine[1:])[0]
    plans.order[1] = plans.order[0]
    plans.order[1, [place, place + 1]] = plans.order[0, [place + 1, place]]
    for spent, survivors in ((CONSTRUCTION_SHARE, [1, 3]), (1.0, [1, 2])):
        state = {}
        MEMBERS.write(state, problem.no_plans())
        population = DiversePopulation(problem.local_search, 2, 2, 1)
        population.update(state, plans, np.ones(1), Horizon(spent, 1.0))
        assert MEMBERS.read(state).objectives[:, 0].tolist() == survivors


@pytest.mark.parametrize(("budget", "pressure"), [(1, 1), (500, 1), (1000, 0.5), (9000, 0)])
def test_the_selection_pressure_falls_as_the_budget_grows(budget, pressure):
    plans = scored(problem_of(classic_shop(6, 6), "makespan"), 1)
    assert selection_pressure(Horizon(0.0, budget * 36**2), plans) == pressure


def test_a_shared_population_grows_with_the_team_and_sends_each_island_other_parents():
    problem = problem_of(classic_shop(6, 6), "makespan")
    horizon, sizes = Horizon(0.1, 100.0 * problem.local_search.effort), []
    for team in (2, 32):
        plans, state = scored(problem, 64).take, {}
        reports = [
            Report(plans(slice(island, None, team)), 0.0, horizon, NO_WINDOW)
            for island in range(team)
        ]
        coordinator = SharedPopulation(problem.local_search, 2)
        sent = coordinator.assign(state, reports, plans(slice(0)), 3, new_stream(1))
        sizes.append(MEMBERS.read(state).size)
    assert sizes[1] >= 4 * sizes[0]
    assert {each.plans.size for each in sent} == {3}
    assert len({each.plans.order.tobytes() for each in sent}) > 16


def test_windows_cover_the_plan_and_the_least_energy_wins_a_shared_one():
    problem = problem_of(classic_shop(50, 40), "makespan")
    splicing, state = WindowSplicing(problem.local_search.annealing, 2000), {}
    plan, horizon = scored(problem, 1), Horizon(0.1, 1e6)
    reports = [Report(plan, 0.0, horizon, NO_WINDOW)] * 3
    first, second, third = splicing.assign(state, reports, plan, 1, new_stream(1))
    cut = first.window[1]
    assert (first.window, second.window, third.window) == ((0, cut), (cut, 2000), (0, cut))

    def annealed(assignment, energy, seed):
        window, anneal = slice(*assignment.window), problem.local_search.annealing.anneal
        genome = anneal(
            assignment.plans.genomes,
            np.zeros(0),
            window,
            Cooling(0.1, 1e6),
            20_000,
            new_stream(seed),
            new_halt(),
        ).genomes
        return Report(Plans(*genome, *plan[2:]), energy, horizon, np.array(assignment.window))

    reports = [annealed(first, 2.0, 1), annealed(second, 5.0, 2), annealed(third, 1.0, 3)]
    expected = reports[2].plans.take([0])
    expected.order[0, cut:] = reports[1].plans.order[0, cut:]
    spliced = splicing.assign(state, reports, plan, 1, new_stream(2))[0].plans
    starts = [problem.columns(each.genomes)["start"].tolist() for each in (spliced, expected)]
    assert starts[0] == starts[1]


def test_a_long_budget_begins_with_short_coolings():
    def cooled(spent, sweeps):
        return present_cooling(Horizon(spent, sweeps * 1000.0), 1000).cooled

    assert cooled(0.5, 10_000) == 0.5
    assert cooled(1 / 32, 100_000) == 0.5 and cooled(1 / 16, 100_000) == 0
    assert cooled(1, 100_000) == 1


def test_with_a_budget_of_evaluations_no_clock_moves_the_horizon():
    quota = Quota(first_evaluation=100, last_evaluation=500, planned_seconds=(0.0, 10.0))
    assert quota.horizon(200, 1.0, 7.0) == quota.horizon(200, 9.0, 70.0) == (0.25, 400, 0.0)
    assert Quota(planned_seconds=(10.0, 20.0)).horizon(200, 14.0, 7.0) == (0.4, 70.0, 10.0)
