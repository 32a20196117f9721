"""Random number streams (SplitMix64) that give the same numbers on every processor.

A stream's state is an array that callers pass in, so it can be saved and is never shared.
"""

import numpy as np

from operators.arrays import Floats, Stream
from operators.jit import inline, kernel, noalloc_kernel


def new_stream(*labels: int) -> Stream:
    """An independent stream for these labels, such as a seed, an island and an epoch."""
    sequence = np.random.SeedSequence([len(labels), *labels])
    return np.asarray(sequence.generate_state(1, np.uint64), np.uint64)


@noalloc_kernel
def random_bits(stream: Stream) -> np.uint64:
    """64 random bits."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = stream[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@noalloc_kernel
def random_below(stream: Stream, count: int) -> int:
    """A uniform integer from 0 to count - 1, for a count under 2**32."""
    return int(
        np.int64(((random_bits(stream) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))
    )


@noalloc_kernel
def uniform(stream: Stream) -> float:
    """A uniform number in [0, 1)."""
    return float(np.int64(random_bits(stream) >> np.uint64(11))) * 2.0**-53


@inline
def uniform_at(seed: np.uint64, index: int) -> float:
    """A counter-based uniform number in [0, 1): MurmurHash3's finaliser of the seed and index.

    No draw depends on the one before, so the compiler can vectorise a loop over the indices.
    """
    counter = seed + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (counter ^ (counter >> np.uint64(33))) * np.uint64(0xFF51AFD7ED558CCD)
    mixed = (mixed ^ (mixed >> np.uint64(33))) * np.uint64(0xC4CEB9FE1A85EC53)
    return float(np.int64(mixed >> np.uint64(11))) * 2.0**-53


@inline
def logarithm(value: float) -> float:
    """The natural logarithm to nine digits, by the series of 2 artanh((m - 1) / (m + 1)).

    The C library's logarithm is not used because its last bit depends on the processor.
    """
    pattern = np.float64(value).view(np.int64)
    exponent = (pattern - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between 1/√2 and √2
    mantissa = np.int64(pattern - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return float(exponent * 0.6931471805599453 + ratio * series)


@noalloc_kernel
def exp(power: float) -> float:
    """e to this power to nine digits, for the same reason. The power is clipped to ±700."""
    power = min(max(power, -700.0), 700.0)
    twos = np.floor(power / 0.6931471805599453 + 0.5)
    rest, series = power - twos * 0.6931471805599453, 1.0
    for term in range(8, 0, -1):
        series = 1.0 + series * rest / term
    return float(series * np.int64((np.int64(twos) + 1023) << 52).view(np.float64))


def geometric(ends: tuple[float, float], share: float) -> float:
    """The value at a share of the way between two ends, on a logarithmic scale."""
    return float(ends[0] * exp(share * logarithm(ends[1] / ends[0])))


@noalloc_kernel
def exponential(stream: Stream) -> float:
    """An exponential variate with mean 1."""
    return -logarithm(1.0 - uniform(stream))


@kernel
def uniforms(stream: Stream, count: int) -> Floats:
    """A vector of uniform numbers in [0, 1)."""
    values = np.empty(count)
    for index in range(count):
        values[index] = uniform(stream)
    return values
