import itertools

import numpy as np
import pytest

from operators.crossover import cross
from operators.draws import sites
from operators.elite import update_elite
from operators.generation import Breeding, next_generation
from operators.gpsiff import gpsiff
from operators.mutation import mutate, random_genomes
from operators.plans import Genomes, Plans
from operators.priorities import Variation, keep_best_of_families, offspring
from operators.schemata import Tries, find_schemata, schemata_trials, settle
from operators.selection import select_parents
from operators.streams import new_stream
from tests.operators.ranked import points, rows_of, tied_plans


def indices(*values):
    return np.array(values, np.int32)


def repeated(choices, order, times):
    return Genomes(
        np.tile(np.array(choices, np.int16), (times, 1)),
        np.tile(np.array(order, np.int32), (times, 1)),
    )


def pairs_in(array):
    return {tuple(map(tuple, pair)) for pair in array.reshape(len(array) // 2, 2, -1).tolist()}


def test_uniform_numbers_are_even_and_unrelated():
    stream = new_stream(1)
    values = np.array([sites(50_000, 1.0, stream)[1] for _ in range(2)])
    assert 0 <= values.min() < values.max() < 1
    cells = np.histogram2d(values[0, ::2], values[0, 1::2], 5)[0]
    assert cells == pytest.approx(np.full((5, 5), 1000), abs=130)
    assert abs(np.corrcoef(values)[0, 1]) < 0.02


@pytest.mark.parametrize("rate", [0.0, 1e-30, 0.05, 0.6, 1.0])
def test_sites_are_hit_as_by_a_coin_for_each(rate):
    hit, stream = np.zeros((4000, 30), bool), new_stream(2)
    for row in hit:
        row[sites(30, rate, stream)[0]] = True
    assert hit.mean(0) == pytest.approx([rate] * 30, abs=0.03 * (0.01 < rate < 1) + 1e-9)
    assert hit.sum(1).var() == pytest.approx(30 * rate * (1 - rate), rel=0.1, abs=1e-9)


def test_random_genomes_cover_the_space_evenly():
    genomes = random_genomes(12_000, indices(1, 2, 3), 3, new_stream(3))
    _, counts = np.unique(np.hstack(genomes), axis=0, return_counts=True)
    assert counts == pytest.approx([12_000 / 36] * 36, abs=70)
    assert genomes.choices.max(0).tolist() == [0, 1, 2]
    assert (np.sort(genomes.order) == [0, 1, 2]).all()


def test_mutation_is_its_plain_twin():
    sizes, stream, twin = indices(1, 4, 5, 2), new_stream(4), new_stream(4)
    genomes = repeated([[0, 0, 0, 0]], [[0, 1, 2]], 50)
    choices, order = (half.tolist() for half in genomes)
    mutate(genomes, sizes, 0.3, stream)
    for site, draw in zip(*sites(200, 0.3, twin), strict=False):
        choices[site // 4][site % 4] = int(draw * sizes[site % 4])
    for site, draw in zip(*sites(150, 0.3, twin), strict=False):
        row, one, other = order[site // 3], site % 3, int(draw * 3)
        row[one], row[other] = row[other], row[one]
    assert [half.tolist() for half in genomes] == [choices, order]
    assert genomes.choices.max(0).tolist() == [0, 3, 4, 1]


def test_one_point_crossover_gives_every_cut_at_its_rate():
    one, other = (1, 1, 1, 3, 1, 2, 5), (2, 2, 3, 1, 4, 4, 2)
    genomes = repeated([one, other], [[], []], 1000)
    cross(genomes, indices(0, 7), 0.6, new_stream(5))
    cuts = {(other[:cut] + one[cut:], one[:cut] + other[cut:]) for cut in range(7)}
    assert pairs_in(genomes.choices) == cuts
    assert (genomes.choices[::2, 0] == 2).mean() == pytest.approx(0.6, abs=0.05)


def test_a_cut_in_each_segment_gives_the_children_of_chens_figure_5():
    one, other, *children = (
        tuple(map(int, digits))
        for digits in (
            "11131232330100100101",
            "22311221220001101101",
            "22311232330001100101",
            "11131221220100101101",
        )
    )
    genomes = repeated([one, other], [[], []], 1000)
    cross(genomes, indices(0, 10, 20), 1.0, new_stream(6))
    assert tuple(children) in pairs_in(genomes.choices)


def test_order_crossover_keeps_a_stretch_and_takes_the_rest_in_the_mates_order():
    def child(own, mate, start, stop):
        rest = [item for item in mate if item not in own[start:stop]]
        return (*rest[:start], *own[start:stop], *rest[start:])

    one, other = (0, 1, 2, 3, 4, 5), (3, 5, 1, 0, 4, 2)
    genomes = repeated([[], []], [one, other], 600)
    cross(genomes, indices(0, 0), 1.0, new_stream(7))
    stretches = itertools.combinations(range(7), 2)
    expected = {(child(one, other, *cuts), child(other, one, *cuts)) for cuts in stretches}
    assert pairs_in(genomes.order) == expected


def test_a_generation_in_one_call_is_the_papers_steps_in_turn():
    population, sizes, segments = tied_plans(1, 31), np.full(6, 3, np.int32), indices(0, 6)
    elite, twin_elite, members = Plans.blank(9, 6, 5, 3), Plans.blank(9, 6, 5, 3), np.zeros(1, int)
    breeding, stream = Breeding(sizes, segments, 4, 0.6, 0.1, 0.0), new_stream(8)
    children = next_generation(population, elite, members, breeding, new_stream(8))
    fitness, leaders = gpsiff(population, 0.0)
    assert members[0] == update_elite(twin_elite, 0, population, leaders, 0.0, stream) > 0
    twins = select_parents(population, fitness, twin_elite, int(members[0]), 4, stream)
    cross(twins, segments, 0.6, stream)
    mutate(twins, sizes, 0.1, stream)
    assert (rows_of(children), rows_of(elite)) == (rows_of(twins), rows_of(twin_elite))


@pytest.mark.parametrize("seed", range(8))
def test_a_pioneer_is_mutated_only_where_its_species_disagrees(seed):
    plans = tied_plans(seed, 6 + seed // 2)
    plans.objectives[:] = np.random.default_rng(seed).random((plans.size, 3)) * [1, 100, 1e4]
    each, genes = points(plans), np.hstack(plans.genomes)
    pioneers = [min(range(plans.size), key=lambda r: (each[r][0], each[r][1][k])) for k in range(3)]
    scaled = plans.objectives / np.ptp(plans.objectives[np.isfinite(plans.violation)], axis=0)
    joins = [min(pioneers, key=lambda row: ((spot - scaled[row]) ** 2).sum()) for spot in scaled]
    free = np.array([(genes[np.equal(joins, row)] != genes[row]).any(0) for row in pioneers])
    schemata = find_schemata(plans, 0.0)
    assert schemata.pioneers.tolist() == pioneers
    assert np.hstack(schemata[1:]).tolist() == free.tolist()

    sizes = np.full(6, 3, np.int32)
    _, choices, order = schemata_trials(plans, sizes, 100, 0.5, 0.0, new_stream(seed))
    changed = np.hstack([choices, order]).reshape(100, 3, -1) != genes[pioneers]
    assert changed.any(0).tolist() == free.tolist()
    assert (np.sort(order) == np.arange(5)).all()


def test_a_trial_is_tried_again_replaces_its_pioneer_or_only_joins_the_elite():
    plans, trials, elite = tied_plans(0, 3, 3, 0), tied_plans(1, 3, 3, 0), Plans.blank(5, 6, 5, 3)
    plans.objectives[:] = [(0, 5, 5), (5, 0, 5), (5, 5, 0)]
    trials.objectives[:] = [(0, 4, 5), (5, 1, 5), (6, 4, 0)]  # better, worse, neither
    before, rows, members = rows_of(plans), np.arange(3), np.zeros(1, int)
    tries = Tries(np.arange(3), trials, rows)
    assert settle(plans, tries, 1, elite, members, 0.0, new_stream(1)) == (3, 1)
    assert rows[0] == 4
    assert rows_of(plans) == [rows_of(trials)[0], *before[1:]]
    assert rows_of(elite.take(slice(members[0]))) == rows_of(trials.take([0, 2]))


def two_plans():
    genomes = repeated([[0, 1, 0], [0, 3, 1]], [[1, 0, 4, 2, 3], [3, 4, 2, 0, 1]], 1)
    return Plans(*genomes, np.zeros((2, 1)), np.zeros(2))


def varied(crossover_rate, mutation_rate, stream, cross_choices=False):
    rates = crossover_rate, mutation_rate
    variation = Variation(indices(1, 4, 2), indices(1, 2), 3, *rates, cross_choices)
    return offspring(two_plans(), variation, stream)


def test_mapped_crossover_ranks_the_tail_of_the_priority_vector_as_the_mate_does():
    def child(own, mate, cut):
        tail = np.sort(own[cut:])[mate[cut:].argsort().argsort()]
        return tuple(np.concatenate([own[:cut], tail]).argsort().tolist())

    plans, stream = two_plans(), new_stream(1)
    one, other = plans.order.argsort()
    broods = Genomes.join([varied(1.0, 0.0, stream)[0] for _ in range(60)])
    expected = {(child(one, other, cut), child(other, one, cut)) for cut in range(1, 5)}
    assert pairs_in(broods.order) == expected
    assert pairs_in(broods.choices) == pairs_in(plans.choices)
    crossed = Genomes.join([varied(1.0, 0.0, stream, True)[0] for _ in range(60)])
    assert pairs_in(crossed.choices) == {((0, 1, 0), (0, 3, 1)), ((0, 3, 0), (0, 1, 1))}


@pytest.mark.parametrize("seed", range(6))
def test_each_mutant_gets_one_swap_and_all_other_machines_of_one_operation(seed):
    plans = two_plans()
    children, family = varied(0.0, 1.0, new_stream(seed))
    assert (children.order[:2] != plans.order).sum(1).tolist() == [2, 2]
    assert (children.choices[:2] == plans.choices).all()
    assert len(set(family)) == 4
    for parent, name in enumerate(sorted(set(family))[2:]):
        neighbours = children.take(family == name)
        assert (neighbours.order == plans.order[parent]).all()
        (gene,) = np.flatnonzero((neighbours.choices != plans.choices[parent]).any(0))
        values = [plans.choices[parent, gene], *neighbours.choices[:, gene]]
        assert sorted(values) == list(range([1, 4, 2][gene]))


def test_only_the_best_neighbour_stays_and_there_is_always_a_child():
    costs = np.array([5.0, 4, 2, 3, 1, 1])
    keep_best_of_families(costs, np.array([0, 1, 1, 1, 4, 4]))
    assert costs.tolist() == [5, np.inf, 2, np.inf, 1, np.inf]
    assert varied(0.0, 0.0, new_stream(1))[0].size == 1
