"""Real variables: how a genome holds them, and their crossover and mutation.

A real is a *share* of its range, from 0 to 1. A genome holds it in fixed point with 52 bits, as
four of its choices, so that whatever stores, hashes or sends genomes needs to know nothing of it.

Both operators have the distribution index 15. Their powers are then square roots, which are exact
on every processor.
"""

import numpy as np

from operators.arrays import Choices, Flags, Floats, Indices, Stream
from operators.plans import DIGITS
from operators.streams import uniforms

#: The bits in each digit of a real. The most significant digit comes first.
BITS = 13
_SHIFTS = BITS * np.arange(DIGITS - 1, -1, -1)
_ONE = 2 ** (BITS * DIGITS)
#: The first digit has one more value, for a share of exactly 1.
_SIZES = np.array([2**BITS + 1, *[2**BITS] * (DIGITS - 1)], np.int32)


def digit_sizes(reals: int) -> Indices:
    """How many values each of the choices has that hold so many reals."""
    return np.tile(_SIZES, reals)


def to_shares(digits: Choices) -> Floats:
    grouped = digits.reshape(len(digits), digits.shape[1] // DIGITS, DIGITS).astype(np.int64)
    return np.asarray(np.minimum(grouped @ (1 << _SHIFTS), _ONE) / _ONE)


def to_digits(shares: Floats) -> Choices:
    """A share outside its range is moved to the bound."""
    whole = np.rint(np.clip(shares, 0.0, 1.0) * _ONE).astype(np.int64)
    digits = whole[:, :, None] >> _SHIFTS
    digits[:, :, 1:] &= 2**BITS - 1
    return digits.reshape(len(shares), shares.shape[1] * DIGITS).astype(np.int16)


def draws_like(array: Floats | Flags, stream: Stream) -> Floats:
    """Uniform numbers in [0, 1), in the shape of this array."""
    return uniforms(stream, array.size).reshape(array.shape)


def simulated_binary_crossover(one: Floats, other: Floats, stream: Stream) -> tuple[Floats, Floats]:
    """SBX (Deb and Agrawal 1995) on half of the variables, of which half then change sides."""
    draws, kind = draws_like(one, stream), draws_like(one, stream)
    spread = _sixteenth_root(np.where(draws < 0.5, 2 * draws, 0.5 / (1 - draws)))
    shift = (other - one) * (1 - np.where(kind < 0.25, spread, -spread)) / 2 * (kind < 0.5)
    return np.clip(one + shift, 0.0, 1.0), np.clip(other - shift, 0.0, 1.0)


def polynomial_mutation(shares: Floats, mutated: Flags, stream: Stream) -> Floats:
    """Polynomial mutation (Deb and Goyal 1996) of the marked variables."""
    draws = 2 * draws_like(shares, stream) - 1
    steps = np.sign(draws) * (1 - _sixteenth_root(1 - np.abs(draws)))
    return np.clip(shares + steps * mutated, 0.0, 1.0)


def multiscale_steps(count: int, octaves: int, stream: Stream) -> Floats:
    """Steps of either sign up to 1, of which each of so many octaves is about equally likely."""
    size, octave = uniforms(stream, 2 * count).reshape(2, count)
    return np.ldexp(2 * size - 1, -(octave * octaves).astype(np.int32))


def _sixteenth_root(values: Floats) -> Floats:
    return np.sqrt(np.sqrt(np.sqrt(np.sqrt(values))))
