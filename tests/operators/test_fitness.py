import itertools
import math
import sys

import numpy as np
import pytest

from operators.elite import survivors, update_elite
from operators.gpsiff import gpsiff
from operators.plans import Plans
from operators.pools import gather
from operators.selection import select_parents
from operators.streams import new_stream
from operators.strength import average_linkage, representatives, strength_fitness
from tests.operators.ranked import covers, dominates, points, rows_of, tied_plans

TOLERANCES = [0.0, sys.float_info.max]


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("infeasible", [0, 0.3, 1])
@pytest.mark.parametrize(("size", "width"), [(0, 2), (1, 1), (17, 7), (65, 1), (256, 2), (301, 3)])
def test_gpsiff_counts_as_the_definition_does(size, width, infeasible, tolerance):
    plans = tied_plans(size, size, width, infeasible)
    each = points(plans, tolerance)
    beats = np.array([dominates(*pair) for pair in itertools.product(each, each)], int)
    beats = beats.reshape(size, size)
    fitness, leaders = gpsiff(plans, tolerance)
    assert fitness.tolist() == (beats.sum(1) - beats.sum(0) + size).tolist()
    assert leaders.tolist() == np.flatnonzero(beats.sum(0) == 0).tolist()


def test_the_papers_plan_that_beats_three_and_loses_to_two_of_twelve_has_fitness_13():
    plans = Plans.blank(12, 0, 0, 2)
    plans.objectives[:6] = [(5, 5), (4, 4), (3, 5), (6, 6), (7, 5), (8, 9)]
    plans.objectives[6:] = [(0, 9), (1, 8), (2, 7), (9, 0), (8, 1), (7, 2)]
    assert gpsiff(plans, 0.0)[0][0] == 13


def front_rows(each):
    return [
        row
        for row, point in enumerate(each)
        if point not in each[:row] and not any(dominates(other, point) for other in each)
    ]


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("limit", [1, 4, 200])
@pytest.mark.parametrize("infeasible", [0.3, 1])
def test_the_elite_holds_whole_non_dominated_plans_up_to_its_limit(limit, infeasible, tolerance):
    elite, members, stream = Plans.blank(limit, 6, 5, 4), 0, new_stream(limit)
    for seed in range(12):
        plans, offered = tied_plans(seed, 40, 4, infeasible), np.arange(0, 40, 2)
        plans.objectives[:] -= seed // 4  # some batches sweep away many members
        pool = Plans.join([elite.take(slice(members)), plans.take(offered)])
        front = rows_of(pool.take(front_rows(points(pool, tolerance))))
        rows = survivors(elite, members, plans, offered, tolerance)
        assert rows_of(gather(elite.take(slice(members)), plans, rows)) == front
        members = update_elite(elite, members, plans, offered, tolerance, stream)
        held = set(rows_of(elite.take(slice(members))))
        assert held <= set(front)
        assert len(held) == members == min(limit, len(front))


def test_a_full_elite_discards_old_and_new_plans_alike():
    line, stream, kept = tied_plans(0, 8, 2, 0), new_stream(1), np.zeros(8)
    line.objectives[:] = [(row, -row) for row in range(8)]
    for _ in range(1000):
        elite = line.take(np.arange(4))
        update_elite(elite, 4, line, np.arange(4, 8), 0.0, stream)
        kept[elite.choices[:, 0]] += 1
    assert kept == pytest.approx([500] * 8, abs=60)


@pytest.mark.parametrize(("members", "expected"), [(0, 0), (2, 2), (9, 3)])
def test_parents_are_distinct_elite_plans_and_tournament_winners(members, expected):
    population, elite, stream = tied_plans(0, 12), tied_plans(1, 12), new_stream(1)
    known = set(rows_of(Plans.join([population, elite.take(slice(members))]).genomes))
    wins, places = np.zeros(12), np.zeros(12)
    for _ in range(1500):
        parents = select_parents(population, np.arange(12), elite, members, 3, stream)
        labels = parents.choices[:, 0]
        assert len(set(labels[labels >= 1000])) == (labels >= 1000).sum() == expected
        wins += np.bincount(labels[labels < 1000], minlength=12)
        places += labels >= 1000
    assert set(rows_of(parents)) <= known
    # Rank r of n wins a tournament of two with chance (2r + 1) / n².
    assert wins / wins.sum() == pytest.approx((2 * np.arange(12) + 1) / 144, abs=0.01)
    assert places / 1500 == pytest.approx([expected / 12] * 12, abs=0.04)


@pytest.mark.parametrize("seed", range(6))
def test_strength_fitness_is_speas(seed):
    population, external = tied_plans(seed, 8 * seed + 1), tied_plans(seed + 1, seed)
    each, size = points(population), population.size
    strengths = [sum(covers(one, two) for two in each) / (size + 1) for one in points(external)]
    members = list(zip(points(external), strengths, strict=True))
    fitness = [1 + sum(strength for one, strength in members if covers(one, two)) for two in each]
    found = strength_fitness(population, external, 0.0)
    assert -found / (size + 1) == pytest.approx(fitness + strengths)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (9, 1), (30, 7), (40, 39), (45, 12)])
def test_clustering_joins_the_closest_on_average_and_keeps_each_clusters_middle(size, count):
    spots = np.random.default_rng(size).random((size, 3))

    def apart(ones, others):
        return np.mean([math.dist(spots[one], spots[two]) for one in ones for two in others])

    clusters = [[row] for row in range(size)]
    while len(clusters) > count:
        kept, gone = min(itertools.combinations(clusters, 2), key=lambda pair: apart(*pair))
        clusters.remove(gone)
        kept[:] = sorted(kept + gone)
    label = average_linkage(spots, count)
    assert [np.flatnonzero(label == name).tolist() for name in np.unique(label)] == clusters
    middles = [min(rows, key=lambda row, rows=rows: apart([row], rows)) for rows in clusters]
    assert representatives(spots, count).tolist() == middles


def test_clustering_keeps_one_of_points_that_are_all_equal_or_too_far_apart_to_measure():
    assert len(representatives(np.zeros((5, 2)), 2)) == 2
    assert len(representatives(np.array([[1e299], [-1e299], [0.0]]), 1)) == 1
