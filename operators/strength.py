"""The strength fitness and the clustering of SPEA (Zitzler and Thiele 1999)."""

import numpy as np

from operators.arrays import Counts, Floats
from operators.dominance import count_bits, enter, new_table, standing
from operators.jit import inline, kernel
from operators.lanes import LANES
from operators.plans import Plans


@kernel
def strength_fitness(population: Plans, external: Plans, tolerance: float) -> Counts:
    """The fitness of the population's rows, then of the external set's.

    It is the paper's times -(population size + 1): a whole number, and more is better.
    """
    size, members = len(population.violation), len(external.violation)
    table = new_table(size, population.objectives.shape[1])
    fitness, covered = np.empty(size + members, np.int64), np.empty(len(table), np.int64)
    for row in range(size):
        enter(table, row, population, row, tolerance)
        fitness[row] = -(size + 1)
    for member in range(members):
        strength = 0
        for block in range(len(table)):
            covered[block] = standing(table, block, external, member, tolerance)[1]
            strength += count_bits(covered[block])
        for row in range(size):
            fitness[row] -= strength * (covered[row // LANES] >> (row % LANES) & 1)
        fitness[size + member] = -strength
    return fitness


@inline
def _distance(points: Floats, one: int, other: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        step = points[one, axis] - points[other, axis]
        total += step * step
    return float(min(np.sqrt(total), 1e300))


@inline
def _nearest_earlier(linkage: Floats, cluster: int) -> int:
    nearest, shortest = 0, np.inf
    for other in range(cluster):
        if linkage[cluster, other] < shortest:
            nearest, shortest = other, linkage[cluster, other]
    return nearest


@kernel
def average_linkage(points: Floats, clusters: int) -> Counts:
    """Join the two closest clusters until so many are left. Each is named by its first point."""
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
        gone, shortest = 0, np.inf
        for one in range(size):
            if linkage[one, nearest[one]] < shortest:
                gone, shortest = one, linkage[one, nearest[one]]
        kept = nearest[gone]
        total = members[kept] + members[gone]
        for other in range(size):
            summed = members[kept] * linkage[kept, other] + members[gone] * linkage[gone, other]
            linkage[kept, other] = linkage[other, kept] = summed / total
            linkage[gone, other] = linkage[other, gone] = np.inf
            label[other] = kept if label[other] == gone else label[other]
        members[kept] = total
        for one in range(size):
            if label[one] == one and (nearest[one] == kept or nearest[one] == gone or one == kept):
                nearest[one] = _nearest_earlier(linkage, one)
    return label


@kernel
def representatives(points: Floats, clusters: int) -> Counts:
    """Of each cluster, the point with the least distance to the others."""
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
