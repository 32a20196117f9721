"""Weight vectors. Each turns the objectives into one sum, which aims at one place on the front."""

import numpy as np

from operators.arrays import Floats, Stream
from operators.streams import uniforms

#: A random weight is a power of 2 with an exponent within ± this, or three times this if wide.
_MAX_EXPONENT = 5.0
#: The shares of random weight vectors that are wide, and that aim at a single objective.
_WIDE_SHARE, _EXTREME_SHARE = 0.25, 0.12
#: A weight so small that it only breaks ties.
_TIE_BREAK = 1e-7


def objective_scales(ideal: Floats, nadir: Floats) -> Floats:
    """What to divide each objective by: its range, or if that is nil, 1/16 of its magnitude."""
    magnitude = np.maximum(np.abs(ideal), np.abs(nadir))
    fallback = np.where(magnitude > 0, magnitude / 16, 1.0)
    return np.where(nadir - ideal > 1e-9 * magnitude, nadir - ideal, fallback)


def ranges_of(points: Floats) -> Floats:
    """Each objective's range among these points, or 1 where they all agree."""
    ranges = np.ptp(points, axis=0)
    return np.where(ranges > 0, ranges, 1.0)


def extreme_weight_vectors(objectives: int) -> Floats:
    """A weight vector for each objective alone, which aims at that extreme point of the front."""
    return np.maximum(np.eye(objectives), _TIE_BREAK)


def perturb_weight_vectors(weights: Floats, max_exponent: float | Floats, stream: Stream) -> Floats:
    """Multiply each weight by 2 to a random power, triangular within ± `max_exponent`."""
    draws = uniforms(stream, 2 * weights.size).reshape(2, *weights.shape)
    exponents = (draws[0] - draws[1]) * max_exponent
    whole = np.floor(exponents)
    # Linear between whole powers of 2, since the last bit of a true power depends on the processor.
    return np.asarray(np.ldexp(weights * (1 + exponents - whole), whole.astype(np.int32)))


def random_weight_vectors(count: int, objectives: int, stream: Stream) -> Floats:
    """Weight vectors for scaled objectives, a row each, whose greatest weight is 1.

    Most aim near the front's knee, some far from it, and a few at its extreme points.
    """
    category, objective = uniforms(stream, 2 * count).reshape(2, count, 1)
    max_exponent = np.where(category < _WIDE_SHARE, 3, 1) * _MAX_EXPONENT
    weights = perturb_weight_vectors(np.ones((count, objectives)), max_exponent, stream)
    extremes = extreme_weight_vectors(objectives)[(objective[:, 0] * objectives).astype(np.int64)]
    weights = np.where(category > 1 - _EXTREME_SHARE, extremes, weights)
    return np.asarray(weights / weights.max(axis=1, keepdims=True))
