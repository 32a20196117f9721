"""Crossover and mutation for any genome, also one that holds real variables among its choices."""

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.genetic.crossover import cross
from operators.genetic.mutation import mutate
from operators.genetic.reals import (
    draws_like,
    multiscale_steps,
    polynomial_mutation,
    simulated_binary_crossover,
    to_digits,
    to_shares,
)
from operators.plans import Genomes
from operators.streams import uniforms
from problems.custom.moves import apply_random_moves
from problems.problem import Space

#: A random move of a real is from its whole range down to about 2 to the minus this of it.
OCTAVES = 8


def split(space: Space, genomes: Genomes) -> tuple[Genomes, Floats]:
    """A copy of the genomes without their reals, and the reals as shares of their ranges."""
    choices, digits = np.split(genomes.choices, [len(space.discrete_sizes)], axis=1)
    return Genomes(choices.copy(), genomes.order.copy()), to_shares(digits)


def joined(discrete: Genomes, shares: Floats) -> Genomes:
    """The inverse of `split`."""
    return Genomes(np.hstack([discrete.choices, to_digits(shares)]), discrete.order)


def crossed(
    space: Space, genomes: Genomes, segments: Indices, rate: float, stream: Stream
) -> Genomes:
    """As `cross`, with simulated binary crossover for the reals. It may change `genomes`."""
    if not space.reals:
        cross(genomes, segments, rate, stream)
        return genomes
    discrete, shares = split(space, genomes)
    cross(discrete, np.minimum(segments, discrete.choices.shape[1]), rate, stream)
    rows = 2 * np.flatnonzero(uniforms(stream, genomes.size // 2) < rate)
    shares[rows], shares[rows + 1] = simulated_binary_crossover(
        shares[rows], shares[rows + 1], stream
    )
    return joined(discrete, shares)


def mutated(space: Space, genomes: Genomes, rate: float, stream: Stream) -> Genomes:
    """As `mutate`, with polynomial mutation for the reals. It may change `genomes`."""
    if not space.reals:
        mutate(genomes, np.array(space.sizes, np.int32), rate, stream)
        return genomes
    discrete, shares = split(space, genomes)
    mutate(discrete, space.discrete_sizes, rate, stream)
    return joined(discrete, polynomial_mutation(shares, draws_like(shares, stream) < rate, stream))


def move_at_random(space: Space, genomes: Genomes, stream: Stream) -> None:
    """Make one random move in each row. Every gene is equally likely, a real as one gene."""
    sizes = space.discrete_sizes
    free = np.flatnonzero(sizes > 1).astype(np.int32)
    if not space.reals:
        apply_random_moves(genomes, sizes, free, stream)
        return
    discrete, shares = split(space, genomes)
    genes = space.reals + len(free) + space.order_length
    gene = (uniforms(stream, genomes.size) * genes).astype(np.int64)
    rows, others = np.flatnonzero(gene < space.reals), np.flatnonzero(gene >= space.reals)
    shares[rows, gene[rows]] += multiscale_steps(len(rows), OCTAVES, stream)
    apply_random_moves(moved := discrete.take(others), sizes, free, stream)
    discrete.choices[others], discrete.order[others] = moved
    genomes.choices[:], genomes.order[:] = joined(discrete, shares)


def shift_groups(space: Space, orders: Indices, stream: Stream) -> None:
    """In each row, move all items of a random group towards the front or the back.

    That hastens or delays a whole part, which single moves would need one step per operation for.
    """
    assert space.groups is not None
    groups = (uniforms(stream, len(orders)) * (space.groups.max() + 1)).astype(np.int64)
    steps, places = multiscale_steps(len(orders), 4, stream)[:, None], np.arange(orders.shape[1])
    room = np.where(steps < 0, places, orders.shape[1] - places)
    keys = places + steps * room * (space.groups[orders] == groups[:, None])
    orders[:] = np.take_along_axis(orders, np.argsort(keys, axis=1, kind="stable"), axis=1)
