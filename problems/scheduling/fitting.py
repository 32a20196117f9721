"""Machines for all operations, where the capacities leave next to no room.

Dispatching fills the machines that suit the first operations, and leaves none for the last. But at
the right prices for the machines' time, a plan that fits wastes little. So a tabu search over the
alternatives that waste least finds one, without regard to the order of the operations.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Counts, Flags, Floats, Stream
from operators.jit import inline, lean
from operators.streams import below, uniforms
from problems.machine_prices import machine_prices
from problems.shop.model import CAPACITY_TOLERANCE, Shop

_STEPS = 20_000
#: Besides each operation's cheapest, a search weighs between so many alternatives per machine.
_NARROWEST, _WIDEST = 4, 32
#: The factors on a machine's fine after a step in which it is overloaded, and in which it is not.
_STERNER, _MILDER = 1.04, 0.95
#: The share by which costs are blurred, so that no two searches are alike.
_NOISE = 0.005
_FULL = 1 + CAPACITY_TOLERANCE / 2


class Packing(NamedTuple):
    """The options of one search, and where it stands."""

    operation: Counts  # by option, as are the next three
    machine: Counts
    share: Floats  # duration / capacity
    cost: Floats
    held: Counts  # by operation: its option, or -1 if it has none
    free_at: Counts  # by operation: the step from which it may move
    ratio: Floats  # by machine: load / capacity
    fine: Floats  # by machine: the weight of its overload


class Fitter:
    def __init__(self, shop: Shop, capacity: Floats, dead_end: Flags) -> None:
        self._offered, self._first = shop.alternatives, shop.operations.first_alternative[:-1]
        self._share = shop.durations() / capacity[self._offered.machine]
        barred = dead_end | (self._share > _FULL)
        self._barred = np.where(barred, np.inf, 0.0)
        #: No plan leaves all machines below this share of their capacities.
        self.fullness = 0.0
        if self._share.any() and not np.minimum.reduceat(barred, self._first).any():
            self.fullness, self._price = machine_prices(shop, self._share + self._barred)

    def fit(self, stream: Stream) -> Counts:
        """An alternative for each operation. They may still overload a machine."""
        operation, machine = self._offered.operation, self._offered.machine
        cost = self._share * self._price[machine] * (1 + _NOISE * uniforms(stream, len(machine)))
        width = len(self._price) * (_NARROWEST + below(stream, _WIDEST - _NARROWEST))
        cheapest, others = self._least_wasteful(cost + self._barred, min(width, 1000))
        movable = np.unique(operation[others])
        rows = np.append(cheapest[movable], others)
        held = np.full(len(cheapest), -1, np.int64)
        held[movable] = np.arange(len(movable))
        ratio = np.bincount(machine[cheapest], self._share[cheapest], len(self._price))
        packing = Packing(
            operation[rows].astype(np.int64),
            machine[rows].astype(np.int64),
            self._share[rows],
            cost[rows],
            held,
            np.zeros_like(held),
            ratio.astype(np.float64),
            np.ones(len(self._price)),
        )
        relieve(packing, stream)
        cheapest[movable] = rows[held[movable]]
        return cheapest

    def _least_wasteful(self, cost: Floats, count: int) -> tuple[Counts, Counts]:
        """Each operation's cheapest alternative, and those that cost least above theirs."""
        cheapest = np.lexsort((cost, self._offered.operation))[self._first]
        waste = cost - cost[cheapest][self._offered.operation]
        waste[cheapest] = np.inf
        others = np.argsort(waste, kind="stable")[:count]
        return cheapest, others[np.isfinite(waste[others])]


@lean
def relieve(packing: Packing, stream: Stream) -> None:
    """Move one operation in each step, until no machine is overloaded."""
    for step in range(_STEPS):
        if not _adjust_fines(packing):
            return
        new = _best_option(packing, step)
        if new >= 0:
            operation = packing.operation[new]
            old, packing.held[operation] = packing.held[operation], new
            packing.ratio[packing.machine[old]] -= packing.share[old]
            packing.ratio[packing.machine[new]] += packing.share[new]
            packing.free_at[operation] = step + 2 + below(stream, len(packing.share) // 64 + 4)


@inline
def _adjust_fines(packing: Packing) -> bool:
    """Returns whether any machine is overloaded."""
    overloaded, fine = False, packing.fine
    for machine in range(len(fine)):
        over = packing.ratio[machine] > _FULL
        fine[machine] = min(max(fine[machine] * (_STERNER if over else _MILDER), 0.3), 1e6)
        overloaded |= over
    return overloaded


@inline
def _best_option(packing: Packing, step: int) -> int:
    best, least = -1, np.inf
    for new in range(len(packing.share)):
        old = packing.held[packing.operation[new]]
        if new != old and packing.free_at[packing.operation[new]] <= step:
            score = packing.cost[new] + _fined(packing, packing.machine[new], packing.share[new])
            score += _fined(packing, packing.machine[old], -packing.share[old]) - packing.cost[old]
            if score < least:
                best, least = new, score
    return best


@inline
def _fined(packing: Packing, machine: int, change: float) -> float:
    ratio = packing.ratio[machine]
    return float(packing.fine[machine] * (max(ratio + change, 1.0) - max(ratio, 1.0)))
