"""Many random numbers at once, in loops that the compiler turns into vector instructions."""

import numpy as np

from operators.arrays import Counts, Floats, Stream
from operators.jit import inline, kernel
from operators.streams import bits, logarithm


@inline
def uniform_at(origin: np.uint64, index: int) -> float:
    """Number `index` of a series in [0, 1): a counter through MurmurHash3's finaliser."""
    counter = origin + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (counter ^ (counter >> np.uint64(33))) * np.uint64(0xFF51AFD7ED558CCD)
    mixed = (mixed ^ (mixed >> np.uint64(33))) * np.uint64(0xC4CEB9FE1A85EC53)
    return float(np.int64(mixed >> np.uint64(11))) * 2.0**-53


@kernel
def sites(total: int, rate: float, stream: Stream) -> tuple[Counts, Floats]:
    """Which of `total` genes are hit, each with this probability, and a number in [0, 1) for each.

    It draws the gaps between hits, which are geometric, and so never visits the other genes.
    """
    expected = total * rate
    room = min(int(expected + 6.0 * np.sqrt(expected)) + 12, total)  # too few once in 10**9
    draws, hits, origin = np.empty(room), np.empty(room, np.int64), bits(stream)
    scale = 1.0 / max(-logarithm(1.0 - rate), 1e-300) if rate < 1.0 else 0.0
    for index in range(room):
        hits[index] = np.int64(min(-logarithm(1.0 - uniform_at(origin, index)) * scale, 2.0**40))
        draws[index] = uniform_at(origin, room + index)
    count, site = 0, -1
    while count < room and rate > 0:
        site += 1 + hits[count]
        if site >= total:
            break
        hits[count] = site
        count += 1
    return hits[:count], draws
