import numpy as np
import pytest

from operators.jit import noalloc_kernel
from operators.jit.direct import direct


@noalloc_kernel
def weighted(weights, values):
    total = 0.0
    for index in range(len(values)):
        total += weights[index] * values[index]
    return total


def test_an_argument_that_is_not_trusted_may_change_its_type_and_layout():
    call, weights, values = direct(weighted, trusted=1), np.array([1.0, 10.0]), np.arange(4.0)
    assert call(weights, values[:2]) == 10
    assert call(weights, values[::2]) == 20
    assert call(weights, np.array([3, 4])) == 43
    with pytest.raises(TypeError):
        call([1.0, 10.0], values[:2])
