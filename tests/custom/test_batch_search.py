import numpy as np
import pytest

import islands
from operators.halt import new_halt
from operators.mutation import random_genomes
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.custom.neighbours import nudge, stack_up
from problems.custom.own import OwnProblem


class Counted(islands.CustomProblem):
    """Least where each choice is its own place modulo 5, and the order is ascending."""

    def __init__(self, choices, length):
        self.objectives = {"misplaced": "min"}
        self.sizes, self.order_length, self.scored = [5] * choices, length, 0

    def score(self, choices, order):
        self.scored += len(choices)
        wrong = abs(choices - np.arange(choices.shape[1]) % 5).sum(axis=1)
        return {"misplaced": wrong + abs(order - np.arange(order.shape[1])).sum(axis=1)}


def family(seed, count):
    rng, stream = np.random.default_rng(seed), new_stream(seed)
    sizes = rng.choice([1, 2, 7, 30_000], rng.integers(0, 9)).astype(np.int32)
    parent = random_genomes(1, sizes, int(rng.integers(0, 12)), stream)
    children = parent.take([0] * count)
    nudge(children, sizes, np.flatnonzero(sizes > 1).astype(np.int32), stream)
    return sizes, parent, children


@pytest.mark.parametrize("seed", range(25))
def test_a_neighbour_is_another_valid_genome(seed):
    sizes, parent, children = family(seed, 300)
    assert ((children.choices >= 0) & (children.choices < sizes)).all()
    assert (np.sort(children.order) == np.arange(parent.order.shape[1])).all()
    changed = (np.hstack(children) != np.hstack(parent)).any(axis=1)
    assert changed.all() == ((sizes > 1).any() or parent.order.shape[1] > 1)


@pytest.mark.parametrize("seed", range(25))
def test_stacking_agrees_with_its_plain_twin(seed):
    _, parent, children = family(seed, 8)
    rows, stacked = np.random.default_rng(seed).permutation(8), parent.take([0] * 8)
    start, expected = np.hstack(parent)[0], []
    for child in np.hstack(children)[rows]:
        earlier = expected[-1] if expected else start
        if not ((child != start) & (earlier != start)).any():
            expected.append(np.where(child != start, child, earlier))
    count = stack_up(parent, children, rows, stacked)
    assert np.hstack(stacked)[:count].tolist() == np.array(expected).tolist()


def search(custom, moves, halt=None):
    problem, stream, weights = OwnProblem(custom), new_stream(1), np.ones((1, 1))
    start = problem.local_search.construct(weights, stream)
    plans, custom.scored = Plans(*start, *problem.score(start)), 0
    halt = new_halt() if halt is None else halt
    result = problem.local_search.improve(plans, weights, moves, stream, halt)
    assert custom.scored == result.moves <= moves
    return result, problem.score(Genomes(*result.best)).objectives[0, 0]


def test_it_takes_many_steps_in_a_round():
    # 15,000 moves are about 100 rounds, and some 240 of the 300 choices start wrong.
    assert search(Counted(300, 0), 15_000)[1] < 5


@pytest.mark.parametrize("moves", [1, 33, 34, 1000])
def test_it_counts_every_plan_that_it_scores(moves):
    assert search(Counted(6, 6), moves)[0].moves == moves


def test_it_sorts_an_order_and_heeds_the_flag():
    assert search(Counted(4, 25), 20_000)[1] == 0
    assert search(Counted(4, 25), 10**9, np.ones(1, np.int32))[0].moves == 0
