"""The searches for the makespan on shops with calendars and pins, held to the decoder."""

from copy import deepcopy

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.calendars import merged
from problems.problem import Cooling
from problems.scheduling import KIND
from problems.scheduling.decoder import decode, sorted_by_time
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.graph.clocks import Clocks
from problems.scheduling.local_search.graph.evaluation import new_evaluation
from problems.scheduling.local_search.graph.lags import graph_data, has_delays
from problems.scheduling.local_search.graph.moves import new_search_state
from problems.scheduling.local_search.graph.nodes import load_genome, new_graph
from problems.scheduling.local_search.graph.search import MakespanSearch
from problems.scheduling.local_search.graph.tabu import TabuParameters, tabu_search
from problems.scheduling.model import MAKESPAN, SUM_OF_ENDS, VIOLATION, scheduling_data
from problems.scheduling.requirements import requirements
from problems.scheduling.rules import Rules, rules_in_use
from tests.real_shops.test_kernels import assert_checker_agrees
from tests.real_shops.weeks import week_for
from tests.scheduling.shops import all_genomes, problem_of, random_genomes


def plain_shop_time(shop, model, time):
    """The time until then, less that in which all machines are closed if nothing goes on then."""
    if has_delays(model):
        return time
    periods = (p for each in requirements(shop)[0] for p in each.work.open_periods(time))
    return sum(end - begin for begin, end in merged(periods))


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_the_graph_has_the_decoders_times_after_many_moves(first):
    compared, columns = 0, np.array([MAKESPAN])
    for seed in range(first, first + 100):
        shop = week_for(MakespanSearch, seed)
        model = deepcopy(scheduling_data(shop))
        if len(model.pins) and not shop.durations().all():
            continue  # the decoder has its own order for those that start with a pin
        if KIND.obstacles(shop):
            continue
        model.trips["forbidden"], model.machines["capacity"] = False, np.inf
        start, totals = sorted_by_time(model, random_genomes(problem_of(shop), 1, seed))
        data = Clocks(model, graph_data(model, rules_in_use(model))).up_to(9 * totals[0, MAKESPAN])
        graph, weights = new_graph(data), np.eye(SUM_OF_ENDS + 1)[MAKESPAN]
        evaluation, best = new_evaluation(data, weights, columns), new_best(start, columns, 0)
        state = new_search_state(data, shop.durations() / 10, new_stream(seed))
        load_genome(data, graph, best.choices, best.order)
        parameters = TabuParameters(4, 0.2, 1.0, 0.0)
        tabu_search(data, graph, state, evaluation, best, parameters, 3000, new_halt())
        last = Genomes(graph.choices[None], graph.order[None])
        for genome, makespan, violation in (
            (last, *evaluation.totals[[MAKESPAN, VIOLATION]]),
            (best.genome, best.rank[1], best.rank[0]),
        ):
            totals, order, _ = decode(model, genome, keep=True)
            assert order.tolist() == genome.order.tolist(), seed
            if not violation:
                assert not totals[0, VIOLATION], seed
                expected = plain_shop_time(shop, model, totals[0, MAKESPAN])
                assert makespan == pytest.approx(expected), seed
                compared += 1
    assert compared > 90


def test_the_tabu_search_finds_the_best_of_all_genomes_and_the_checker_agrees():
    feasible = 0
    for seed in range(120):
        shop = week_for(
            MakespanSearch, seed, parts=2 + seed % 2, operations=3 - seed % 2, machines=2
        )
        problem = problem_of(shop, "makespan")
        search = problem.local_search
        assert isinstance(search.method, MakespanSearch)
        everything = problem.score(all_genomes(problem))
        optimum = everything.objectives[everything.violation == 0].min(initial=np.inf)
        start = random_genomes(problem, 4, seed)
        plans, weights = Plans(*start, *problem.score(start)), np.ones((4, 1))
        best = search.improve(plans, weights, 3000, new_stream(1), new_halt()).best
        feasible += assert_checker_agrees(problem, best) > 0
        found = problem.score(best)
        reached = found.objectives[found.violation == 0].min(initial=np.inf)
        # A changeover may shrink by a move off the critical path, which the search does not try.
        assert reached == pytest.approx(optimum) or Rules.CHANGEOVERS in search.rules, seed
    assert feasible > 60


def test_the_sweeps_keep_a_week_feasible():
    annealed = 0
    for seed in range(200):
        problem = problem_of(week_for(MakespanSearch, seed), "makespan")
        annealing, genome = problem.local_search.annealing, random_genomes(problem, 1, seed)
        if annealing is None or problem.score(genome).violation[0]:
            continue
        arranged = annealing.arrange(genome, 0.5)
        assert problem.columns(arranged)["start"] == pytest.approx(problem.columns(genome)["start"])
        whole = slice(0, problem.space.order_length)
        result = annealing.anneal(
            arranged, np.zeros(0), whole, Cooling(0.5, 2000), 2000, new_stream(seed), new_halt()
        )
        assert np.isfinite(result.energy)
        assert_checker_agrees(problem, result.genomes)
        annealed += 1
    assert annealed > 20
