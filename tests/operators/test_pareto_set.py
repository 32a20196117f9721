import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans


def plans_of(objectives, violation=0.0):
    objectives = np.array(objectives, float)
    plans = Plans.blank(len(objectives), 1, 1, objectives.shape[1])
    plans.objectives[:], plans.violation[:] = objectives, violation
    plans.order[:, 0] = np.arange(len(objectives))
    return plans


def filled(plans):
    front = ParetoSet(plans.take(slice(0)))
    front.offer(plans)
    return front


def plain_front(points):
    """The rows that nothing dominates and no earlier row equals."""
    no_worse = np.ones((len(points), len(points)), bool)  # [row, other]: other <= row throughout
    for values in points.T.copy():
        no_worse &= values <= values[:, None]
    earlier = np.tri(len(points), k=-1, dtype=bool)
    return np.flatnonzero(~(no_worse & (earlier | ~no_worse.T)).any(axis=1)).tolist()


def near_a_sphere(seed, count, objectives):
    random = np.random.default_rng(seed)
    points = np.abs(random.normal(size=(count, objectives)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points * np.linspace(1.2, 1, count)[:, None] * random.uniform(1, 1.02, (count, 1))


@pytest.mark.slow
@given(st.integers(0, 999), st.integers(1, 2500), st.integers(1, 7), st.sampled_from([4, 50, 1e5]))
def test_it_keeps_what_a_linear_scan_keeps(seed, count, objectives, grid):
    points = np.round(near_a_sphere(seed, count, objectives) * grid) - grid // 2
    kept = filled(plans_of(points)).plans()
    assert list(kept.order[:, 0]) == plain_front(points)
    assert (kept.objectives == points[kept.order[:, 0]]).all()


def test_a_front_that_arrives_in_order_and_is_then_dominated():
    line = [(step, -step) for step in range(20_000)]
    assert filled(plans_of(line)).size == 20_000
    assert filled(plans_of([*line, (-1, -1e6), (-2, 5)])).size == 2


def test_rounding_noise_makes_no_second_point():
    assert filled(plans_of([(0.1 + 0.2, 3e5), (0.3, 3e5 + 6e-11)])).size == 1
    assert filled(plans_of([(1e-33, 7), (0, 7 + 1e-15)])).size == 1
    assert filled(plans_of([(1e9, 1 + 1e-8), (1e9 + 1, 1)])).size == 2


def test_infeasible_plans_stay_out_but_the_closest_is_remembered():
    front = filled(plans_of([(1, 1), (2, 2), (3, 3)], violation=[0.5, 0.25, 0.25]))
    assert front.size == 0 and front.best().size == 0
    assert front.least_violating.objectives.tolist() == [[2, 2]]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_score_that_is_not_finite_never_enters(bad):
    plans = plans_of([(bad, 0), (5, 5), (0, 0)], violation=[0, 0, bad])
    front = filled(plans)
    assert front.objectives().tolist() == [[5, 5]] and front.least_violating.size == 0
    assert plans.violation.tolist() == [np.inf, 0, np.inf]


@pytest.mark.parametrize("objectives", [2, 4, 7])
def test_thinning_keeps_the_extremes_and_a_plan_within_epsilon_of_each_one_dropped(objectives):
    points = near_a_sphere(1, 6000, objectives) * 10.0 ** np.arange(objectives) - 0.5
    plans, front = plans_of(points), ParetoSet(plans_of(points).take(slice(0)))
    for first in range(0, 6000, 500):
        front.offer(plans.take(slice(first, first + 500)))
        front.thin(60)
        assert front.size <= 60
    kept = front.objectives()
    assert len(kept) > 15 and front.cells.all()
    assert (kept.min(0) == points.min(0)).all() and (front.best() == points.min(0)).all()
    assert len(plain_front(kept)) == len(kept)
    assert all((kept <= point + front.cells).all(1).any() for point in points)


def test_a_restored_set_goes_on_as_the_original_does():
    plans = plans_of(near_a_sphere(2, 8000, 4))
    plans.violation[::97] = np.linspace(2, 1, 83)
    straight, restored = ParetoSet(plans.take(slice(0))), ParetoSet(plans.take(slice(0)))
    for first in range(0, 8000, 400):
        restored = ParetoSet.restored(restored.saved("front"), "front")
        for front in (straight, restored):
            front.offer(plans.take(slice(first, first + 400)), island=1, epoch=first)
            front.thin(300)
    assert straight.cells.all()
    for name, array in straight.saved("front").items():
        assert np.array_equal(array, restored.saved("front")[name]), name
