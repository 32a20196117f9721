"""The job shop's graph, moves and tabu search, held to the serial scheme."""

import random

import numpy as np
import pytest

import islands
from operators.jit.halt import new_halt
from operators.jit.lanes import rows_of_lanes
from operators.jit.simd import SIMD_WIDTH
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.scheduling.decoder import decode
from problems.scheduling.local_search.lanes.graph import (
    compute_ends,
    new_graph,
)
from problems.scheduling.local_search.lanes.moves import MOVE, find_moves, make_move, score_moves
from problems.scheduling.local_search.lanes.offspring import insert_by_keys
from problems.scheduling.local_search.lanes.search import LanesSearch
from problems.scheduling.model import (
    LATE_PARTS,
    LEAD_TIME,
    MAKESPAN,
    SUM_OF_ENDS,
    TARDINESS,
    scheduling_data,
)
from problems.shop.reader import read_shop
from tests.real_shops.test_kernels import assert_checker_agrees, problem_of
from tests.real_shops.weeks import random_week, small_shop
from tests.scheduling.shops import all_genomes, random_genomes

BY_FINISH = [MAKESPAN, TARDINESS, LATE_PARTS, LEAD_TIME]


def job_shop(seed, parts=7, steps=5):
    """Parts revisit machines, and some operations are outside steps or take no time."""
    rng, rows = random.Random(seed), []
    for part in range(parts):
        for step in range(rng.randint(1, steps)):
            more = {"setup": rng.choice([0, 2]), "wait": rng.choice([0, 0, 5])}
            inside = rng.choice("ABC"), rng.randint(0, 9), more
            rows.append(
                (part, step, *(inside if rng.random() < 0.9 else (None, None, {"wait": 4})))
            )
    orders = [
        {"part": part, "release": rng.randint(0, 9), "due": rng.randint(-5, 40), "weight": weight}
        for part, weight in enumerate(rng.choices([1, 2, 4], k=parts))
    ]
    return read_shop(small_shop(rows, "ABC", orders))


def totals_of(data, order):
    genome = Genomes(np.zeros((1, len(order)), np.int16), order[None])
    totals, orders, _ = decode(data, genome, keep=True)
    assert orders[0].tolist() == order.tolist(), "the order is not topological"
    return totals[0]


def test_each_move_is_scored_as_the_serial_scheme_scores_its_result():
    longer = exact = 0
    for seed in range(40):
        problem = problem_of(job_shop(seed))
        data, weights = scheduling_data(problem.shop), np.zeros(SUM_OF_ENDS + 1)
        weights[BY_FINISH] = np.random.default_rng(seed).random(4)
        order = decode(data, random_genomes(problem, 1, seed), keep=True)[1][0]
        graph, totals, moves = (
            new_graph(data, order),
            np.zeros(SUM_OF_ENDS + 1),
            np.zeros(999, MOVE),
        )
        compute_ends(graph, totals)
        assert totals[BY_FINISH] == pytest.approx(totals_of(data, order)[BY_FINISH])
        count = find_moves(graph, weights, totals[MAKESPAN], moves, new_stream(seed))
        limits, costs = rows_of_lanes(2 * len(order) + 2), rows_of_lanes(999 // SIMD_WIDTH + 1)
        limits[1::2] = np.inf
        score_moves(graph, moves, count, weights, limits, costs)
        for move, cost in zip(moves[:count], costs.ravel(), strict=False):
            moved = new_graph(data, order)
            make_move(moved, move, np.empty_like(order))
            compute_ends(moved, totals)
            assert totals[BY_FINISH] == pytest.approx(totals_of(data, moved.order)[BY_FINISH])
            right = cost == pytest.approx(totals @ weights, rel=1e-5)
            is_swap = graph.nodes["machine_succ"][move.first] == move.last
            assert right or not is_swap
            longer, exact = longer + (not is_swap), exact + (right and not is_swap)
    assert exact > 0.8 * longer > 100


@pytest.mark.parametrize("objective", ["tardiness", "lead_time", "makespan"])
def test_the_tabu_search_reaches_the_optimum_of_tiny_shops(objective):
    for seed in range(15):
        problem = problem_of(job_shop(seed, parts=3, steps=2), objective)
        assert problem.local_search.sampler is None
        start = random_genomes(problem, 4, seed)
        plans, weights = Plans(*start, *problem.score(start)), np.ones((4, 1))
        best = problem.local_search.improve(plans, weights, 2000, new_stream(1), new_halt()).best
        assert assert_checker_agrees(problem, best) == 4
        optimum = problem.score(all_genomes(problem)).objectives.min()
        assert problem.score(best).objectives.min() == optimum


def inserted_ends(shop, keys):
    """The plain twin: each operation in turn takes the first gap of its machine that holds it."""
    rows, taken, ends = shop.alternatives, {}, np.zeros(len(keys))
    for operation in np.argsort(keys, kind="stable"):
        part, length = shop.operations.part[operation], shop.loads()[operation]
        is_first = operation == shop.parts.first_operation[part]
        time = shop.parts.release[part] if is_first else (ends + rows.wait)[operation - 1]
        periods = taken.setdefault(rows.machine[operation], [])
        for begin, end in sorted(periods) if rows.machine[operation] >= 0 else ():
            time = time if time + length <= begin else max(time, end)
        ends[operation] = time + length
        periods.append((time, time + length))
    return ends


def test_an_offspring_is_the_active_schedule_of_its_keys():
    compared = 0
    for seed in range(60):
        shop = job_shop(seed)
        data, count = scheduling_data(shop), len(shop.operations.names)
        keys = np.random.default_rng(seed).random(count)
        graph, totals = new_graph(data, np.arange(count, dtype=np.int32)), np.zeros(SUM_OF_ENDS + 1)
        insert_by_keys(graph, keys.copy())
        compute_ends(graph, totals)
        assert totals[BY_FINISH] == pytest.approx(totals_of(data, graph.order)[BY_FINISH])
        if shop.loads()[shop.alternatives.machine >= 0].all():  # else a gap may lie in a point
            keys = keys[np.lexsort((keys, shop.operations.part))]
            insert_by_keys(graph, keys.copy())
            compute_ends(graph, totals)
            assert graph.nodes["end"][:-1].tolist() == inserted_ends(shop, keys).tolist()
            compared += 1
    assert compared > 10


def test_genetic_local_search_reaches_the_proven_least_tardiness(tmp_path):
    for seed in range(3):
        shop, options = job_shop(seed), {"engine": "threads", "out": tmp_path / str(seed)}
        run = islands.solve(shop, objectives="tardiness", evaluations=100_000, seed=1, **options)
        assert set(run.front["algorithm"]) == {"genetic-local-search"}
        assert run.info.evaluations == 100_000 or "optimal" in run.info.reason
        exact = islands.solve_exactly(shop, objective="tardiness", workers=1)
        assert run.front["tardiness"].min() == exact.value


def test_each_shop_that_the_search_accepts_has_the_decoders_times():
    accepted = 0
    for seed in range(300):
        problem = problem_of(random_week(seed, parts=2, operations=2, machines=1), "lead_time")
        data = scheduling_data(problem.shop)
        if isinstance(problem.local_search.method, LanesSearch):
            order = decode(data, random_genomes(problem, 1, seed), keep=True)[1][0]
            compute_ends(new_graph(data, order), totals := np.zeros(SUM_OF_ENDS + 1))
            assert totals[BY_FINISH] == pytest.approx(totals_of(data, order)[BY_FINISH])
            accepted += 1
    assert 0 < accepted < 300
