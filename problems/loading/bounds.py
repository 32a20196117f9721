"""Bounds on loading's objectives, found without a search."""

import math

import numpy as np

from operators.arrays import Floats
from problems.load_bounds import load_limits
from problems.loading.feasibility import parts_that_never_fit
from problems.shop.model import Shop


def loading_bounds(shop: Shop) -> dict[str, float]:
    """By objective, a value (with its natural sign) that no feasible plan can beat.

    Of the tool limits, the bounds know only which parts never fit.
    """
    fits = np.ones(len(shop.parts.names), bool)
    fits[list(parts_that_never_fit(shop))] = False
    durations = shop.loads()
    shortest = np.minimum.reduceat(durations, shop.operations.first_alternative[:-1])
    work = np.bincount(shop.operations.part, shortest, len(fits))[fits].astype(np.float64)
    time = math.inf if shop.settings.allow_overload else float(load_limits(shop).sum())
    value = (shop.parts.quantity * shop.parts.value)[fits]
    idle = _least_idle_time(
        shop, durations * fits[shop.operations.part[shop.alternatives.operation]]
    )
    return {
        "throughput": _knapsack(value, work, time),
        "unbalance": idle,
        "part_types": _knapsack(np.ones(len(work)), work, time),
        "load_deviation": 0.0,
        "max_workload": 0.0,
        "idle_time": idle,
    }


def _knapsack(value: Floats, work: Floats, time: float) -> float:
    """Dantzig's bound: the greatest value that fits into the time if parts can be split."""
    value, work = value[value > 0], work[value > 0]
    total = 0.0
    for part in np.argsort(work / value, kind="stable"):
        if work[part] > time:
            total += value[part] * time / work[part]
            break
        total += value[part]
        time -= work[part]
    return float(math.floor(total + 1e-9) if (value == np.rint(value)).all() else total)


def _least_idle_time(shop: Shop, durations: Floats) -> float:
    """A lower bound on idle time.

    A machine gets at most all that it can do, and an operation lasts at most its longest duration.
    """
    capacity = shop.machines.capacity
    most = np.bincount(shop.alternatives.machine, durations, len(capacity))
    longest = np.maximum.reduceat(durations, shop.operations.first_alternative[:-1])
    return float(max(np.maximum(capacity - most, 0).sum(), capacity.sum() - longest.sum()))
