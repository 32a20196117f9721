"""Adaptive operator selection by probability matching (Goldberg 1990)."""

import numpy as np

from operators.arrays import Counts, Floats

#: No operator is used less than about this share as often as the best one.
LEAST_SHARE = 0.2


def draw_operators(success: Floats, draws: Floats) -> Counts:
    """An operator for each uniform draw. `success` has each one's credit, and its offspring."""
    rates = success[:, 0] / success[:, 1]
    edges = np.cumsum(rates + LEAST_SHARE * rates.max() + 1e-300)
    return np.searchsorted(edges[:-1], draws * edges[-1])
