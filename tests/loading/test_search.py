import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import new_archive
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes
from operators.streams import new_stream
from problems.loading import KIND
from problems.loading.data import OBJECTIVES, THROUGHPUT, loading_data
from problems.loading.local_search.annealing import anneal
from problems.loading.local_search.solution import empty_solution, evaluate
from problems.loading.local_search.sweeps import run_sweeps
from problems.shop.reader import read_shop
from tests.known import known_shop, known_value
from tests.loading.shops import all_plans, problem_of, random_plans, random_shop, scored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def improved(problem, plans, weights, moves, seed=1, halt=None):
    halt = new_halt() if halt is None else halt
    return problem.local_search.improve(plans, weights, moves, new_stream(seed), halt)


@pytest.mark.parametrize("seed", range(30))
def test_running_totals_agree_with_scoring_in_full(seed):
    shop = random_shop(seed, parts=9)
    problem, solution = problem_of(shop), empty_solution(loading_data(shop))
    count = len(problem.objectives)
    state, best, mask = solution.state, solution.genome.copy(), np.ones(len(OBJECTIVES))
    state["weights"][0, 0], state["temperature"], state["penalty"] = 1, 30, 1
    archive = new_archive(48, len(mask), len(best))
    anneal(solution, best, archive, mask, 500, 0.0, new_stream(seed), new_halt())
    _, excess = evaluate(solution)
    plan = scored(problem, Genomes(solution.genome[None], np.zeros((1, 0), np.int32)))
    assert solution.state["values"][0, :count] == pytest.approx(plan.objectives[0], abs=1e-9)
    assert (excess == 0) == (plan.violation[0] == 0)


@pytest.mark.parametrize("seed", range(30))
def test_it_reaches_the_optimum_of_small_shops_from_any_plan(seed):
    problem = problem_of(random_shop(seed, parts=4, steps=2))
    count = len(problem.objectives)
    weights = np.vstack([np.eye(count), np.random.default_rng(seed).random((2, count))])
    result = improved(problem, random_plans(problem, len(weights), seed), weights, 12_000)
    best, every = scored(problem, result.best), all_plans(problem)
    least = (every.objectives[every.violation == 0] @ weights.T).min(axis=0)
    assert not best.violation.any() and not scored(problem, result.visited).violation.any()
    assert (best.objectives * weights).sum(axis=1) == pytest.approx(least, abs=1e-9)
    assert result.moves == 12_000 * len(weights)


@pytest.mark.parametrize("seed", range(10))
def test_starts_are_feasible_and_are_never_made_worse(seed):
    problem = problem_of(random_shop(seed, parts=15))
    weights = np.random.default_rng(seed).random((5, len(problem.objectives)))
    starts = scored(problem, problem.local_search.construct(weights, new_stream(seed)))
    best = scored(problem, improved(problem, starts, weights, 20).best)
    assert not starts.violation.any()
    assert (((best.objectives - starts.objectives) * weights).sum(axis=1) <= 1e-9).all()


def test_visited_plans_are_non_dominated_and_repeatable():
    shop = read_shop("example:p16m4")
    problem = KIND.problem(shop, KIND.default_objectives(shop))
    arguments = (problem, random_plans(problem, 1, 1), np.array([[1, 0.05]]), 20_000)
    visited, front = improved(*arguments).visited, ParetoSet(problem.no_plans())
    front.offer(scored(problem, visited))
    assert front.size == visited.size > 1
    assert improved(*arguments).visited.choices.tolist() == visited.choices.tolist()


def test_a_raised_flag_ends_the_search_with_a_feasible_plan():
    problem, halt = problem_of(read_shop("example:p16m4")), new_halt()
    halt[0] = 1
    result = improved(problem, random_plans(problem, 1, 1), np.ones((1, 5)), 10**12, halt=halt)
    assert result.moves == 0 and scored(problem, result.best).violation[0] == 0


@pytest.mark.parametrize("name", ["p8m5", "p18m4", "p26m5"])
def test_it_finds_the_proven_optimum_of_the_papers_fitness(name):
    shop = read_shop(known_shop(name))
    problem = KIND.problem(shop, KIND.default_objectives(shop))
    weights = np.tile([3, 1] / problem.paper_scales(), (8, 1))
    best = scored(problem, improved(problem, random_plans(problem, 8, 1), weights, 50_000).best)
    fitness = 1 - (best.objectives * weights).sum(axis=1)
    assert fitness.max() == pytest.approx(known_value(name, "fitness_3_1"), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_sweeps_keep_their_totals_and_reach_a_small_shops_optimum(seed):
    shop = random_shop(seed, parts=4, steps=2)
    problem, solution = problem_of(shop), empty_solution(data := loading_data(shop))
    state, best, value = solution.state, solution.genome.copy(), data.part_value.mean()
    state["weights"][0, THROUGHPUT], state["temperature"] = 1, value / 2
    state["relaxed_penalty"], state["width"] = value, 1
    assert run_sweeps(solution, best, 5000, 1.0, new_stream(seed), new_halt()) == 5000
    for row in solution.alternatives:
        needed = solution.requirements[row["first"] : row["stop"]]
        mounts = solution.mounts[needed["mount"]]
        assert row["missing"] == (mounts["slots"] // needed["sharers"])[mounts["uses"] == 0].sum()
    plans = scored(problem, Genomes(np.stack([solution.genome, best]), np.zeros((2, 0), np.int32)))
    every = all_plans(problem)
    assert (evaluate(solution)[1] == 0) == (plans.violation[0] == 0) and plans.violation[1] == 0
    assert plans.objectives[1, 0] == pytest.approx(every.objectives[every.violation == 0, 0].min())
