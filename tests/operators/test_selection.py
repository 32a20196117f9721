import numpy as np
import pytest

from operators.genetic.selection import roulette, roulette_fitness, select_parents
from operators.pareto.scalarisation import weighted_costs
from operators.plans import Plans
from operators.streams import new_stream
from tests.operators.tied_plans import rows_of, tied_plans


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


def test_costs_rank_by_violation_and_then_by_weighted_sum():
    objectives = np.array([[1.0, 2], [-9, 0], [0, 0], [-1, 1], [-99, 0]])
    violation, weights = np.array([0, 0.1, np.inf, 0, 0.2]), np.array([3.0, 0.5])
    costs = weighted_costs(objectives, violation, weights, 0.0)
    assert costs[[0, 3]].tolist() == [4, -2.5]
    assert costs.argsort().tolist() == [3, 0, 1, 4, 2]
    assert weighted_costs(objectives, violation, weights, 9.0).tolist() == [
        4,
        -27,
        np.inf,
        -2.5,
        -297,
    ]


@pytest.mark.parametrize(
    ("costs", "ceiling", "shares"),
    [
        ([1, 2, 5], np.nan, [1.1, 0.85, 0.1]),
        ([-1, 0, 2, 3e200], 1.0, [2, 1, 0, 0.1]),
        ([7, 2e200, 3e200, np.inf], np.nan, [1.1, 0.1, 0, 0]),
        ([np.inf] * 3, np.nan, [0, 0, 0]),
    ],
)
def test_the_roulette_wheel_draws_in_proportion_to_fitness(costs, ceiling, shares):
    costs = np.array(costs, float)
    assert roulette_fitness(costs, ceiling) == pytest.approx(shares)
    chances = np.array(shares if any(shares) else [1] * len(shares))
    drawn = np.bincount(roulette(costs, 20_000, ceiling, new_stream(1)), minlength=len(costs))
    assert drawn / 20_000 == pytest.approx(chances / chances.sum(), abs=0.01)
    assert not drawn[chances == 0].any()
