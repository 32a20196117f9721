import math

import numpy as np
import pytest

from operators.streams import (
    exp,
    exponential,
    new_stream,
    random_below,
    random_bits,
    uniform,
    uniforms,
)


def test_the_stream_is_splitmix64():
    stream, state = np.array([12345], np.uint64), 12345
    for _ in range(20):
        mixed = state = (state + 0x9E3779B97F4A7C15) % 2**64
        mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB % 2**64
        assert random_bits(stream) == mixed ^ mixed >> 31


def test_the_draws_follow_from_the_bits():
    stream, twin = new_stream(1, 2), new_stream(1, 2)
    for _ in range(200):
        assert random_below(stream, 37) == (int(random_bits(twin)) >> 32) * 37 >> 32
        assert uniform(stream) == (int(random_bits(twin)) >> 11) / 2**53
        assert exponential(stream) == pytest.approx(-math.log(1 - uniform(twin)), abs=1e-8)
    assert list(uniforms(stream, 3)) == [uniform(twin) for _ in range(3)]


def test_labels_keep_streams_apart():
    assert len({new_stream(*labels)[0] for labels in [(1,), (1, 0), (0, 1), (1, 0, 0)]}) == 4


def test_exp_has_nine_digits_and_never_overflows():
    for power in np.linspace(-700, 700, 1001):
        assert exp(power) == pytest.approx(math.exp(power), rel=1e-9, abs=0)
    assert (exp(-1e9), exp(0.0), exp(1e9)) == (exp(-700.0), 1, exp(700.0))
