import itertools

import numpy as np
import pytest

from islands.algorithms.epoch import Epoch
from islands.algorithms.relinking import Relinking
from operators.streams import new_stream
from problems.load_bounds import load_limits
from problems.scheduling.data import scheduling_data
from problems.scheduling.local_search.construction import AssignmentSearch
from problems.scheduling.local_search.queue_dispatching import (
    IDLE_WEIGHT,
    QueueRule,
    dispatch_from_queues,
)
from tests.production.shops import nearly_full_shop
from tests.scheduling.shops import classic_shop, problem_of, random_shop, random_tables


def fits(shop, rows):
    loads = np.bincount(
        shop.alternatives.machine[rows], shop.durations()[rows], len(load_limits(shop))
    )
    return (loads <= load_limits(shop)).all()


@pytest.mark.slow
def test_the_assignment_search_fits_a_small_shop_whenever_any_assignment_does():
    outcomes = []
    for seed in range(300):
        size = {"parts": 2, "operations": 3, "machines": 3}
        if random_tables(seed, **size)["machines"][0]["capacity"] is None:
            continue  # there is nothing to fit into
        shop = random_shop(seed, **size)
        search = AssignmentSearch(shop, load_limits(shop), np.zeros(len(shop.durations()), bool))
        if search.utilisation_bound:
            options = itertools.starmap(
                range, itertools.pairwise(shop.operations.first_alternative)
            )
            possible = any(fits(shop, list(rows)) for rows in itertools.product(*options))
            assert fits(shop, search.assign(new_stream(seed))) == possible
            assert search.utilisation_bound <= 1 or not possible
            outcomes.append(possible)
    assert sum(outcomes) > 30


@pytest.mark.parametrize(
    ("machines", "operations"),
    [(5, 100), (10, 200), pytest.param(20, 1000, marks=pytest.mark.slow)],
)
def test_starts_are_feasible_with_under_a_hundredth_of_capacity_to_spare(machines, operations):
    problem = problem_of(nearly_full_shop("scheduling", machines, operations, 0.008), "makespan")
    starts = problem.local_search.construct(np.ones((2, 1)), new_stream(1))
    assert not problem.score(starts).violation.any()


def test_a_schedule_that_only_just_fits_is_still_improved():
    problem = problem_of(nearly_full_shop("scheduling", 5, 100, 0.002), "makespan")
    algorithm, epoch = Relinking(problem, Relinking.Settings()), Epoch(problem, new_stream(1))
    state = algorithm.start(epoch)
    (first,) = epoch.found.best()
    for _ in range(6):
        algorithm.step(state, epoch)
    assert epoch.found.best()[0] < 0.99 * first


def plain_queue_dispatching(shop, urgency, rule):
    """`dispatch_from_queues` for a classic job shop, with every queue worked out anew."""
    part, machine, time = shop.operations.part, shop.alternatives.machine, shop.durations()
    left, order = list(range(len(part))), []
    machine_free, part_free = np.zeros(machine.max() + 1), np.zeros(part.max() + 1)
    while left:
        ready = [o for o in left if o - 1 not in left or part[o - 1] != part[o]]
        start = {o: max(machine_free[machine[o]], part_free[part[o]]) for o in ready}
        picking = min((start[o], machine[o]) for o in ready)[1]
        priority = {}
        for o in (o for o in ready if machine[o] == picking):
            priority[o] = urgency[o] - IDLE_WEIGHT * start[o] - rule.duration * time[o]
            if o + 1 in left and part[o + 1] == part[o]:
                following = machine[o + 1]
                work = sum(time[p] for p in ready if machine[p] == following)
                work += max(machine_free[following] - start[o], 0)
                priority[o] += rule.starvation * max(rule.enough_work - work, 0)
                priority[o] += rule.load_left * sum(
                    time[p] for p in left if machine[p] == following
                )
        chosen = max(priority, key=priority.get)
        machine_free[picking] = part_free[part[chosen]] = start[chosen] + time[chosen]
        order.append(chosen)
        left.remove(chosen)
    return order


@pytest.mark.parametrize("seed", range(15))
def test_dispatching_from_queues_equals_its_plain_twin(seed):
    shop, rule = classic_shop(8, 5, seed), QueueRule(2.0, 1.5, 150.0, 0.1)
    urgency = 300 * np.random.default_rng(seed).random(40)
    order = dispatch_from_queues(scheduling_data(shop), np.zeros(40, np.int16), urgency, rule)
    assert order.tolist() == plain_queue_dispatching(shop, urgency, rule)
