import numpy as np
import pytest

from operators.genetic.multistage import (
    MultistageParameters,
    keep_best_neighbours,
    multistage_offspring,
)
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from tests.operators.tied_plans import indices, pairs_in, repeated


def two_plans():
    genomes = repeated([[0, 1, 0], [0, 3, 1]], [[1, 0, 4, 2, 3], [3, 4, 2, 0, 1]], 1)
    return Plans(*genomes, np.zeros((2, 1)), np.zeros(2))


def offspring_of(crossover_rate, mutation_rate, stream, cross_choices=False):
    rates = crossover_rate, mutation_rate
    variation = MultistageParameters(indices(1, 4, 2), indices(1, 2), 3, *rates, cross_choices)
    return multistage_offspring(two_plans(), variation, stream)


def test_mapped_crossover_ranks_the_tail_of_the_priority_vector_as_the_mate_does():
    def child(own, mate, cut):
        tail = np.sort(own[cut:])[mate[cut:].argsort().argsort()]
        return tuple(np.concatenate([own[:cut], tail]).argsort().tolist())

    plans, stream = two_plans(), new_stream(1)
    one, other = plans.order.argsort()
    offspring = Genomes.join([offspring_of(1.0, 0.0, stream)[0] for _ in range(60)])
    expected = {(child(one, other, cut), child(other, one, cut)) for cut in range(1, 5)}
    assert pairs_in(offspring.order) == expected
    assert pairs_in(offspring.choices) == pairs_in(plans.choices)
    crossed = Genomes.join([offspring_of(1.0, 0.0, stream, True)[0] for _ in range(60)])
    assert pairs_in(crossed.choices) == {((0, 1, 0), (0, 3, 1)), ((0, 3, 0), (0, 1, 1))}


@pytest.mark.parametrize("seed", range(6))
def test_each_mutant_gets_one_swap_and_all_other_machines_of_one_operation(seed):
    plans = two_plans()
    children, neighbourhood = offspring_of(0.0, 1.0, new_stream(seed))
    assert (children.order[:2] != plans.order).sum(1).tolist() == [2, 2]
    assert (children.choices[:2] == plans.choices).all()
    assert len(set(neighbourhood)) == 4
    for parent, name in enumerate(sorted(set(neighbourhood))[2:]):
        neighbours = children.take(neighbourhood == name)
        assert (neighbours.order == plans.order[parent]).all()
        (gene,) = np.flatnonzero((neighbours.choices != plans.choices[parent]).any(0))
        values = [plans.choices[parent, gene], *neighbours.choices[:, gene]]
        assert sorted(values) == list(range([1, 4, 2][gene]))


def test_only_the_best_neighbour_stays_and_there_is_always_a_child():
    costs = np.array([5.0, 4, 2, 3, 1, 1])
    keep_best_neighbours(costs, np.array([0, 1, 1, 1, 4, 4]))
    assert costs.tolist() == [5, np.inf, 2, np.inf, 1, np.inf]
    assert offspring_of(0.0, 0.0, new_stream(1))[0].size == 1
