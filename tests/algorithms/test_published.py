"""What holds for every published algorithm, on every kind and every shape of genome."""

import functools

import numpy as np
import pytest

from islands.algorithms.catalog import algorithm_named
from islands.algorithms.epoch import Epoch
from islands.inputs.problem_spec import read_problem_spec
from operators.plans import Plans
from operators.streams import new_stream
from problems.errors import InputError
from problems.examples.random_shop import random_shop
from problems.problem import Objective, Problem, Scores, Space
from tests.algorithms.searches import advance, example, started
from tests.operators.tied_plans import rows_of

NAMES = ["emoga", "spea", "moma", "moga", "rcga", "multistage", "multistage-spt"]
SHOPS = ["m4o20", "m4o20-defects", "p16m4", "aps-k5o21"]


class Toy(Problem):
    """Low choices and an ascending order are best, but the second objective wants choices of 1."""

    score_cost = 100.0

    def __init__(self, sizes=(), length=0, objectives=2, infinite_share=0.0, **structure):
        self.space = Space(np.array(sizes, np.int32), length, **structure)
        self.objectives = (Objective("low"), Objective("ones"))[:objectives]
        self.infinite_share = infinite_share

    def score(self, genomes):
        assert ((genomes.choices >= 0) & (genomes.choices < self.space.sizes)).all()
        assert (np.sort(genomes.order) == np.arange(self.space.order_length)).all()
        assert all(half.flags.c_contiguous for half in genomes)
        displacement = np.abs(genomes.order - np.arange(self.space.order_length)).sum(1)
        values = [np.abs(genomes.choices - target).sum(1) + displacement for target in (0.0, 1.0)]
        violation = np.where(values[0] % 3 < 3 * self.infinite_share, np.inf, 0.0)
        return Scores(np.stack(values[: len(self.objectives)], axis=1), violation)


SPACES = {
    "choices": Toy([3] * 8),
    "order": Toy(length=7),
    "both": Toy([2, 1, 4], 5, groups=np.array([1, 0, 1], np.int32)),
    "nothing to choose": Toy([1, 1], 1),
    "nothing at all": Toy(),
    "one gene": Toy([32767], objectives=1),
    "empty segment": Toy([3, 3], segments=np.array([0, 0, 1, 2], np.int32)),
    "some infinite": Toy([3] * 8, 3, infinite_share=0.5),
    "all infinite": Toy([3] * 8, 3, infinite_share=1),
}


def assert_scores_are_right(plans, problem):
    scores = problem.score(plans.genomes)
    assert plans.objectives[plans.violation < np.inf].tolist() == (
        scores.objectives[scores.violation < np.inf].tolist()
    )


@pytest.mark.parametrize("population", [1, 2, 7])
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", NAMES)
def test_it_runs_on_every_space(name, space, population):
    problem = SPACES[space]
    algorithm, state, epoch = started(name, problem, population=population)
    for count in (1, 30):
        advance(algorithm, state, epoch, 5)
        algorithm.admit(state, epoch.score(epoch.random_genomes(count)), epoch)
    assert algorithm.population(state).size == population
    assert_scores_are_right(algorithm.population(state), problem)
    assert all(array.dtype.kind in "biuf" for array in state.values())


@pytest.mark.parametrize("shop", SHOPS)
@pytest.mark.parametrize("name", NAMES)
def test_it_runs_on_every_kind_and_continues_identically_from_a_copy_of_its_state(name, shop):
    problem = example(shop)
    algorithm, state, epoch = started(name, problem)
    advance(algorithm, state, epoch, 30)
    assert epoch.found.size
    assert_scores_are_right(algorithm.population(state), problem)
    copy = {key: array.copy() for key, array in state.items()}
    advance(algorithm, state, Epoch(problem, new_stream(2)), 5)
    advance(started(name, problem)[0], copy, Epoch(problem, new_stream(2)), 5)
    assert all(np.array_equal(state[key], copy[key], equal_nan=True) for key in state)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("space", [Toy([4] * 20, objectives=1), Toy(length=12, objectives=1)])
def test_it_beats_random_search(name, space):
    algorithm, state, epoch = started(name, space, population=50)
    while epoch.evaluations < 10_000:
        advance(algorithm, state, epoch, 1)
    random_best = space.score(epoch.random_genomes(10_000)).objectives.min()
    assert epoch.found.best()[0] <= 0.6 * random_best


@pytest.mark.parametrize("name", NAMES)
def test_it_ends_on_a_budget_that_is_smaller_than_a_generation(name):
    problem = example("m3o10")
    algorithm, state, epoch = started(
        name, problem, epoch=Epoch(problem, new_stream(1), allowance=5)
    )
    algorithm.admit(state, epoch.found.plans(), epoch)
    algorithm.step(state, epoch)
    assert epoch.evaluations == 5
    assert_scores_are_right(epoch.found.plans(), problem)


@functools.cache
def shop_with_long_parts(kind):
    """Its parts have too many operations for RCGA to hold one in a real."""
    return random_shop(kind, machines=4, parts=3, operations=90, alternatives=3)


@pytest.mark.parametrize("shop", [*SHOPS, "loading", "scheduling"])
@pytest.mark.parametrize("name", ["emoga", "moma", "rcga"])
def test_migrants_enter_unchanged(name, shop):
    problem = (
        example(shop) if shop in SHOPS else read_problem_spec(shop_with_long_parts(shop)).problem()
    )
    sender, sent, epoch = started("emoga", problem, seed=5)
    advance(sender, sent, epoch, 40)
    members = sender.population(sent)
    migrants = members.take(np.flatnonzero(members.violation == 0)[:20])
    assert migrants.size
    algorithm, state, epoch = started(name, problem)
    before, best = epoch.evaluations, algorithm.population(state)
    best = best.take(algorithm.ranking(state, best)[:1])
    algorithm.admit(state, migrants, epoch)
    assert set(rows_of(Plans.join([migrants, best]))) <= set(rows_of(algorithm.population(state)))
    assert epoch.evaluations == before


def test_rcga_scores_what_is_left_of_a_migrant_whose_parts_do_not_fit():
    problem = example("p16m4")
    algorithm, state, epoch = started("rcga", problem)
    genomes = epoch.random_genomes(5)
    genomes.choices[:, problem.space.switches] = 1
    migrants = epoch.score(genomes)
    before = rows_of(migrants)
    algorithm.admit(state, migrants, epoch)
    assert migrants.violation.all()
    assert rows_of(migrants) == before
    assert not algorithm.population(state).violation.any()
    assert_scores_are_right(algorithm.population(state), problem)


def test_spt_keeps_the_fastest_machines_and_takes_a_migrants_order():
    problem = example("aps-17-operations")
    algorithm, state, epoch = started("multistage-spt", problem)
    migrant = epoch.score(epoch.random_genomes(1))
    algorithm.admit(state, migrant, epoch)
    assert migrant.order[0].tolist() in algorithm.population(state).order.tolist()
    advance(algorithm, state, epoch, 10)
    assert (algorithm.population(state).choices == problem.space.cheapest).all()
    assert (migrant.choices != problem.space.cheapest).any()


@pytest.mark.parametrize("name", NAMES[:-1])
def test_penalties_steer_the_population_and_stay_out_of_the_archive(name):
    problem = read_problem_spec(random_shop("production", operations=30, tight=True)).problem()
    algorithm, state, epoch = started(name, problem, penalties=True)
    advance(algorithm, state, epoch, 1)
    members = algorithm.population(state)
    assert members.violation.any()
    assert members.objectives.tolist() == problem.penalised(members.genomes).tolist()
    assert_scores_are_right(Plans.join([epoch.found.plans(), epoch.found.least_violating]), problem)

    pair = members.take([0, 1])
    pair.objectives[:], pair.violation[:] = [[1.0], [2.0]], [0.5, 0.0]
    assert algorithm.ranking(state, pair).tolist() == [0, 1]
    assert started(name, problem)[0].ranking(state, pair).tolist() == [1, 0]


def test_penalties_are_refused_where_the_problem_has_none():
    with pytest.raises(InputError, match="has no penalties"):
        started("emoga", example("p16m4"), penalties=True)


@pytest.mark.parametrize(
    ("name", "shop", "first", "later"),
    [
        ("emoga", "m4o20", 100, 100),
        ("emoga", "m5o100", 200, 200),
        ("spea", "m5o100", 200, 200),
        ("moga", "m5o100", 100, 100),
        ("rcga", "loading-8-parts", 500, 200),
        ("rcga", "p16m4", 1000, 400),
    ],
)
def test_generations_have_the_papers_sizes(name, shop, first, later):
    algorithm, state, epoch = started(name, example(shop))
    assert epoch.evaluations == first
    advance(algorithm, state, epoch, 20)
    assert epoch.evaluations == first + 20 * later
    if name == "spea":
        assert len(state["elite.violation"]) == 50


@pytest.mark.parametrize("shop", SHOPS)
def test_moma_is_the_same_search_whether_or_not_it_scores_its_trials_ahead(shop):
    def search(ahead):
        problem = example(shop)
        problem.compiled = ahead
        epoch = Epoch(problem, new_stream(1), allowance=3003)
        algorithm, state, _ = started("moma", problem, epoch=epoch)
        assert algorithm._scores_ahead == ahead
        counts = []
        while epoch.remaining:
            advance(algorithm, state, epoch, 1)
            counts.append(epoch.evaluations)
        arrays = state | epoch.found.saved("found")
        return counts, {name: array.tolist() for name, array in arrays.items()}

    assert search(True) == search(False)


def test_moma_tries_once_to_three_times_for_each_objective():
    algorithm, state, epoch = started("moma", example("m3o10-inspection"))
    advance(algorithm, state, epoch, 50)
    assert 50 * 6 < epoch.evaluations - 51 * 100 < 50 * 18


@pytest.mark.parametrize("name", NAMES)
def test_every_setting_is_described(name):
    assert all(
        field.description for field in algorithm_named(name, {}).Settings.model_fields.values()
    )
