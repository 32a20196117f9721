"""The insertion of a lot under longest waits, against trying every place for every step."""

import itertools
import math
import random

import numpy as np
import pytest

from operators.streams import new_stream, random_below
from problems.exact.solver import minimise
from problems.kind import Objective
from problems.scheduling import KIND
from problems.scheduling.cells.decoder import decode_cell
from problems.scheduling.local_search.cells import job_insertion
from problems.shop.reader import read_shop
from tests.cells.test_insertion import annealed

STEPS = 3


def job_shop(seed, jobs):
    rng, machines = random.Random(seed), ["A", "B", "C"]
    rows = [
        {"part": f"P{job}", "operation": str(step + 1), "machine": machine}
        | {"time": rng.randint(1, 20), "max_wait": rng.choice([0, 0, 3])}
        for job in range(jobs)
        for step, machine in enumerate(rng.sample(machines, STEPS))
    ]
    parts = [{"part": f"P{job}", "quantity": 1} for job in range(jobs)]
    tables = {"settings": {"kind": "scheduling"}, "parts": parts, "operations": rows}
    return read_shop(tables | {"machines": [{"machine": name} for name in machines]})


def plain_makespan(rows, sequences):
    """By Bellman and Ford. It is infinite if the longest waits close a cycle."""
    arcs = [(a, b, rows.time[a]) for each in sequences for a, b in itertools.pairwise(each)]
    for a in (each for each in range(len(rows.time)) if each % STEPS < STEPS - 1):
        arcs += [(a, a + 1, rows.time[a]), (a + 1, a, -rows.time[a] - rows.max_wait[a])]
    starts = [0.0] * len(rows.time)
    for _ in starts:
        for a, b, length in arcs:
            starts[b] = max(starts[b], starts[a] + length)
    holds = all(starts[b] >= starts[a] + length for a, b, length in arcs)
    return max(starts + rows.time) if holds else math.inf


def test_one_lot_goes_to_the_best_of_all_its_places():
    tried = 0
    for seed in range(40):
        stream = new_stream(seed)
        if random_below(stream.copy(), job_insertion.MOST_LOTS):
            continue  # It would take out several lots.
        shop = job_shop(seed, jobs=4)
        problem, rows = KIND.problem(shop, (Objective("makespan"),)), shop.alternatives
        genome = problem.local_search.construct(np.ones((1, 1)), new_stream(seed))
        _, (order,), (times,), _ = decode_cell(problem.data, problem.cell, genome)
        graph = job_insertion.new_graph(problem.data, np.arange(0, 13, STEPS, dtype=np.int32))
        given = problem.data, problem.cell, graph, order, times, False, stream
        assert job_insertion.reinsert_lots(*given)
        own = {rows.machine[each]: each for each in graph.taken[0] * STEPS + np.arange(STEPS)}
        others = {m: [o for o in order if rows.machine[o] == m and o != own[m]] for m in own}
        least = min(
            plain_makespan(
                rows,
                [
                    [*others[m][:at], own[m], *others[m][at:]]
                    for m, at in zip(own, ats, strict=True)
                ],
            )
            for ats in itertools.product(range(4), repeat=STEPS)
        )
        assert max(graph.nodes["head"][0, :12] + rows.time) == least, seed
        tried += 1
    assert tried > 5


@pytest.mark.slow
def test_the_search_reaches_the_optimum_of_a_shop_with_hardly_any_waits():
    shop = job_shop(1, jobs=7)
    outcome = minimise(shop, {"makespan": 1.0}, seconds=30, workers=1)
    problem = KIND.problem(shop, (Objective("makespan"),))
    assert outcome.proven and min(annealed(problem, 1, 10, 300)) == outcome.bound
