import numpy as np
import pytest

from operators import lanes
from operators.jit import lean


@lean
def worked(table, value):
    one, other = lanes.lanes_of(table, 1, 0), lanes.lanes_of(table, 1, 1)
    spans = lanes.minus(lanes.greater(one, other), lanes.lesser(one, value))
    total = lanes.plus(lanes.times(spans, other), value)
    return lanes.least(total), lanes.greatest(total), lanes.holding(one, value)


@pytest.mark.parametrize("seed", range(20))
def test_lanes_compute_as_numpy_does(seed):
    table = np.random.default_rng(seed).normal(size=(2, 2, lanes.LANES)).round(1)
    (one, other), value = table[1], table[1, 0, seed % lanes.LANES]
    total = (np.maximum(one, other) - np.minimum(one, value)) * other + value
    bits = (2 ** np.flatnonzero(one == value)).sum()
    assert worked(table, value) == (total.min(), total.max(), bits)
