import numpy as np
import pytest

from operators.jit import noalloc_kernel
from operators.jit.simd import SIMD_WIDTH, at_least, at_most


@noalloc_kernel
def masks(table, value):
    return at_most(table, 1, 2, value), at_least(table, 1, 2, value)


@pytest.mark.parametrize("seed", range(20))
def test_each_lane_compares_as_in_numpy(seed):
    table = np.random.default_rng(seed).normal(size=(2, 3, SIMD_WIDTH)).round(1)
    lanes, bits = table[1, 2], 2 ** np.arange(SIMD_WIDTH)
    value = lanes[seed % SIMD_WIDTH]
    lanes[(seed + np.arange(1, 4)) % SIMD_WIDTH] = np.nan, np.inf, -np.inf
    assert masks(table, value) == (bits[lanes <= value].sum(), bits[lanes >= value].sum())
