"""The serial scheme, the plain checker, the bounds and the exact model, held to each other."""

import math

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Plans
from operators.streams import new_stream
from problems.exact.solver import minimise
from problems.kind import Plan
from problems.scheduling import KIND
from problems.scheduling.decoder import decode
from problems.scheduling.model import scheduling_data
from problems.scheduling.routes import free_parts
from tests.real_shops.weeks import random_week
from tests.scheduling.shops import all_genomes, random_genomes


def problem_of(shop, *names):
    objectives = KIND.choose_objectives(shop, names) if names else KIND.objectives(shop)
    return KIND.problem(shop, objectives)


def assert_checker_agrees(problem, genomes):
    """Returns how many of the genomes are feasible."""
    shop, scores = problem.shop, problem.score(genomes)
    pinned_on_open_route = free_parts(shop)[shop.operations.part[shop.pins.operation]].any()
    for plan, values, violation in zip(problem.decode(genomes), *scores, strict=True):
        result = KIND.check(shop, plan)
        assert violation or not result.breaches, result.breaches
        # A pin that is too early for the list's route may suit the route that the times give.
        assert result.breaches or not violation or pinned_on_open_route
        if not violation:
            assert values == pytest.approx([result.values[o.name] for o in problem.objectives])
    return int((scores.violation == 0).sum())


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_the_checker_agrees_with_the_decoder(first):
    feasible = 0
    for seed in range(first, first + 100):
        problem = problem_of(random_week(seed))
        feasible += assert_checker_agrees(problem, random_genomes(problem, 6, seed))
    assert feasible > 150


def test_the_checker_places_a_list_as_the_decoder_does():
    compared = 0
    for seed in range(150):
        shop = random_week(seed, pins=False)
        in_batches = (shop.parts.transfer_batch < shop.parts.quantity).any()
        if shop.running().any() or in_batches or shop.settings.setup_mode == "detached":
            continue  # there the two may time a setup differently, and both be right
        problem = problem_of(shop)
        genomes = random_genomes(problem, 4, seed)
        _, orders, _ = decode(scheduling_data(shop), genomes, keep=True)
        for plan, order in zip(problem.decode(genomes), orders, strict=True):
            result = KIND.check(shop, Plan(plan.machine, order=order))
            if not result.breaches:
                assert result.values == pytest.approx(KIND.check(shop, plan).values)
                compared += 1
    assert compared > 50


def test_any_start_that_is_moved_earlier_is_noticed_or_is_better():
    """The decoder leaves no needless wait, so the checker must refuse an earlier start."""
    refused = 0
    for seed in range(120):
        shop = random_week(seed, pins=False, fractions=False)
        problem = problem_of(shop)
        [plan] = problem.decode(random_genomes(problem, 1, seed))
        if KIND.check(shop, plan).breaches or not shop.alternatives.time.all():
            continue
        for operation in np.flatnonzero(plan.start == plan.setup_start):
            start = plan.start - 0.25 * (np.arange(len(plan.start)) == operation)
            assert KIND.check(shop, plan._replace(start=start)).breaches, (seed, operation)
            refused += 1
    assert refused > 40


def test_dispatching_and_annealing_give_what_they_claim_and_never_lose():
    for seed in range(60):
        problem = problem_of(random_week(seed, parts=6))
        search, stream = problem.local_search, new_stream(seed)
        weights = np.random.default_rng(seed).random((2, len(problem.objectives)))
        built = search.construct(weights, stream)
        before = Plans(*built, *problem.score(built))
        best, visited, moves = search.improve(before, weights, 300, stream, new_halt())
        assert 0 < moves <= 600
        assert assert_checker_agrees(problem, visited) == visited.size
        assert_checker_agrees(problem, best)
        after = problem.score(best)
        for row in range(2):
            was, now = (
                (each.violation[row], float(each.objectives[row] @ weights[row]))
                for each in (before, after)
            )
            assert now[0] < was[0] or now == pytest.approx(was) or now < was, seed


def test_no_schedule_beats_a_bound_or_has_an_obstacle():
    with_plan = 0
    for seed in range(200):
        shop = random_week(seed)
        problem = problem_of(shop)
        scores = problem.score(random_genomes(problem, 300, seed))
        if (feasible := scores.violation == 0).any():
            with_plan += 1
            assert KIND.obstacles(shop) == [], seed
            for objective, best in zip(
                problem.objectives, scores.objectives[feasible].min(0), strict=True
            ):
                assert problem.bounds()[objective.name] <= best + 1e-7, (seed, objective)
    assert with_plan > 100


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_cp_sat_and_brute_force_have_the_same_optimum(first):
    proven = 0
    for seed in range(first, first + 20):
        shop = random_week(seed, parts=3, operations=2, machines=2, fractions=False)
        objectives = KIND.objectives(shop)
        name = objectives[seed % len(objectives)].name
        problem = problem_of(shop, name)
        scores = problem.score(all_genomes(problem))
        best = scores.objectives[scores.violation == 0].min(initial=math.inf)
        outcome = minimise(shop, {name: 1.0}, seconds=30, workers=1)
        assert outcome.proven, seed
        if outcome.plan is None:
            assert best == math.inf, seed
            continue
        result = KIND.check(shop, outcome.plan)
        assert not result.breaches, seed
        assert result.values[name] == pytest.approx(outcome.bound) == pytest.approx(best), seed
        proven += 1
    assert proven > 8
