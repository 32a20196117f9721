import numpy as np
import pytest

from islands.algorithms.weight_vectors import (
    objective_scales,
    perturb_weight_vectors,
    random_weight_vectors,
)
from islands.search.steering import Steering
from operators.pareto.pareto_set import ParetoSet
from operators.pareto.scalarisation import best_for, reach_along, weighted_sums
from operators.plans import Plans
from operators.streams import new_stream


def front_and_steering(points):
    front = ParetoSet(Plans.blank(0, 10, 0, 2))
    front.offer(plans_at(points), island=0)
    return front, Steering(2)


def plans_at(points):
    plans = Plans.blank(len(points), 10, 0, len(points[0]))
    plans.objectives[:] = points
    return plans


def arc(angles):
    """A convex front of two objectives, in units a thousand times apart."""
    return np.column_stack([1000 * (1 - np.cos(angles)), 1 - np.sin(angles)])


def test_the_kernels_agree_with_numpy():
    rng = np.random.default_rng(1)
    plans, weights = rng.normal(size=(37, 3)), rng.random((5, 3))
    assert weighted_sums(plans.T, weights) == pytest.approx(weights @ plans.T)
    assert reach_along(plans.T, weights) == pytest.approx((plans / weights[:, None]).min(axis=2))
    violation = np.arange(37) % 3 + 1.0
    assert (best_for(plans, violation, weights) == 3 * (weights @ plans[::3].T).argmin(1)).all()


def test_random_weight_vectors_span_orders_of_magnitude_and_include_each_end():
    vectors = random_weight_vectors(2000, 4, new_stream(1))
    assert (vectors > 0).all() and (vectors.max(axis=1) == 1).all()
    assert len(np.unique(np.floor(np.log10(vectors)))) >= 6
    assert set(vectors[vectors.sum(axis=1) < 1 + 1e-6].argmax(axis=1)) == {0, 1, 2, 3}
    varied = perturb_weight_vectors(np.ones((500, 1)), 1.0, new_stream(1))
    assert 0.5 <= varied.min() < 0.6 and 1.8 < varied.max() <= 2


def test_an_objective_with_one_value_still_has_a_scale():
    assert objective_scales(np.array([0.0, 32.0, 1.0]), np.array([0.0, 32.0, 4.0])).tolist() == [
        1,
        2,
        3,
    ]


def test_islands_get_their_own_regions_and_the_best_plans_for_them():
    points = arc(np.linspace(0, np.pi / 2, 300))
    front, steering = front_and_steering(points)
    assigned = steering.assign(front, 3, 5, new_stream(1))
    slopes = [weights[:, 0] / weights[:, 1] for _, weights in assigned]
    assert slopes[0].max() <= slopes[1].min() and slopes[1].max() <= slopes[2].min()
    for migrants, weights in assigned:
        assert migrants.size == 5 <= len(weights)
        least = (weights[:5] @ points.T).min(axis=1)
        assert (migrants.objectives * weights[:5]).sum(axis=1) == pytest.approx(least)


def test_weight_vectors_aim_where_plans_are_missing():
    def share_for_the_first_half(angles):
        front, steering = front_and_steering(arc(angles))
        ((_, weights),) = steering.assign(front, 1, 1000, new_stream(1))
        return np.mean(1000 * weights[:, 0] > weights[:, 1])

    rng = np.random.default_rng(1)
    sparse, dense = np.linspace(0, np.pi / 4, 3), np.linspace(np.pi / 4, np.pi / 2, 300)
    angles = rng.permutation(np.append(sparse, dense))
    assert share_for_the_first_half(angles) > 0.75
    assert share_for_the_first_half(np.pi / 2 - angles) < 0.25


@pytest.mark.parametrize("plans", [1, 2, 2000])
def test_restored_steering_goes_on_alike(plans):
    points = arc(np.linspace(0, np.pi / 2, plans))
    front, steering = front_and_steering(points)
    steering.assign(front, 1, 3, new_stream(1))
    restored = Steering(2, steering.aimed)
    (one,), (other,) = (each.assign(front, 1, 3, new_stream(2)) for each in (steering, restored))
    assert (one[1] == other[1]).all() and np.isfinite(one[1]).all()
