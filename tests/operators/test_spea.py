import itertools
import math

import numpy as np
import pytest

from operators.genetic.spea import average_linkage, cluster_representatives, strength_fitness
from tests.operators.tied_plans import points, tied_plans, weakly_dominates


@pytest.mark.parametrize("seed", range(6))
def test_strength_fitness_is_speas(seed):
    population, external = tied_plans(seed, 8 * seed + 1), tied_plans(seed + 1, seed)
    each, size = points(population), population.size
    strengths = [
        sum(weakly_dominates(one, two) for two in each) / (size + 1) for one in points(external)
    ]
    members = list(zip(points(external), strengths, strict=True))
    fitness = [
        1 + sum(strength for one, strength in members if weakly_dominates(one, two)) for two in each
    ]
    found = strength_fitness(population, external, 0.0)
    assert -found / (size + 1) == pytest.approx(fitness + strengths)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (9, 1), (30, 7), (40, 39), (45, 12)])
def test_clustering_joins_the_closest_on_average_and_keeps_each_clusters_medoid(size, count):
    spots = np.random.default_rng(size).random((size, 3))

    def mean_distance(ones, others):
        return np.mean([math.dist(spots[one], spots[two]) for one in ones for two in others])

    clusters = [[row] for row in range(size)]
    while len(clusters) > count:
        kept, gone = min(itertools.combinations(clusters, 2), key=lambda pair: mean_distance(*pair))
        clusters.remove(gone)
        kept[:] = sorted(kept + gone)
    label = average_linkage(spots, count)
    assert [np.flatnonzero(label == name).tolist() for name in np.unique(label)] == clusters
    medoids = [
        min(rows, key=lambda row, rows=rows: mean_distance([row], rows)) for rows in clusters
    ]
    assert cluster_representatives(spots, count).tolist() == medoids


def test_clustering_keeps_one_of_points_that_are_all_equal_or_too_far_apart_to_measure():
    assert len(cluster_representatives(np.zeros((5, 2)), 2)) == 2
    assert len(cluster_representatives(np.array([[1e299], [-1e299], [0.0]]), 1)) == 1
