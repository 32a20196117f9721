"""RCGA and the multistage algorithm: the papers' worked values, weights and selections."""

import numpy as np
import pytest

import islands
from islands.algorithms.epoch import Epoch
from islands.algorithms.rcga import RealCoding
from operators.plans import Genomes
from operators.streams import new_stream
from problems.errors import InputError
from problems.problem import Space
from tests.algorithms.searches import example, searched, started


def test_the_gene_1654_gives_machines_2_6_4():
    # A second part's operation with five alternatives makes it three bits for each.
    space = Space(np.array([3, 4, 2, 5], np.int32), groups=np.array([0, 0, 0, 1], np.int32))
    choices = RealCoding(space).decode(np.array([[1654.0, 0]])).choices[0]
    alternatives = (2, 3, 5), (1, 2, 6, 7), (3, 4)
    assert [machines[choice] for machines, choice in zip(alternatives, choices, strict=False)] == [
        2,
        6,
        4,
    ]


def test_the_papers_chromosome_loads_parts_7_5_8_and_3():
    problem = example("loading-8-parts")
    coding = RealCoding(problem.space)
    assert coding.upper.tolist() == [2 ** (3 * 2 + 4)] * 8
    genomes = coding.decode(np.array([[793.0, 603, 439, 1022, 344, 713, 86, 426]]))
    routes = np.split(
        problem.decode(genomes)[0].machine + 1, problem.shop.parts.first_operation[1:-1]
    )
    made = {part + 1: route.tolist() for part, route in enumerate(routes) if route.all()}
    assert made == {7: [2, 3], 5: [1, 2], 8: [1, 2], 3: [3, 3, 1]}
    assert problem.score(genomes).objectives.tolist() == [[-500, 900]]


@pytest.mark.parametrize(("operations", "reals"), [(13, 1), (14, 14)])
def test_past_53_bits_each_choice_has_a_real(operations, reals):
    # Four bits for each operation, and one for the part.
    coding = RealCoding(Space(np.full(operations, 15, np.int32), groups=np.zeros(operations, int)))
    choices = np.random.default_rng(1).integers(0, 15, (50, operations), np.int16)
    assert len(coding.upper) == reals
    decoded = coding.decode(*coding.encode(Genomes(choices, np.zeros((50, 0), np.int32))))
    assert decoded.choices.tolist() == choices.tolist()


def test_the_smallest_priority_goes_first_among_the_ready_operations():
    problem = example("aps-10-operations")
    order = np.argsort([[5, 1, 7, 9, 4, 6, 3, 8, 2, 10]]).astype(np.int32)
    choices = problem.encode(
        problem.decode(Genomes(np.zeros((1, 10), np.int16), order))[0]._replace(
            machine=np.array([4, 4, 3, 1, 2, 2, 1, 5, 4, 1]) - 1
        )
    ).choices
    worked = np.array([[2, 1, 6, 7, 9, 3, 8, 4, 5, 10]], np.int32) - 1
    for sequence in (order, worked):
        (plan,) = problem.decode(Genomes(choices, sequence))
        assert plan.start.tolist() == [240, 0, 294, 469, 536, 0, 69, 650, 440, 828]


@pytest.mark.slow
def test_multistage_is_far_better_than_random_search_and_reaches_the_published_1102():
    # At 30,000 evaluations, the mean makespan of 100 seeds is 1207 with a deviation of 69, and ten
    # runs reach the optimum. Random search has a mean of 1465, and multistage without mutation one
    # of 1427. The limit is four standard errors of a mean of 20 runs above 1207.
    problem, evaluations, limit = example("aps-17-operations"), 30_000, 1270

    def multistage(seed):
        return searched("multistage", problem, evaluations, seed)[2].found.best()[0]

    def random_search(seed):
        epoch = Epoch(problem, new_stream(seed))
        epoch.score(epoch.random_genomes(evaluations))
        return epoch.found.best()[0]

    makespans = [multistage(seed) for seed in range(20)]
    assert np.mean(makespans) < limit < np.mean([random_search(seed) for seed in range(3)])
    assert 1102 in makespans or 1102 in map(multistage, range(20, 100))


@pytest.mark.parametrize("selection", ["replacement", "tournament", "elitist", "roulette"])
def test_each_selection_raises_the_papers_fitness_and_all_but_roulette_keep_the_best(selection):
    problem = example("loading-8-parts")
    algorithm, state, epoch = started("rcga", problem, selection=selection, weights="3,1")
    first = state["costs"].mean()
    for _ in range(100):
        algorithm.step(state, epoch)
        assert selection == "roulette" or state["costs"].min() == state["best"][0]
    assert state["costs"].mean() < first
    members, shop = algorithm.population(state), problem.shop
    throughput = -members.objectives[:, 0] / (shop.parts.quantity * shop.parts.value).sum()
    balance = 1 - members.objectives[:, 1] / shop.machines.capacity.sum()
    assert state["ceiling"] - state["costs"] == pytest.approx(throughput + balance / 3)
    assert problem.score(members.genomes).objectives.tolist() == members.objectives.tolist()


def test_rcga_stops_after_its_patience_with_no_gain():
    algorithm, state, epoch = started("rcga", example("p16m4"), patience=7, population=20)
    bests = [state["best"][0]]
    while not algorithm.finished(state):
        assert len(bests) < 1000
        algorithm.step(state, epoch)
        bests.append(state["best"][0])
    assert bests.count(bests[-1]) == 8


@pytest.mark.parametrize("name", ["rcga", "multistage"])
@pytest.mark.parametrize(
    "weights",
    [
        "throughput=3,unbalance=1",
        "unbalance: 1, throughput: 3",
        "3,1",
        [3, 1],
        {"unbalance": 1, "throughput": 3},
    ],
)
def test_weights_are_read_in_every_form(name, weights):
    problem = example("p16m4")
    _, state, _ = started(name, problem, weights=weights)
    assert state["weights"] * problem.paper_scales() == pytest.approx([1, 1 / 3])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("thruput=3", 'Did you mean "throughput"'),
        ("3", "1 given for 2 objectives"),
        (3, "1 given for 2 objectives"),
        ("3,x", '"x" is not a number'),
        ("0,0", "above 0"),
        ("3,-1", "below 0"),
        ("throughput=3,unbalance", "cannot read the weights"),
    ],
)
def test_bad_weights_are_refused_before_a_run_folder_is_made(weights, message, tmp_path):
    options = {"algorithm": "rcga", "engine": "threads", "evaluations": 10, "out": tmp_path / "run"}
    with pytest.raises(InputError, match=message):
        islands.solve("example:p16m4", settings={"weights": weights}, **options)
    assert not (tmp_path / "run").exists()


def test_only_the_proportion_of_weights_counts():
    problem = example("p16m4")
    ranks = []
    for weights in ("3,1", "3e306,1e306", "3e-320,1e-320"):
        _, state, _ = started("rcga", problem, weights=weights)
        ranks.append(state["costs"].argsort(kind="stable")[:20].tolist())
    assert ranks[0] == ranks[1] == ranks[2]


def test_without_weights_each_island_takes_its_own():
    problem, shares = example("p16m4"), []
    for island in range(4):
        epoch = Epoch(problem, new_stream(island), island=island, islands=4)
        weights = started("rcga", problem, epoch=epoch)[1]["weights"] * problem.paper_scales()
        shares.append(weights[0] / weights.sum())
    assert shares[0] == pytest.approx(0.5)
    assert len(set(shares)) == 4
