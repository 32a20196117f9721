"""Path relinking between schedules, and their distance. Both go by the genomes alone."""

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.jit import kernel
from operators.plans import Genomes
from operators.streams import random_below, uniform, uniforms
from problems.shop.model import Shop


def path_relinking(shop: Shop, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
    """A schedule 30 to 70 % of the way from each first parent to the second.

    The path is one of three: all operations shift at once, or the second parent takes over from the
    end backwards, or part by part. The first two keep every order that the parents share. The
    parents' permutations should be in order of time.
    """
    children = Genomes(first.choices.copy(), first.order.copy())
    part = shop.operations.part
    count = len(part)
    for row in range(first.size):
        source_rank = np.argsort(first.order[row], kind="stable")
        target_rank = np.argsort(second.order[row], kind="stable")
        fraction, path = 0.3 + 0.4 * uniform(stream), random_below(stream, 3)
        if path == 0:
            from_target = uniforms(stream, count) < fraction
            rank = source_rank * (1 - fraction) + target_rank * fraction
        elif path == 1:
            from_target = source_rank >= fraction * count
            rank = np.where(from_target, count + target_rank, source_rank)
        else:
            from_target = (uniforms(stream, int(part[-1]) + 1) < fraction)[part]
            rank = np.where(from_target, target_rank, source_rank)
        children.choices[row, from_target] = second.choices[row, from_target]
        children.order[row] = np.argsort(rank, kind="stable")
    return children


def position_distances(shop: Shop, one: Genomes, others: Genomes) -> Floats:
    """By how many places the operations have moved on their machines (Constantino and Segura).

    An operation on another machine counts as two places. The orders should be topological.
    """
    first, machines = shop.operations.first_alternative.copy(), shop.alternatives.machine + 1
    return _distances_from_first(first, machines, *Genomes.join([one, others]))


@kernel
def _distances_from_first(
    first_alternative: Indices, machines: Indices, choices: Choices, orders: Indices
) -> Floats:
    distances, places = np.zeros(len(orders)), np.empty(orders.shape[1], np.int64)
    filled = np.zeros(machines.max() + 1, np.int64)
    for row in range(len(orders)):
        filled.fill(0)
        for operation in orders[row]:
            choice = choices[row, operation]
            machine = machines[first_alternative[operation] + choice]
            if row == 0:
                places[operation] = filled[machine]
            moved = abs(filled[machine] - places[operation])
            distances[row] += moved if choice == choices[0, operation] else 2
            filled[machine] += 1
    return distances[1:]
