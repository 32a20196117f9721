import numpy as np
import pytest

from islands.algorithms.epoch import Epoch
from operators.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.scheduling import KIND
from problems.scheduling.annealing import Cooling, anneal
from problems.scheduling.floor import floor_of
from problems.scheduling.graph import load, new_graph
from problems.scheduling.logbook import new_logbook
from problems.scheduling.moves import new_scan
from problems.scheduling.scoring import in_order_of_start, schedule
from problems.scheduling.tabu import Temper, tabu_search
from problems.shop.reading import read_shop
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_genomes, random_shop


def scored(problem, genomes):
    return Plans(*genomes, *problem.score(genomes))


def improved(problem, plans, weights, moves, seed=1):
    weights = np.tile(np.array(weights, float), (plans.size, 1))
    return problem.local_search.improve(plans, weights, moves, new_stream(seed), new_halt())


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.parametrize("search", ["tabu", "deadlines", "annealing"])
def test_the_graph_stays_true_through_many_moves(search, seed):
    """What the moves kept up in place equals a schedule worked out afresh."""
    shop = random_shop(seed, parts=6, operations=6)
    floor = floor_of(shop)
    floor.trips["toll"] = 0
    start = in_order_of_start(floor, random_genomes(problem_of(shop), 1, seed))
    graph, weights = new_graph(floor), np.array([1.0, 0.1, 0.1, search != "tabu"])
    book = new_logbook(floor, weights, np.ones(4))
    scan = new_scan(floor, shop.durations() / 10, new_stream(seed))
    load(floor, graph, start.choices[0], start.order[0])
    if search == "annealing":
        anneal(floor, graph, scan, book, Cooling(20.0, 1.0), 2000, new_halt())
    else:
        tabu_search(floor, graph, scan, book, Temper(4, 0.2, 1.0, 0.1), 5000, new_halt())
    nodes = graph.nodes[: len(graph.order)]
    choices = nodes["alternative"] - shop.operations.first_alternative[:-1]
    _, _, starts, work = schedule(floor, Genomes(choices[None], graph.order[None]), keep=True)
    assert work[0].tolist() == graph.order.tolist()
    assert nodes["head"] == pytest.approx(starts[0])
    assert nodes["rank"][graph.order].tolist() == list(range(len(nodes)))
    values = schedule(floor, Genomes(book.choices, book.order).take([0]), keep=False)[0]
    assert book.values[0] == pytest.approx(values[0], abs=1e-9)


@pytest.mark.parametrize("seed", range(80))
def test_it_finds_the_best_of_all_genomes(seed):
    shop = random_shop(seed, parts=2 + seed % 2, operations=3 - seed % 2, machines=3)
    for objective in KIND.objectives(shop):
        problem = problem_of(shop, objective.name)
        everything = problem.score(all_genomes(problem))
        starts = scored(problem, random_genomes(problem, 4, seed))
        found = problem.score(improved(problem, starts, [1], 5000).best)
        assert (found.violation == 0).any() == (everything.violation == 0).any()
        best, reached = (
            scores.objectives[scores.violation == 0].min(initial=np.inf)
            for scores in (everything, found)
        )
        assert reached == pytest.approx(best)


@pytest.mark.parametrize("seed", range(40))
def test_no_plan_gets_worse_and_the_budget_holds(seed):
    problem = problem_of(random_shop(seed, parts=6, operations=6))
    weights = np.random.default_rng(seed).integers(0, 3, len(problem.objectives))
    goals = np.tile(weights.astype(float), (3, 1))
    starts = scored(problem, problem.local_search.construct(goals, new_stream(seed)))
    moves = [1, 7, 3000][seed % 3]
    result = improved(problem, starts, weights, moves)
    assert 0 < result.moves <= 3 * moves
    after, feasible = problem.score(result.best), starts.violation == 0
    assert not after.violation[feasible].any()
    gain = ((starts.objectives - after.objectives) * weights).sum(1)
    assert (gain[feasible] >= -1e-9).all()
    assert not problem.score(result.met).violation.any()


def test_a_starting_plan_avoids_dead_ends_and_full_machines():
    # M1 is fastest at first, but leads nowhere. M3 is fastest after that, but has room for one.
    machines = [{"machine": f"M{n}", "capacity": 1 if n == 3 else None} for n in range(1, 5)]
    transport = [{"from": "M2", "to": to, "time": 1} for to in ("M3", "M4")]
    shop = job_shop(*[[{1: 1, 2: 9}, {3: 1, 4: 50}]] * 3, machines=machines, transport=transport)
    problem = problem_of(shop, "makespan")
    starts = problem.local_search.construct(np.ones((5, 1)), new_stream(1))
    assert not problem.score(starts).violation.any()


def test_a_raised_flag_ends_the_search():
    problem = problem_of(read_shop("example:aps-k5o21"))
    halt = new_halt() + 1
    start = scored(problem, random_genomes(problem, 1))
    result = problem.local_search.improve(start, np.ones((1, 3)), 10**12, new_stream(1), halt)
    assert result.moves <= 2


def test_one_search_brings_back_a_front():
    problem = problem_of(read_shop("example:aps-k5o21"), "makespan", "total_workload")
    epoch = Epoch(problem, new_stream(1))
    epoch.improve(epoch.score(random_genomes(problem, 1)), np.array([[1.0, 0.5]]), 200_000)
    assert epoch.found.size >= 4


def test_due_times_put_a_short_part_first():
    parts = [{"part": "J1", "quantity": 1, "due": 30}, {"part": "J2", "quantity": 1, "due": 5}]
    problem = problem_of(job_shop([{1: 2}, {2: 9}], [{1: 5}], parts=parts), "makespan", "tardiness")
    start = scored(problem, random_genomes(problem, 1))
    ends = [problem.score(improved(problem, start, goal, 500).best) for goal in ([9, 1], [1, 9])]
    assert [end.objectives[0].tolist() for end in ends] == [[11, 2], [16, 0]]


def test_a_child_lies_between_its_parents():
    problem = problem_of(read_shop("example:aps-17-operations"), "makespan")
    search, stream = problem.local_search, new_stream(1)
    first, second = random_genomes(problem, 30, 1), random_genomes(problem, 30, 2)
    children = search.recombine(first, second, stream)
    assert ((children.choices == first.choices) | (children.choices == second.choices)).all()
    assert (np.sort(children.order) == np.arange(17)).all()
    twins = search.recombine(first, first, stream)
    assert problem.columns(twins)["start"].tolist() == problem.columns(first)["start"].tolist()
    apart = np.array(
        [
            search.distance(
                first.take([row]), Genomes.join([g.take([row]) for g in (twins, children, second)])
            )
            for row in range(30)
        ]
    ).mean(0)
    assert 0 == apart[0] < 0.2 * apart[2] < apart[1] < 0.8 * apart[2]
