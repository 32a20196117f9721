import numpy as np
import pytest

from operators import lanes
from operators.draws import row_and_column
from operators.jit import lean


@lean
def worked(table, value):
    one, other = lanes.lanes_of(table, 1, 0), lanes.lanes_of(table, 1, 1)
    spans = lanes.minus(lanes.greater(one, other), lanes.lesser(one, value))
    total = lanes.plus(lanes.times(spans, other), value)
    bits = lanes.holding(one, value), lanes.below(one, other)
    return lanes.least(total), lanes.greatest(total), bits


@lean
def divided(site, width):
    return row_and_column(site, width)


@pytest.mark.parametrize("seed", range(20))
def test_lanes_compute_as_numpy_does(seed):
    table = np.random.default_rng(seed).normal(size=(2, 2, lanes.LANES)).round(1)
    (one, other), value = table[1], table[1, 0, seed % lanes.LANES]
    total = (np.maximum(one, other) - np.minimum(one, value)) * other + value
    bits = tuple((2 ** np.flatnonzero(mask)).sum() for mask in (one == value, one < other))
    assert worked(table, value) == (total.min(), total.max(), bits)


@pytest.mark.parametrize("width", [1, 3, 49, 400, 20_001])
def test_a_site_falls_in_its_row_at_the_rows_very_ends(width):
    for row in (0, 1, 7, 99_999, 2**48 // width - 1):
        for column in (0, width - 1):
            assert divided(row * width + column, width) == (row, column)
