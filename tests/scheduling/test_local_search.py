from copy import deepcopy

import numpy as np
import pytest

from islands.algorithms.epoch import Epoch
from operators.jit.halt import new_halt
from operators.pareto.bounded_archive import members
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.load_bounds import max_load_bound
from problems.scheduling.decoder import decode, sorted_by_time
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.graph.annealing import AnnealingParameters, anneal
from problems.scheduling.local_search.graph.evaluation import new_evaluation
from problems.scheduling.local_search.graph.lags import graph_data
from problems.scheduling.local_search.graph.moves import new_search_state
from problems.scheduling.local_search.graph.nodes import load_genome, new_graph
from problems.scheduling.local_search.graph.search import TradeOffSearch
from problems.scheduling.local_search.graph.tabu import TabuParameters, tabu_search
from problems.scheduling.model import SUM_OF_ENDS, scheduling_data
from problems.scheduling.rules import rules_in_use
from problems.shop.reader import read_shop
from tests.real_shops.weeks import week_for
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_genomes, random_shop


@pytest.fixture
def shared_prices(monkeypatch):
    """Let a test's problems on one shop share machine prices, which take longer than the search."""
    known = {}

    def prices(shop, work):
        if work.tobytes() not in known:
            known[work.tobytes()] = max_load_bound(shop, work)
        return known[work.tobytes()]

    for module in ("for_makespan", "assignment"):
        monkeypatch.setattr(
            f"problems.scheduling.local_search.construction.{module}.max_load_bound", prices
        )


def scored(problem, genomes):
    return Plans(*genomes, *problem.score(genomes))


def improved(problem, plans, weights, moves, seed=1):
    weights = np.tile(np.array(weights, float), (plans.size, 1))
    return problem.local_search.improve(plans, weights, moves, new_stream(seed), new_halt())


@pytest.mark.parametrize("seed", range(160))
def test_the_graph_equals_the_decoded_schedule_after_many_moves(seed):
    shop = random_shop(seed, parts=6, operations=6) if seed % 2 else week_for(TradeOffSearch, seed)
    model, columns = deepcopy(scheduling_data(shop)), np.arange(4)
    model.trips["forbidden"] = False  # the decoder counts such a trip, and adds no time for it
    model.parts["weight"] = 1
    data = graph_data(model, rules_in_use(model))
    start = sorted_by_time(model, random_genomes(problem_of(shop), 1, seed))[0]
    for search, parameters, budget, tardiness_weight in (
        (tabu_search, TabuParameters(4, 0.2, 1.0, 0.1), 5000, 0.0),
        (tabu_search, TabuParameters(4, 0.2, 1.0, 0.1), 5000, 1.0),  # with deadlines
        (anneal, AnnealingParameters(20.0, 1.0), 2000, 1.0),
    ):
        graph, weights = new_graph(data), np.zeros(SUM_OF_ENDS + 1)
        weights[columns] = 1.0, 0.1, 0.1, tardiness_weight
        evaluation, best = new_evaluation(data, weights, columns), new_best(start, columns, 48)
        state = new_search_state(data, shop.durations() / 10, new_stream(seed))
        load_genome(data, graph, best.choices, best.order)
        search(data, graph, state, evaluation, best, parameters, budget, new_halt())
        nodes = graph.nodes[: len(graph.order)]
        _, order, times = decode(model, Genomes(graph.choices[None], graph.order[None]), keep=True)
        assert order[0].tolist() == graph.order.tolist()
        assert nodes["head"] + nodes["duration"] == pytest.approx(times["end"][0])
        assert nodes["rank"][graph.order].tolist() == list(range(len(nodes)))
        totals = decode(model, best.genome, keep=False)[0]
        assert best.rank[1] == pytest.approx(totals[0] @ weights, abs=1e-9)
        archived = decode(model, members(best.archive), keep=False)[0][:, columns]
        kept = best.archive.objectives[best.archive.violation == 0]
        assert np.abs(kept - archived).max(initial=0) <= 1e-9


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.usefixtures("shared_prices")
def test_it_finds_the_best_of_all_genomes(seed):
    shop = random_shop(seed, parts=2 + seed % 2, operations=3 - seed % 2, machines=3)
    with_all_objectives = problem_of(shop)
    everything = with_all_objectives.score(all_genomes(with_all_objectives))
    optima = everything.objectives[everything.violation == 0].min(0, initial=np.inf)
    for objective, best in zip(with_all_objectives.objectives, optima, strict=True):
        problem = problem_of(shop, objective.name)
        starts = scored(problem, random_genomes(problem, 4, seed))
        found = problem.score(improved(problem, starts, [1], 5000).best)
        assert (found.violation == 0).any() == (everything.violation == 0).any()
        reached = found.objectives[found.violation == 0].min(initial=np.inf)
        assert reached == pytest.approx(best)


@pytest.mark.parametrize("seed", range(40))
def test_no_plan_gets_worse_and_the_budget_holds(seed):
    problem = problem_of(random_shop(seed, parts=6, operations=6))
    weights = np.random.default_rng(seed).integers(0, 3, len(problem.objectives))
    vectors = np.tile(weights.astype(float), (3, 1))
    starts = scored(problem, problem.local_search.construct(vectors, new_stream(seed)))
    moves = [1, 7, 3000][seed % 3]
    result = improved(problem, starts, weights, moves)
    assert 0 < result.moves <= 3 * moves
    after, feasible = problem.score(result.best), starts.violation == 0
    assert not after.violation[feasible].any()
    gain = ((starts.objectives - after.objectives) * weights).sum(1)
    assert (gain[feasible] >= -1e-9).all()
    assert not problem.score(result.visited).violation.any()


def test_a_starting_plan_avoids_dead_ends_and_full_machines():
    # M1 is fastest at first, but leads nowhere. M3 is fastest after that, but has room for one.
    machines = [{"machine": f"M{n}", "capacity": 1 if n == 3 else None} for n in range(1, 5)]
    transport = [{"from": "M2", "to": to, "time": 1} for to in ("M3", "M4")]
    shop = job_shop(*[[{1: 1, 2: 9}, {3: 1, 4: 50}]] * 3, machines=machines, transport=transport)
    problem = problem_of(shop, "makespan")
    starts = problem.local_search.construct(np.ones((5, 1)), new_stream(1))
    assert not problem.score(starts).violation.any()


def test_a_raised_halt_flag_ends_the_search():
    problem = problem_of(read_shop("example:aps-k5o21"))
    halt = new_halt() + 1
    start = scored(problem, random_genomes(problem, 1))
    result = problem.local_search.improve(start, np.ones((1, 3)), 10**12, new_stream(1), halt)
    assert result.moves <= 2


def test_one_search_returns_a_front():
    problem = problem_of(read_shop("example:aps-k5o21"), "makespan", "total_workload")
    epoch = Epoch(problem, new_stream(1))
    epoch.improve(epoch.score(random_genomes(problem, 1)), np.array([[1.0, 0.5]]), 200_000)
    assert epoch.found.size >= 4


def test_due_dates_put_a_short_part_first():
    parts = [{"part": "J1", "quantity": 1, "due": 30}, {"part": "J2", "quantity": 1, "due": 5}]
    problem = problem_of(job_shop([{1: 2}, {2: 9}], [{1: 5}], parts=parts), "makespan", "tardiness")
    start = scored(problem, random_genomes(problem, 1))
    ends = [
        problem.score(improved(problem, start, vector, 500).best) for vector in ([9, 1], [1, 9])
    ]
    assert [end.objectives[0].tolist() for end in ends] == [[11, 2], [16, 0]]


def test_a_child_lies_between_its_parents():
    shop = read_shop("example:aps-17-operations")
    problem = problem_of(shop, "makespan")
    search, stream = problem.local_search, new_stream(1)
    first, second = random_genomes(problem, 30, 1), random_genomes(problem, 30, 2)
    children = search.recombine(first, second, stream)
    assert ((children.choices == first.choices) | (children.choices == second.choices)).all()
    assert (np.sort(children.order) == np.arange(17)).all()
    twins = search.recombine(first, first, stream)
    assert problem.columns(twins)["start"].tolist() == problem.columns(first)["start"].tolist()
    first, twins, children, second = (
        sorted_by_time(scheduling_data(shop), each)[0] for each in (first, twins, children, second)
    )
    apart = np.array(
        [
            search.distance(
                first.take([row]), Genomes.join([g.take([row]) for g in (twins, children, second)])
            )
            for row in range(30)
        ]
    ).mean(0)
    assert 0 == apart[0] < 0.2 * apart[2] < apart[1] < 0.8 * apart[2]


@pytest.mark.parametrize("seed", range(20))
def test_the_distance_counts_places_on_machines(seed):
    shop = random_shop(seed, parts=5, operations=5)
    problem = problem_of(shop, "makespan")
    genomes = sorted_by_time(scheduling_data(shop), random_genomes(problem, 2, seed))[0]
    places = []
    for choices, order in zip(*genomes, strict=True):
        machine = shop.alternatives.machine[shop.operations.first_alternative[:-1] + choices]
        sequences = {m: [o for o in order if machine[o] == m] for m in machine}
        places.append([(m, sequences[m].index(o)) for o, m in enumerate(machine)])
    plain = sum(
        abs(place - other_place) if machine == other_machine else 2
        for (machine, place), (other_machine, other_place) in zip(*places, strict=True)
    )
    assert problem.local_search.distance(genomes.take([0]), genomes).tolist() == [0, plain]
