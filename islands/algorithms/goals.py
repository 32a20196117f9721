"""Goals: weights over the objectives, each of which aims a local search at a place on the front."""

import numpy as np

from operators.arrays import Floats, Stream
from operators.streams import uniforms

#: Random weights differ by up to this many doublings from their mean, and wide ones by thrice that.
_OCTAVES = 5.0
#: The shares of random goals that are wide, and that are ends of the front.
_WIDE, _ENDS = 0.25, 0.12
#: The weight that only settles ties.
_SLIGHT = 1e-7


def spans(ideal: Floats, nadir: Floats) -> Floats:
    """What to divide each objective by: its range, or a little of its size where it has none."""
    size = np.maximum(np.abs(ideal), np.abs(nadir))
    return np.where(nadir - ideal > 1e-9 * size, nadir - ideal, np.where(size > 0, size / 16, 1.0))


def corners(objectives: int) -> Floats:
    """A goal for each end of the front."""
    return np.maximum(np.eye(objectives), _SLIGHT)


def scatter(goals: Floats, octaves: float | Floats, stream: Stream) -> Floats:
    """Multiply each weight by a random power of 2 whose exponent is within ± `octaves`."""
    draws = uniforms(stream, 2 * goals.size).reshape(2, *goals.shape)
    exponents = (draws[0] - draws[1]) * octaves
    whole = np.floor(exponents)
    # Straight between powers of 2: the last bit of a true power depends on the processor.
    return np.asarray(np.ldexp(goals * (1 + exponents - whole), whole.astype(np.int32)))


def random_goals(count: int, objectives: int, stream: Stream) -> Floats:
    """Goals over scaled objectives: most near the knee, some far out, a few at the ends."""
    sort, end = uniforms(stream, 2 * count).reshape(2, count, 1)
    octaves = np.where(sort < _WIDE, 3, 1) * _OCTAVES
    goals = scatter(np.ones((count, objectives)), octaves, stream)
    ends = corners(objectives)[(end[:, 0] * objectives).astype(np.int64)]
    goals = np.where(sort > 1 - _ENDS, ends, goals)
    return np.asarray(goals / goals.max(axis=1, keepdims=True))
