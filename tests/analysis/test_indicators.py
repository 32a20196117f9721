import moocore
import numpy as np
import pytest

import islands
from islands.analysis.indicators import Indicators, coverages, union_of_boxes


def plain_coverage(first, second):
    return np.mean([any((a <= b).all() for a in first) for b in second])


def random_front(random, objectives):
    points = np.unique(random.integers(0, 6, (40, objectives)), axis=0).astype(float)
    return points[[(points <= point).all(axis=1).sum() == 1 for point in points]]


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 7])
def test_indicators_equal_their_plain_definitions(objectives):
    random = np.random.default_rng(objectives)
    for _ in range(10):
        a, b = random_front(random, objectives), random_front(random, objectives)
        indicators = Indicators([a, b])
        assert coverages(*indicators.fronts) == (plain_coverage(a, b), plain_coverage(b, a))
        excess = indicators.fronts[0][None] - indicators.union[:, None]
        distances = np.linalg.norm(excess.clip(0), axis=2).min(axis=1)
        assert indicators.igd_plus(indicators.fronts[0]) == pytest.approx(distances.mean())
        assert indicators.epsilon(indicators.fronts[0]) == pytest.approx(
            excess.max(axis=2).min(axis=1).max()
        )


def test_the_normalisation_comes_from_the_non_dominated_union():
    # Normalised, the fronts are (0, 1), (1, 0); and (0.5, 0.5); and (2, 2), outside the box.
    fronts = [np.array(front, float) for front in ([[0, 30], [4, 10]], [[2, 20]], [[8, 50]])]
    indicators = Indicators(fronts)
    volumes = [indicators.hypervolume(front) for front in indicators.fronts]
    assert volumes == pytest.approx([(0.11 + 0.11 - 0.01) / 1.21, 0.36 / 1.21, 0])


def test_one_objective_is_measured_against_the_best_value():
    indicators = Indicators([np.array([[1000.0]]), np.array([[1100.0]])])
    assert [indicators.epsilon(front) for front in indicators.fronts] == pytest.approx([0, 0.1])


def test_rounding_noise_does_not_hide_an_equal_plan():
    a, b = np.array([[0.1 + 0.2, 1], [0, 2]]), np.array([[0.3, 1], [0, 2]])
    assert coverages(*Indicators([a, b]).fronts) == (1, 1)


def test_the_estimate_for_many_objectives_is_close():
    # The six corners that are worst in all but one objective, and one plan in the middle.
    indicators = Indicators([1 - np.eye(6), np.full((1, 6), 0.3)])
    assert not indicators.exact_hypervolume
    assert indicators.hypervolume(indicators.fronts[1]) == pytest.approx((0.8 / 1.1) ** 6, rel=0.01)


def test_an_empty_front_covers_nothing():
    indicators = Indicators([np.ones((1, 2)), np.empty((0, 2))])
    assert indicators.hypervolume(indicators.fronts[1]) == 0
    np.testing.assert_equal(coverages(*indicators.fronts), (np.nan, 0))


def test_the_estimate_for_many_objectives_agrees_with_the_exact_hypervolume():
    front = np.random.default_rng(1).random((30, 6)) * 0.9
    assert union_of_boxes(front, 8000) == pytest.approx(moocore.hypervolume(front, ref=1), rel=0.03)
    # Two boxes in 40 objectives: the sum of their volumes less that of their overlap.
    two = np.full((2, 40), 0.5)
    two[0, 0] = two[1, 1] = 0.0
    assert union_of_boxes(two, 8000) == pytest.approx(3 * 0.5**40, rel=0.03, abs=0)


@pytest.mark.parametrize("objectives", [32, 256])
def test_the_indicators_take_any_number_of_objectives(objectives):
    front = np.random.default_rng(2).random((20, objectives))
    behind = front[:10] + 0.01
    indicators = Indicators([front, front[::-1], behind], pairs=20_000)
    whole, reordered, less = map(indicators.hypervolume, indicators.fronts)
    assert len(indicators.union) == 20 and whole == reordered > less > 0
    assert coverages(front, behind) == (1, 0)


@pytest.mark.slow
def test_runs_with_more_objectives_than_moocore_takes_are_compared_and_reported(tmp_path):
    count = 32
    costs = np.random.default_rng(0).random((12, count)) - 0.5
    names = [f"cost_{number}" for number in range(count)]

    class Many(islands.CustomProblem):
        objectives = dict.fromkeys(names, "min")
        sizes = (2,) * 12

        def score(self, choices, order):
            return dict(zip(names, (choices @ costs).T, strict=True))

    options = {"algorithm": "emoga", "islands": 1, "seed": 1, "engine": "threads"}
    few, many = (
        islands.solve(Many(), evaluations=n, out=tmp_path / str(n), **options) for n in (10, 200)
    )
    table = islands.compare([few, many]).table
    assert 0 < table["hypervolume"].iloc[0] < table["hypervolume"].iloc[1]
    assert islands.report(many).stat().st_size > 10_000
