import functools
import itertools

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.streams import new_stream
from problems.examples.random_shop import random_shop
from problems.kind import Plan
from problems.production import KIND
from problems.production.local_search.relaxation import (
    find_routes,
    new_relaxation,
    reset_relaxation,
    take_routes,
    update_multipliers,
)
from problems.production.local_search.solution import (
    EXTRA_COST,
    OVERLOAD,
    load_plan,
    new_plan_archive,
    new_solution,
    offer_solution,
)
from problems.production.local_search.swaps import try_swaps
from problems.production.local_search.tabu import (
    TabuParameters,
    iterated_tabu_search,
    new_workspace,
)
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.production.shops import (
    all_plans,
    edge_case_shop,
    nearly_full_shop,
    problem_of,
    random_plans,
    scored,
)

SHOPS = [edge_case_shop(seed, parts=3, steps=3) for seed in range(40)]
#: The shops in which every part has a route.
SEEDS = [seed for seed, shop in enumerate(SHOPS) if not KIND.obstacles(shop)]


@functools.cache
def small_problem(seed):
    return problem_of(SHOPS[seed])


def improved(problem, plans, weights, moves=None, halt=None):
    search, halt = problem.local_search, new_halt() if halt is None else halt
    return search.improve(plans, weights, moves or search.effort, new_stream(1), halt)


def relaxed(problem, seed):
    """A relaxation with random weights and multipliers, its solution, and that one's cost."""
    data, rng = problem.data, np.random.default_rng(seed)
    relaxation, solution = new_relaxation(data), new_solution(data)
    reset_relaxation(relaxation, rng.random(4) * (rng.random(4) < 0.8), 1.0)
    relaxation.balance_multiplier[:] = rng.normal(size=len(data.capacity)) * 10
    relaxation.extra_cost[:] = rng.normal(size=len(relaxation.extra_cost))
    find_routes(data, relaxation, solution.genome, False, 0.0, new_stream(seed))
    return relaxation, solution, take_routes(data, relaxation, solution)


def plain_costs(problem, relaxation, plans):
    """The reduced cost of each plan; infinite with a forbidden trip."""
    shop = problem.shop
    rows = shop.operations.first_alternative[:-1] + plans.choices
    machine = shop.alternatives.machine[rows]
    multipliers = (
        relaxation.balance_multiplier + relaxation.peak_multiplier
    ) / shop.machines.capacity
    costs = (multipliers[machine] * shop.durations()[rows] + relaxation.extra_cost[rows]).sum(
        axis=1
    )
    costs += plans.objectives[:, [0, 3]] @ relaxation.weights[[0, 3]]
    same_part = np.diff(shop.operations.part) == 0
    forbidden = np.isinf(shop.trips()[machine[:, :-1], machine[:, 1:]]) & same_part
    return np.where(forbidden.any(axis=1), np.inf, costs)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_shortest_routes_are_the_cheapest_of_all_plans(seed):
    problem = small_problem(seed)
    relaxation, (genome, _, _), cost = relaxed(problem, seed)
    assert cost == pytest.approx(plain_costs(problem, relaxation, all_plans(problem)).min())
    assert cost == pytest.approx(plain_costs(problem, relaxation, scored(problem, [genome]))[0])


def test_multipliers_rise_on_busy_machines_and_pass_the_peaks_weight_only_when_overloaded():
    relaxation = new_relaxation(problem_of(read_shop("example:m3o10")).data)
    for ratios, overloaded in (([0.2, 0.5, 0.8], False), ([0.9, 1.2, 1.5], True)):
        reset_relaxation(relaxation, np.array([0.0, 1.0, 0.3, 0.0]), 1.0)
        update_multipliers(relaxation, np.array(ratios))
        assert (np.diff(relaxation.peak_multiplier) > 0).all()
        assert (np.diff(relaxation.balance_multiplier) > 0).all()
        assert relaxation.balance_multiplier.sum() == pytest.approx(0)
        assert (relaxation.peak_multiplier.sum() > 0.3 + 1e-9) == overloaded
        assert relaxation.peak_multiplier.sum() > 0.3 - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_moves_scored_by_their_change_agree_with_scoring_in_full(seed):
    problem, stream = small_problem(seed), new_stream(seed)
    data, (relaxation, solution, _) = problem.data, relaxed(problem, seed)
    workspace = new_workspace(data, 64, stream, new_halt())
    workspace = workspace._replace(relaxation=relaxation, solution=solution)
    start = relaxed(problem, seed + 100)[1].genome
    relaxation.weights[:] += 0.1  # the archive holds weighted objectives, and none may vanish
    for steps in (1, 2, 7, 30):
        workspace.best.choices[0] = start
        parameters = TabuParameters(1, steps, noise=0.01, drift_from=1, drift=np.ones(4))
        archive, visited = new_plan_archive(data, 3), np.zeros((3, problem.operations), np.int16)
        _, count = iterated_tabu_search(data, workspace, parameters, archive, visited)
        last = scored(problem, [solution.genome])
        assert solution.values[:EXTRA_COST] == pytest.approx(last.objectives[0], abs=1e-9)
        assert solution.values[OVERLOAD] == pytest.approx(last.violation[0], abs=1e-9)
        filled = np.isfinite(archive.violation)
        kept = scored(problem, archive.choices[filled])
        weighted = kept.objectives * relaxation.weights
        assert archive.objectives[filled, :EXTRA_COST] == pytest.approx(weighted, abs=1e-9)
        assert archive.violation[filled] == pytest.approx(kept.violation, abs=1e-9)
        assert visited[:count].tolist() == kept.choices[kept.violation == 0].tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_leave_no_swap_that_would_improve_the_plan(seed):
    problem = small_problem(seed)
    relaxation, solution, _ = relaxed(problem, seed)
    relaxation.extra_cost[:] = 0
    start = scored(problem, [solution.genome])
    load_plan(problem.data, solution, start.choices[0], relaxation.weights, relaxation.extra_cost)
    try_swaps(problem.data, relaxation, solution, 2000, new_stream(seed), new_halt())
    end = scored(problem, [solution.genome])
    (plan,), neighbours = problem.decode(end.genomes), [start]
    for one, other in itertools.combinations(range(problem.operations), 2):
        machine = plan.machine.copy()
        machine[[one, other]] = machine[[other, one]]
        checked = KIND.check(problem.shop, Plan(machine))
        if other > one + 1 and {breach.limit for breach in checked.breaches} <= {"capacity"}:
            neighbours.append(scored(problem, problem.encode(Plan(machine)).choices))
    for neighbour in neighbours:
        assert end.violation[0] <= neighbour.violation[0] + 1e-9
        assert (
            neighbour.violation[0]
            or (end.objectives - neighbour.objectives) @ relaxation.weights <= 1e-9
        )


def test_an_archive_keeps_the_best_plans_that_do_not_dominate_each_other():
    data, weights = small_problem(0).data, np.array([1.0, 0.0, 0.0, 1.0])
    archive, solution = new_plan_archive(data, 3), new_solution(data)
    points = [(5, 5), (6, 6), (1, 8), (9, 3), (4, 4), (0, 11)]
    for name, (flow_time, tool_cost) in enumerate(points):
        solution.genome[:] = name
        solution.values[:] = flow_time, 0, 0, tool_cost, 0, 0, flow_time + tool_cost
        offer_solution(archive, solution, weights)
    assert archive.choices[:, 0].tolist() == [4, 2, 5]
    assert archive.cost.tolist() == [8, 9, 11]


def test_it_nearly_always_reaches_the_optimum_of_small_shops_from_any_plan():
    hits = []
    for seed in SEEDS:
        problem = small_problem(seed)
        every = all_plans(problem)
        feasible = every.objectives[every.violation == 0]
        weights = np.vstack(
            [np.eye(4), np.random.default_rng(seed).random((2, 4)) * [1, 50, 50, 5]]
        )
        result = improved(problem, random_plans(problem, 6, seed), weights, 400_000)
        best = scored(problem, result.best.choices)
        assert best.violation.any() == (not len(feasible))
        if len(feasible):
            assert not problem.score(result.visited).violation.any()
            least = (feasible @ weights.T).min(axis=0)
            hits += list((best.objectives * weights).sum(axis=1) <= least + 1e-7)
    assert len(hits) > 100 and np.mean(hits) >= 0.98


def test_starts_have_the_least_flow_time_and_tool_cost_where_capacity_is_ample():
    problem = problem_of(read_shop("example:m5o100"))
    starts = problem.score(problem.local_search.construct(np.eye(4), new_stream(1)))
    assert (starts.objectives[0, 0], starts.objectives[3, 3]) == (13088, 203)


@pytest.mark.parametrize("seed", range(1, 4))
def test_starts_are_feasible_in_tight_shops_where_random_plans_never_are(seed):
    problem = problem_of(
        random_shop("production", machines=10, operations=200, tight=True, seed=seed)
    )
    weights = np.vstack([np.eye(4), [1e-4, 1, 1, 1e-3]])
    assert random_plans(problem, 1000, seed).violation.all()
    assert not problem.score(problem.local_search.construct(weights, new_stream(1))).violation.any()


def test_starts_are_feasible_with_a_thirtieth_of_capacity_to_spare():
    document = shop_document(read_shop("example:m5o100"))
    for machine in document["machines"]:
        machine["capacity"] *= 0.2919 * 31 / 30  # 0.2919 is the least peak that is known
    problem = problem_of(read_shop(document), "tool_cost")
    starts = problem.local_search.construct(np.ones((10, 1)), new_stream(1))
    assert not problem.score(starts).violation.any()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_large_shop_with_a_fifth_of_a_percent_to_spare_has_a_feasible_start(seed):
    problem = problem_of(nearly_full_shop("production", 20, 1000, 0.002, seed))
    starts = problem.local_search.construct(np.eye(4), new_stream(seed))
    assert not problem.score(starts).violation.all()


def test_it_keeps_to_its_moves_and_never_makes_a_plan_worse():
    problem, weights = problem_of(read_shop("example:m5o100")), np.array([[1e-4, 1, 1, 3e-3]])
    start = scored(problem, improved(problem, random_plans(problem, 1, 1), weights).best.choices)
    for moves in (1, 999, 1000, 5000, 12_345, 10**6):
        result = improved(problem, start, weights, moves)
        assert result.moves <= moves
        assert (problem.score(result.best).objectives - start.objectives) @ weights[0] <= 1e-12


def test_halt_cuts_it_short():
    problem, halt = problem_of(read_shop("example:m5o100")), new_halt()
    halt[0] = 1
    result = improved(problem, random_plans(problem, 2, 1), np.ones((2, 4)), 10**7, halt)
    assert result.moves < 10**5 and result.best.size == 2
