"""The black-box search and its moves."""

import numpy as np
import pytest

import islands
from operators.genetic.mutation import random_genomes
from operators.jit.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.custom.moves import apply_random_moves, combine_moves
from problems.custom.problem import CustomProblemAdapter


class Counted(islands.CustomProblem):
    """Least where each choice is its own place modulo 5, and the order is ascending."""

    def __init__(self, choices, length):
        self.objectives = {"misplaced": "min"}
        self.sizes, self.order_length, self.scored = [5] * choices, length, 0

    def score(self, choices, order):
        self.scored += len(choices)
        wrong = abs(choices - np.arange(choices.shape[1]) % 5).sum(axis=1)
        return {"misplaced": wrong + abs(order - np.arange(order.shape[1])).sum(axis=1)}


def neighbourhood(seed, count):
    """A random space's sizes, a genome in it, and so many neighbours of that."""
    rng, stream = np.random.default_rng(seed), new_stream(seed)
    sizes = rng.choice([1, 2, 7, 30_000], rng.integers(0, 9)).astype(np.int32)
    current = random_genomes(1, sizes, int(rng.integers(0, 12)), stream)
    neighbours = current.take([0] * count)
    apply_random_moves(neighbours, sizes, np.flatnonzero(sizes > 1).astype(np.int32), stream)
    return sizes, current, neighbours


@pytest.mark.parametrize("seed", range(25))
def test_a_neighbour_is_another_valid_genome(seed):
    sizes, current, neighbours = neighbourhood(seed, 300)
    assert ((neighbours.choices >= 0) & (neighbours.choices < sizes)).all()
    assert (np.sort(neighbours.order) == np.arange(current.order.shape[1])).all()
    changed = (np.hstack(neighbours) != np.hstack(current)).any(axis=1)
    assert changed.all() == ((sizes > 1).any() or current.order.shape[1] > 1)


@pytest.mark.parametrize("seed", range(25))
def test_combining_moves_agrees_with_its_plain_twin(seed):
    _, current, neighbours = neighbourhood(seed, 8)
    rows, combined = np.random.default_rng(seed).permutation(8), current.take([0] * 8)
    start, expected = np.hstack(current)[0], []
    for neighbour in np.hstack(neighbours)[rows]:
        earlier = expected[-1] if expected else start
        if not ((neighbour != start) & (earlier != start)).any():
            expected.append(np.where(neighbour != start, neighbour, earlier))
    count = combine_moves(current, neighbours, rows, combined)
    assert np.hstack(combined)[:count].tolist() == np.array(expected).tolist()


def search(custom, moves, halt=None):
    problem, stream, weights = CustomProblemAdapter(custom), new_stream(1), np.ones((1, 1))
    start = problem.local_search.construct(weights, stream)
    plans, custom.scored = Plans(*start, *problem.score(start)), 0
    halt = new_halt() if halt is None else halt
    result = problem.local_search.improve(plans, weights, moves, stream, halt)
    assert custom.scored <= problem.scorer.requested - 1 == result.moves <= moves
    return result, problem.score(Genomes(*result.best)).objectives[0, 0]


def test_it_takes_many_steps_in_a_round():
    # 15,000 moves are about 100 rounds, and some 240 of the 300 choices start wrong.
    assert search(Counted(300, 0), 15_000)[1] < 5


@pytest.mark.parametrize("moves", [1, 33, 34, 1000])
def test_it_counts_every_plan_that_it_scores(moves):
    assert search(Counted(6, 6), moves)[0].moves == moves


def test_it_sorts_an_order_and_obeys_the_halt_flag():
    assert search(Counted(4, 25), 20_000)[1] == 0
    assert search(Counted(4, 25), 10**9, np.ones(1, np.int32))[0].moves == 0
