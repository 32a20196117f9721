import itertools
from copy import deepcopy

import numpy as np
import pytest

import islands
from islands.algorithms.epoch import Epoch
from islands.algorithms.relinking import Relinking
from operators.plans import Genomes
from operators.streams import new_stream
from problems.load_bounds import load_limits
from problems.scheduling.decoder import decode
from problems.scheduling.local_search.construction import for_due_dates
from problems.scheduling.local_search.construction.assignment import AssignmentSearch
from problems.scheduling.local_search.construction.list_scheduling import list_schedule
from problems.scheduling.local_search.construction.queue_dispatching import (
    Rule,
    dispatch,
    new_queues,
)
from problems.scheduling.model import SUM_OF_ENDS, TARDINESS, scheduling_data
from problems.scheduling.routes import predecessors
from problems.scheduling.schedule import new_schedule
from problems.scheduling.timing import setup_after
from tests.production.shops import nearly_full_shop
from tests.real_shops.weeks import small_shop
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
    """Dispatching that looks ahead, for a classic job shop, with every queue worked out anew."""
    part, machine, time = shop.operations.part, shop.alternatives.machine, shop.durations()
    left, order = list(range(len(part))), []
    machine_free, part_free = np.zeros(machine.max() + 1), np.zeros(part.max() + 1)
    while left:
        ready = [o for o in left if o - 1 not in left or part[o - 1] != part[o]]
        start = {o: max(machine_free[machine[o]], part_free[part[o]]) for o in ready}
        picking = min((start[o], machine[o]) for o in ready)[1]
        priority = {}
        for o in (o for o in ready if machine[o] == picking):
            priority[o] = urgency[o] - rule.idle * start[o] - rule.duration * time[o]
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
    shop, rule = (
        classic_shop(8, 5, seed),
        Rule(1.0, 0.0, 0.0, 30.0, 0.0, 1.0, 2.0, 150.0, 1.5, 0.1),
    )
    data, targets = scheduling_data(shop), 1e4 + 300 * np.random.default_rng(seed).random(8)
    choices, order = np.zeros(40, np.int16), np.arange(40, dtype=np.int32)
    dispatch(data, new_schedule(data)[0], new_queues(data), rule, targets, choices, order)
    remaining = shop.durations().reshape(8, 5)[:, ::-1].cumsum(1)[:, ::-1]
    urgency = (remaining - targets[:, None]).ravel()
    assert order.tolist() == plain_queue_dispatching(shop, urgency, rule)


@pytest.mark.parametrize("seed", range(30))
def test_list_scheduling_equals_its_plain_twin(seed):
    """The twin asks the decoder about each alternative of each ready operation."""
    shop, rng = random_shop(seed), np.random.default_rng(seed)
    data, first = deepcopy(scheduling_data(shop)), shop.operations.first_alternative
    data.machines["capacity"], data.trips["forbidden"] = np.inf, False
    count, sources = len(first) - 1, predecessors(shop)
    cost, urgency = 5 * rng.random(first[-1]), 5 * rng.random(count)
    choices, order = np.zeros(count, np.int16), []
    while len(order) < count:
        scores = {}
        for each in (o for o in range(count) if o not in order and set(sources[o]) <= set(order)):
            listed = [*order, each]
            trials = np.tile(choices, (first[each + 1] - first[each], 1))
            trials[:, each] = np.arange(len(trials))
            lists = np.tile(listed + [o for o in range(count) if o not in listed], (len(trials), 1))
            times = decode(data, Genomes(trials, lists), keep=True)[2][:, each]
            setup = np.array(
                [
                    setup_after(data, row["previous"], data.alternatives[row["alternative"]])
                    for row in times
                ]
            )
            choices[each] = best = np.argmin(times["end"] + setup + cost[times["alternative"]])
            scores[each] = times["start"][best] + setup[best] - urgency[each]
        order.append(min(scores, key=scores.get))
    found = list_schedule(data, cost, urgency, new_stream(seed))
    assert (found.choices[0].tolist(), found.order[0].tolist()) == (choices.tolist(), order)


@pytest.mark.parametrize(
    ("route", "prices", "first"),
    [(0.0, (1, 1, 1, 1), 0), (1.0, (1, 1, 1, 1), 2), (1.0, (1, 0, 1, 1), 0)],
)
def test_a_rule_that_counts_the_route_takes_the_order_with_the_least_priced_work(
    route, prices, first
):
    """Both are late. A has the shorter step on the saw, but B far less to do after it."""
    rows = [("A", 1, "Saw", 10), ("A", 2, "Mill", 100), ("B", 1, "Saw", 20), ("B", 2, "Lathe", 5)]
    data = scheduling_data(islands.read_shop(small_shop(rows, ["Saw", "Mill", "Lathe"])))
    queues = new_queues(data)._replace(prices=np.array(prices, float))
    rule = Rule(1.0, 1.0, 0.0, 1.0, 0.0, route=route)
    choices, order = np.zeros(4, np.int16), np.arange(4, dtype=np.int32)
    dispatch(data, new_schedule(data)[0], queues, rule, np.zeros(2), choices, order)
    assert order[0] == first


def test_an_overloaded_week_starts_better_with_the_prices_of_its_queues(monkeypatch):
    shop = islands.random_shop("scheduling", seed=3, parts=400, machines=20, week=True, tight=True)
    data, weights = scheduling_data(shop), np.eye(SUM_OF_ENDS + 1)[TARDINESS]
    priced = for_due_dates.best_attempt(data, weights, new_stream(1))
    monkeypatch.setattr(for_due_dates, "OVERLOADED", np.inf)
    assert priced.rank[1] < 0.92 * for_due_dates.best_attempt(data, weights, new_stream(1)).rank[1]
