import itertools

import numpy as np
import pytest

from operators.halt import new_halt
from operators.streams import new_stream
from problems.kind import Plan
from problems.production import KIND
from problems.production.detours import list_detours, new_detours, rank_detours
from problems.production.harvest import EXTRA, OVERLOAD, WORTH, new_harvest, reap
from problems.production.pricing import (
    adjust_prices,
    find_routes,
    new_market,
    open_market,
    take_routes,
)
from problems.production.swaps import try_swaps
from problems.production.tabu import new_walk, search_detours, stand_on
from problems.shop.generating import random_shop
from problems.shop.reading import read_shop
from problems.shop.writing import shop_document
from tests.production.shops import (
    all_plans,
    nearly_full_shop,
    odd_shop,
    problem_of,
    random_plans,
    scored,
)

#: Shops in which every part has a route.
SEEDS = [seed for seed in range(40) if not KIND.obstacles(odd_shop(seed, parts=3, steps=3))]


def improved(problem, plans, weights, moves=None, halt=None):
    search, halt = problem.local_search, new_halt() if halt is None else halt
    return search.improve(plans, weights, moves or search.effort, new_stream(1), halt)


def priced(problem, seed):
    """A market with a random goal and prices, and the genome of its cheapest routes."""
    rng, market = np.random.default_rng(seed), new_market(problem.routes)
    open_market(market, rng.random(4) * (rng.random(4) < 0.8), 1.0)
    market.spread_price[:] = rng.normal(size=len(market.ratio)) * 10
    market.extra[:] = rng.normal(size=len(market.extra))
    genome = np.zeros(problem.operations, np.int16)
    find_routes(problem.routes, market, genome, False, 0.0, new_stream(seed))
    return market, genome, take_routes(problem.routes, market, genome)


def plain_costs(problem, market, plans):
    """What plans cost at the prices; infinite with a trip that has no way."""
    shop = problem.shop
    rows = shop.operations.first_alternative[:-1] + plans.choices
    machine = shop.alternatives.machine[rows]
    prices = (market.spread_price + market.peak_price) / shop.machines.capacity
    costs = (prices[machine] * shop.durations()[rows] + market.extra[rows]).sum(axis=1)
    costs += plans.objectives[:, [0, 3]] @ market.goal[[0, 3]]
    same_part = np.diff(shop.operations.part) == 0
    barred = np.isinf(shop.trips()[machine[:, :-1], machine[:, 1:]]) & same_part
    return np.where(barred.any(axis=1), np.inf, costs)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cheapest_routes_are_the_cheapest_of_all_plans(seed):
    problem = problem_of(odd_shop(seed, parts=3, steps=3))
    market, genome, cost = priced(problem, seed)
    assert cost == pytest.approx(plain_costs(problem, market, all_plans(problem)).min())
    assert cost == pytest.approx(plain_costs(problem, market, scored(problem, [genome]))[0])


def test_prices_rise_on_busy_machines_and_pass_the_peaks_weight_only_when_overloaded():
    market = new_market(problem_of(read_shop("example:m3o10")).routes)
    for ratios, overloaded in (([0.2, 0.5, 0.8], False), ([0.9, 1.2, 1.5], True)):
        open_market(market, np.array([0.0, 1.0, 0.3, 0.0]), 1.0)
        market.ratio[:] = ratios
        adjust_prices(market)
        assert (np.diff(market.peak_price) > 0).all() and (np.diff(market.spread_price) > 0).all()
        assert market.spread_price.sum() == pytest.approx(0)
        assert (market.peak_price.sum() > 0.3 + 1e-9) == overloaded
        assert market.peak_price.sum() > 0.3 - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_moves_scored_by_their_change_agree_with_scoring_in_full(seed):
    problem, stream = problem_of(odd_shop(seed, parts=3, steps=3)), new_stream(seed)
    routes, detours = problem.routes, new_detours(problem.routes, 64)
    detours.base[:] = priced(problem, seed + 100)[1]
    market, walk = priced(problem, seed)[0], new_walk(routes, 64)
    find_routes(routes, market, detours.base, True, 0.01, stream)
    rank_detours(routes, market, detours)
    for steps in (1, 2, 7, 30):
        count = list_detours(routes, market, detours)
        stand_on(routes, market, walk, detours.base)
        harvest = new_harvest(3, problem.operations)
        search_detours(routes, market, detours, count, walk, steps, harvest, stream)
        filled = np.isfinite(harvest.values[:, OVERLOAD])
        plans = scored(problem, [walk.genome, *harvest.genomes[filled]])
        values = np.vstack([walk.values, harvest.values[filled]])
        assert values[:, :EXTRA] == pytest.approx(plans.objectives, abs=1e-9)
        assert values[:, OVERLOAD] == pytest.approx(plans.violation, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_leave_no_swap_that_would_improve_the_plan(seed):
    problem = problem_of(odd_shop(seed, parts=3, steps=3))
    (market, genome, _), walk = priced(problem, seed), new_walk(problem.routes, 0)
    market.extra[:] = 0
    stand_on(problem.routes, market, walk, genome)
    try_swaps(problem.routes, market, walk, 2000, new_stream(seed), new_halt())
    start, end = scored(problem, [genome]), scored(problem, [walk.genome])
    (plan,), rivals = problem.decode(end.genomes), [start]
    for one, other in itertools.combinations(range(problem.operations), 2):
        machine = plan.machine.copy()
        machine[[one, other]] = machine[[other, one]]
        verdict = KIND.check(problem.shop, Plan(machine))
        if other > one + 1 and {breach.limit for breach in verdict.breaches} <= {"capacity"}:
            rivals.append(scored(problem, problem.encode(Plan(machine)).choices))
    for rival in rivals:
        assert end.violation[0] <= rival.violation[0] + 1e-9
        assert rival.violation[0] or (end.objectives - rival.objectives) @ market.goal <= 1e-9


def test_a_harvest_keeps_the_best_that_do_not_dominate_each_other():
    harvest, goal = new_harvest(3, 1), np.array([1.0, 0.0, 0.0, 1.0])
    for name, (flow_time, tool_cost) in enumerate(
        [(5, 5), (6, 6), (1, 8), (9, 3), (4, 4), (0, 11)]
    ):
        values = np.array([flow_time, 0, 0, tool_cost, 0, 0, flow_time + tool_cost], float)
        reap(harvest, np.array([name], np.int16), values, goal)
    assert harvest.genomes[:, 0].tolist() == [4, 2, 5]
    assert harvest.values[:, WORTH].tolist() == [8, 9, 11]


def test_it_nearly_always_reaches_the_optimum_of_small_shops_from_any_plan():
    hits = []
    for seed in SEEDS:
        problem = problem_of(odd_shop(seed, parts=3, steps=3))
        every = all_plans(problem)
        feasible = every.objectives[every.violation == 0]
        weights = np.vstack(
            [np.eye(4), np.random.default_rng(seed).random((2, 4)) * [1, 50, 50, 5]]
        )
        result = improved(problem, random_plans(problem, 6, seed), weights, 400_000)
        best = scored(problem, result.best.choices)
        assert best.violation.any() == (not len(feasible))
        if len(feasible):
            assert not problem.score(result.met).violation.any()
            least = (feasible @ weights.T).min(axis=0)
            hits += list((best.objectives * weights).sum(axis=1) <= least + 1e-7)
    assert len(hits) > 100 and np.mean(hits) >= 0.98


def test_starts_have_the_least_flow_time_and_tool_cost_where_there_is_room():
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


def test_a_child_takes_whole_parts_from_both_parents():
    problem = problem_of(read_shop("example:m5o100"))
    first, second = (scored(problem, np.full((1, 100), value)).genomes for value in (0, 1))
    (child,) = problem.local_search.recombine(first, second, new_stream(1)).choices
    parts = itertools.pairwise(problem.shop.parts.first_operation)
    assert {tuple(set(child[begin:end].tolist())) for begin, end in parts} == {(0,), (1,)}
