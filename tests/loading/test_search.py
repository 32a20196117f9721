import numpy as np
import pytest

import islands
from islands.algorithms.catalog import assign_algorithms
from operators.jit.halt import new_halt
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes
from operators.streams import new_stream
from problems.loading import KIND
from problems.loading.data import IDLE_TIME, UNBALANCE, loading_data
from problems.loading.local_search.annealing import anneal, new_search, repair
from problems.loading.local_search.replicas import Energy, evaluate, new_model
from problems.problem import Cooling
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document
from tests.known import known_shop, known_value
from tests.loading.shops import all_plans, problem_of, random_plans, random_shop, scored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def loading_problem(shop):
    return KIND.problem(shop, KIND.default_objectives(shop))


def improved(problem, plans, weights, moves, seed=1, halt=None):
    halt = new_halt() if halt is None else halt
    return problem.local_search.improve(plans, weights, moves, new_stream(seed), halt)


def plans_in_lanes(problem, search):
    choices = search.replicas.choices.T.astype(np.int16)
    made = choices[:, problem.shop.parts.first_operation[:-1]] >= 0
    genomes = np.hstack([choices.clip(0), made])
    return scored(problem, Genomes(genomes, np.zeros((len(genomes), 0), np.int32)))


@pytest.mark.parametrize("seed", range(30))
def test_running_totals_agree_with_scoring_in_full_and_a_repair_makes_them_feasible(seed):
    shop = random_shop(seed, parts=9)
    problem, model = problem_of(shop), new_model(loading_data(shop))
    columns, none = np.arange(len(problem.objectives)), np.full(len(model.operations), -1)
    search = new_search(model, none, columns, new_stream(seed), new_halt())
    search.noise.temperature[:], search.replicas.penalties[:] = 30, 1
    never_used = (shop.machines.capacity - 2 * shop.loads().sum()).clip(0).sum()
    energy = Energy(tuple(model.units), 2.0, 2.0)
    assert anneal(model, search, energy, 0.5, 500) == 500
    for _ in ("as annealed", "repaired"):
        feasible, plans = evaluate(model, search.replicas), plans_in_lanes(problem, search)
        values = (search.replicas.values.T * model.units)[:, columns]
        values[:, np.isin(columns, [UNBALANCE, IDLE_TIME])] += never_used
        assert values == pytest.approx(plans.objectives, rel=1e-6, abs=1e-9)
        assert [bool(feasible >> lane & 1) for lane in range(16)] == list(plans.violation == 0)
        repair(model, search, energy)
    assert not plans.violation.any()


@pytest.mark.parametrize("seed", range(30))
def test_it_reaches_the_optimum_of_small_shops_from_any_plan(seed):
    problem = problem_of(random_shop(seed, parts=4, steps=2))
    count = len(problem.objectives)
    weights = np.vstack([np.eye(count), np.random.default_rng(seed).random((2, count))])
    result = improved(problem, random_plans(problem, len(weights), seed), weights, 12_000)
    best, every = scored(problem, result.best), all_plans(problem)
    least = (every.objectives[every.violation == 0] @ weights.T).min(axis=0)
    assert not best.violation.any() and not scored(problem, result.visited).violation.any()
    assert (best.objectives * weights).sum(axis=1) == pytest.approx(least, abs=1e-9)
    assert result.moves == 12_000 * len(weights)


@pytest.mark.parametrize("seed", range(10))
def test_starts_are_feasible_and_are_never_made_worse(seed):
    problem = problem_of(random_shop(seed, parts=15))
    weights = np.random.default_rng(seed).random((5, len(problem.objectives)))
    starts = scored(problem, problem.local_search.construct(weights, new_stream(seed)))
    best = scored(problem, improved(problem, starts, weights, 20).best)
    assert not starts.violation.any()
    assert (((best.objectives - starts.objectives) * weights).sum(axis=1) <= 1e-9).all()


def test_visited_plans_are_non_dominated_and_repeatable():
    problem = loading_problem(read_shop("example:p16m4"))
    arguments = (problem, random_plans(problem, 1, 1), np.array([[1, 0.05]]), 20_000)
    visited, front = improved(*arguments).visited, ParetoSet(problem.no_plans())
    front.offer(scored(problem, visited))
    assert front.size == visited.size > 1
    assert improved(*arguments).visited.choices.tolist() == visited.choices.tolist()


def test_a_raised_flag_ends_the_search_with_a_feasible_plan():
    problem, halt = problem_of(read_shop("example:p16m4")), new_halt()
    halt[0] = 1
    result = improved(problem, random_plans(problem, 1, 1), np.ones((1, 5)), 10**12, halt=halt)
    assert result.moves == 0 and scored(problem, result.best).violation[0] == 0


@pytest.mark.parametrize("name", ["p8m5", "p18m4", "p26m5"])
def test_it_finds_the_proven_optimum_of_the_papers_fitness(name):
    problem = loading_problem(read_shop(known_shop(name)))
    weights = np.tile([3, 1] / problem.paper_scales(), (8, 1))
    best = scored(problem, improved(problem, random_plans(problem, 8, 1), weights, 50_000).best)
    fitness = 1 - (best.objectives * weights).sum(axis=1)
    assert fitness.max() == pytest.approx(known_value(name, "fitness_3_1"), abs=1e-6)


def one_machine(capacity, times):
    """Each part has one operation and is worth 1. Overload is forbidden."""
    rows = [{"part": n, "operation": 1, "machine": "M", "time": t} for n, t in enumerate(times)]
    return read_shop(
        {
            "settings": {"kind": "loading", "allow_overload": False},
            "machines": [{"machine": "M", "capacity": capacity, "tool_slots": 1}],
            "tools": [{"tool": "T", "copies": 1, "slots": 1}],
            "parts": [{"part": n, "quantity": 1} for n in range(len(times))],
            "operations": [row | {"tools": "T"} for row in rows],
        }
    )


@pytest.mark.parametrize(
    ("capacity", "times", "fitting"),
    [
        (0.3, [0.1, 0.2, 0.25], 2),  # 0.1 + 0.2 is a little more than 0.3 in floats
        (1, [0.5, 0.50000001], 1),  # single precision cannot tell this overload
        (1e15, [1e-3, 2e-3], 2),
        (3e12, [1e12, 2e12, 2.5e12], 2),
        (1, [0.4, 0.6, 1e9], 2),  # a part that never fits must not blur the others' times
    ],
)
def test_a_machine_is_filled_to_its_capacity_and_no_further(capacity, times, fitting):
    problem = loading_problem(one_machine(capacity, times))
    result = improved(problem, random_plans(problem, 1, 1), np.array([[1.0, 0.0]]), 2000)
    best = scored(problem, result.best)
    assert (best.objectives[0, 0], best.violation[0]) == (-fitting, 0)


def test_cycles_reach_the_best_known_fitness_of_300_parts():
    problem = loading_problem(islands.random_shop("loading", parts=300, machines=20, seed=4))
    search, stream = problem.local_search, new_stream(1)
    weights, memory = [3, 1] / problem.paper_scales(), np.zeros(search.memory_size)
    plan, fitness = scored(problem, search.construct(weights[None], stream)), []
    for cooled in np.linspace(0, 1, 40):
        cooling = Cooling(cooled, 40 * search.effort)
        result = search.sample(plan, memory, weights, cooling, search.effort, stream, new_halt())
        plan = scored(problem, result.best)
        fitness.append(1 - plan.objectives[0] @ weights)
    assert fitness == sorted(fitness) and not plan.violation[0]
    assert fitness[-1] == pytest.approx(0.760664, abs=1e-6)


def test_a_magazine_keeps_its_best_tools_where_many_parts_share_them():
    """Without a barrier, soft limits let in nearly all tools, and the fitness ends below 0.3."""
    problem = loading_problem(islands.random_shop("loading", parts=300, machines=5))
    weights = np.array([[3, 1] / problem.paper_scales()])
    plan = scored(problem, problem.local_search.construct(weights, new_stream(1)))
    for seed in range(5):
        plan = scored(problem, improved(problem, plan, weights, 40_000, seed).best)
    assert 1 - plan.objectives[0] @ weights[0] > 0.4


@pytest.mark.parametrize(
    ("slots", "room", "least"), [([1, 2, 10**12], 3, 2), ([10**9 + 1, 3, 10**9], 10**9 + 4, 1)]
)
def test_slots_beyond_single_precision_still_give_feasible_batches(slots, room, least):
    document = shop_document(one_machine(9, [1, 1, 1]))
    document["machines"][0]["tool_slots"] = room
    document["tools"] = [{"tool": n, "copies": 1, "slots": size} for n, size in enumerate(slots)]
    for tool, row in enumerate(document["operations"]):
        row["tools"] = str(tool)
    problem = loading_problem(read_shop(document))
    result = improved(problem, random_plans(problem, 4, 1), np.ones((4, 2)), 2000)
    best = scored(problem, result.best)
    assert (-best.objectives[:, 0] >= least).all() and not best.violation.any()


def test_only_a_large_shop_with_one_objective_gets_population_annealing():
    def auto(shop, *objectives):
        problem = KIND.problem(shop, KIND.choose_objectives(shop, objectives))
        return assign_algorithms(["auto"], problem, 1)[0]

    large = islands.random_shop("loading", parts=100)
    assert auto(large, "throughput") == "population-annealing"
    assert auto(large) == auto(read_shop("example:p16m4"), "throughput") == "emoga+ls"
