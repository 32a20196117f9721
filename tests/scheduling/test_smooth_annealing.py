"""The smooth makespan and its sweeps, against plain sums over a schedule's paths."""

import itertools
import math
import random

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Genomes
from operators.streams import new_stream
from problems.problem import Cooling
from problems.scheduling.decoder import sorted_by_time
from problems.scheduling.local_search.graph import smooth_annealing
from problems.scheduling.local_search.graph.sweeps import run_sweeps
from problems.scheduling.local_search.graph.windows import timetable_of, window_graph
from problems.scheduling.model import scheduling_data
from tests.scheduling.shops import (
    classic_shop,
    job_shop,
    problem_of,
    random_genomes,
    random_shop,
)
from tests.scheduling.test_timing import data_of


def arranged(problem, seed=0):
    return problem.local_search.annealing.arrange(random_genomes(problem, 1, seed), 0.0)


def annealed(problem, genome, window, sweeps, cooled=0.9, seed=1):
    moves = sweeps * len(genome.order[0, window])
    annealing = problem.local_search.annealing
    return annealing.anneal(
        genome, np.zeros(0), window, Cooling(cooled, moves), moves, new_stream(seed), new_halt()
    )


def makespan(problem, genome):
    return problem.score(genome).objectives[0, 0]


def plain_path_lengths(shop, order):
    """The length of each path from the source to the sink. Arcs of jobs and machines both count."""
    part, machine, time = shop.operations.part, shop.alternatives.machine, shop.durations()
    ending, last = {}, {}
    for operation in order:
        ending[operation] = [
            length + time[operation]
            for holder in (("job", part[operation]), ("machine", machine[operation]))
            for length in (ending[last[holder]] if holder in last else [0.0])
        ]
        last["job", part[operation]] = last["machine", machine[operation]] = operation
    return [length for operation in last.values() for length in ending[operation]]


@pytest.mark.parametrize("seed", range(10))
def test_a_smooth_makespan_is_the_logarithm_of_a_sum_over_all_paths(seed):
    shop, smoothing = classic_shop(3, 3, seed), 20.0
    data = scheduling_data(shop)
    genome = sorted_by_time(data, random_genomes(problem_of(shop), 1, seed))[0]
    lengths = plain_path_lengths(shop, genome.order[0].tolist())
    smooth = smoothing * math.log(sum(math.exp(length / smoothing) for length in lengths))
    # The timetable has no sink, so it lacks the sum over at most six arcs from the source.
    found = timetable_of(data_of(shop), genome, smoothing).makespan
    assert smooth - smoothing * math.log(6) - 1e-3 <= found <= smooth + 1e-3
    assert max(lengths) <= found


def plain_total(graph):
    """The weight of all paths of a `SweepGraph`, by recursion over its machines' sequences."""
    count, arcs, known = len(graph.order), graph.forward.arcs, {}

    def neighbour(operation, step):
        return graph.sequences[int(graph.slots[operation]) + step]

    def head(node):
        if node >= count:
            return graph.forward.heads[node]
        if node not in known:
            by_job = head(arcs[node]["job_pred"]) * arcs[node]["lag_before"]
            known[node] = (by_job + head(neighbour(node, -1))) * arcs[node]["duration"]
        return known[node]

    return sum(
        head(operation) * lag * graph.backward.heads[border]
        for operation in range(count)
        for border, lag in (
            (arcs[operation]["job_succ"], arcs[operation]["lag_after"]),
            (neighbour(operation, 1), 1.0),
        )
        if border >= count
    )


@pytest.mark.parametrize("seed", range(20))
def test_cold_sweeps_lower_the_plain_total_until_no_swap_does(seed):
    shop = classic_shop(5, 4, seed)
    genome = arranged(problem_of(shop, "makespan"), seed)
    window = slice(seed % 4, 20 - seed % 3)
    timetable = timetable_of(data_of(shop), genome, 15.0)
    graph = window_graph(timetable, genome.order[0], window, 15.0)
    totals = [plain_total(graph)]
    for _ in range(30):
        _, energy = run_sweeps(graph, 0.0, 1, new_stream(seed), new_halt())
        totals.append(plain_total(graph))
    assert all(after <= before * (1 + 1e-9) for before, after in itertools.pairwise(totals))
    assert totals[-1] < totals[0]
    assert energy == pytest.approx(math.log(totals[-1]), abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_a_window_is_reordered_within_itself_and_stays_topological(seed):
    shop = random_shop(seed, parts=6, operations=6)
    if problem_of(shop, "makespan").local_search.annealing is None:  # setups or parallel flow
        shop = classic_shop(6, 2, seed)
    problem = problem_of(shop, "makespan")
    genome, rng = arranged(problem, seed), random.Random(seed)
    count = genome.order.shape[1]
    first = rng.randrange(count)
    window = slice(first, rng.randint(first + 1, count))
    result = annealed(problem, genome, window, 40, cooled=rng.random())
    before, after = genome.order[0].tolist(), result.genomes.order[0].tolist()
    assert after[:first] == before[:first] and after[window.stop :] == before[window.stop :]
    assert sorted(after) == sorted(before) and math.isfinite(result.energy)
    assert result.moves == 40 * (window.stop - first)
    starts = problem.columns(result.genomes)["start"][0]
    part = shop.operations.part
    for one, other in itertools.combinations(after, 2):
        assert part[one] != part[other] or starts[one] <= starts[other]


def test_arranging_keeps_the_schedule():
    problem = problem_of(classic_shop(8, 6), "makespan")
    genome = random_genomes(problem, 1)
    starts = [problem.columns(each)["start"].tolist() for each in (genome, arranged(problem))]
    assert starts[0] == starts[1]


def test_windows_that_are_annealed_apart_splice_into_a_shorter_schedule():
    problem = problem_of(classic_shop(20, 10), "makespan")
    annealing = problem.local_search.annealing
    genome = problem.local_search.construct(np.ones((1, 1)), new_stream(1))
    dispatched = makespan(problem, genome)
    for turn in range(60):
        genome = annealing.arrange(genome, turn / 60)
        cut, order = 70 + 30 * (turn % 3), genome.order.copy()
        for window in (slice(0, cut), slice(cut, 200)):
            result = annealed(problem, genome, window, 100, turn / 60, turn)
            order[0, window] = result.genomes.order[0, window]
        genome = Genomes(genome.choices, order)
    assert makespan(problem, genome) < 0.97 * dispatched


def test_times_of_very_different_sizes_do_not_overflow(monkeypatch):
    jobs = [[{1: 10**6}, {2: 1}], *([{2: 1}, {1: 0}, {2: 2}] for _ in range(150))]
    problem = problem_of(job_shop(*jobs), "makespan")
    monkeypatch.setattr(smooth_annealing, "PAIRS_PER_TURN", 2)
    result = annealed(problem, arranged(problem), slice(0, 452), 20)
    assert math.isfinite(result.energy) and sorted(result.genomes.order[0]) == list(range(452))
    assert makespan(problem, result.genomes) <= 10**6 + 451


def test_a_raised_halt_flag_ends_the_annealing():
    problem = problem_of(classic_shop(5, 4), "makespan")
    anneal, halt = problem.local_search.annealing.anneal, new_halt() + 1
    start = arranged(problem), np.zeros(0), slice(0, 20), Cooling(0.5, 1e12)
    assert anneal(*start, 10**12, new_stream(1), halt).moves == 0
