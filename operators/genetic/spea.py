"""The operators of SPEA (Zitzler and Thiele 1999): strength fitness, and pruning by clustering."""

import numpy as np

from operators.arrays import Counts, Floats
from operators.jit import inline, kernel
from operators.jit.simd import SIMD_WIDTH
from operators.pareto.dominance import compare_with_block, count_bits, new_table, store_plan
from operators.plans import Plans


@kernel
def strength_fitness(population: Plans, external: Plans, tolerance: float) -> Counts:
    """The fitness of the population's rows, then of the external set's.

    A member's strength is the number of plans of the population that it weakly dominates. The
    result is the paper's fitness times -(population size + 1): an integer, and higher is better.
    """
    size, members = len(population.violation), len(external.violation)
    table = new_table(size, population.objectives.shape[1])
    fitness, dominated = np.empty(size + members, np.int64), np.empty(len(table), np.int64)
    for row in range(size):
        store_plan(table, row, population, row, tolerance)
        fitness[row] = -(size + 1)
    for member in range(members):
        strength = 0
        for block in range(len(table)):
            dominated[block] = compare_with_block(table, block, external, member, tolerance)[1]
            strength += count_bits(dominated[block])
        for row in range(size):
            fitness[row] -= strength * (dominated[row // SIMD_WIDTH] >> (row % SIMD_WIDTH) & 1)
        fitness[size + member] = -strength
    return fitness


@inline
def _distance(points: Floats, one: int, other: int) -> float:
    """The Euclidean distance, capped so that an overflow still compares as finite."""
    total = 0.0
    for axis in range(points.shape[1]):
        step = points[one, axis] - points[other, axis]
        total += step * step
    return float(min(np.sqrt(total), 1e300))


@inline
def _nearest_earlier(linkage: Floats, cluster: int) -> int:
    """The closest cluster among those with a lower label."""
    nearest, shortest = 0, np.inf
    for other in range(cluster):
        if linkage[cluster, other] < shortest:
            nearest, shortest = other, linkage[cluster, other]
    return nearest


@kernel
def average_linkage(points: Floats, clusters: int) -> Counts:
    """Agglomerative clustering by average linkage, down to this many clusters.

    Returns each point's label, which is the first point of its cluster.
    """
    size = len(points)
    linkage = np.empty((size, size))
    label, members = np.empty(size, np.int64), np.empty(size, np.int64)
    nearest = np.empty(size, np.int64)
    for one in range(size):
        for other in range(one):
            linkage[one, other] = linkage[other, one] = _distance(points, one, other)
        linkage[one, one] = np.inf
        label[one], members[one], nearest[one] = one, 1, _nearest_earlier(linkage, one)
    for _ in range(size - clusters):
        merged, shortest = 0, np.inf
        for one in range(size):
            if linkage[one, nearest[one]] < shortest:
                merged, shortest = one, linkage[one, nearest[one]]
        kept = nearest[merged]
        total = members[kept] + members[merged]
        for other in range(size):
            summed = members[kept] * linkage[kept, other] + members[merged] * linkage[merged, other]
            linkage[kept, other] = linkage[other, kept] = summed / total
            linkage[merged, other] = linkage[other, merged] = np.inf
            label[other] = kept if label[other] == merged else label[other]
        members[kept] = total
        for one in range(size):
            if label[one] == one and (
                nearest[one] == kept or nearest[one] == merged or one == kept
            ):
                nearest[one] = _nearest_earlier(linkage, one)
    return label


@kernel
def cluster_representatives(points: Floats, clusters: int) -> Counts:
    """Cluster the points, and return each cluster's medoid: the point nearest to the others."""
    label = average_linkage(points, clusters)
    chosen, count = np.empty(len(points), np.int64), 0
    members = np.empty(len(points), np.int64)
    for cluster in range(len(points)):
        if label[cluster] != cluster:
            continue
        size, shortest = 0, np.inf
        for point in range(len(points)):
            members[size] = point
            size += label[point] == cluster
        chosen[count] = cluster
        for one in members[:size]:
            total = 0.0
            for other in members[:size]:
                total += _distance(points, one, other)
            if total < shortest:
                chosen[count], shortest = one, total
        count += 1
    return chosen[:count]
